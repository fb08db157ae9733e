"""A plan with the way its inputs are read: all that a worker needs, besides the files."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from specprep._core.chunk import Chunk
from specprep._core.errors import SpecprepWarning
from specprep._core.pipeline import Pipeline
from specprep._core.plan import Plan
from specprep._core.threads import overlapped
from specprep._polars.frames import Layout
from specprep._polars.transforming import changed_columns
from specprep.io._collection import Collection
from specprep.io._discovery import Inputs


def collect(
    pipeline: Pipeline, inputs: Inputs, reading: Mapping[str, Any], strict: bool = False
) -> Collection:
    """Find the inputs. Columns that the pipeline names become `x` and `intensity` when read."""
    options = dict(reading)
    if options.get("format") in (None, "parquet", "arrow"):
        options |= {"x": pipeline.x, "intensity": pipeline.intensity}
    return Collection(inputs, options, strict).require_files()


class Job:
    """Making one raises at once if the pipeline cannot run on the collection's columns."""

    def __init__(self, pipeline: Pipeline, collection: Collection) -> None:
        self.plan, self.collection = Plan(pipeline.steps), collection
        changed_columns(self.plan, collection.schema, Layout.of(collection.schema), strict=True)
        features = [file.id for file in collection.files if file.holds_features and file.reader]
        by_x = [stage.label for stage in self.plan.stages if stage.needs_x]
        if features and by_x:
            warnings.warn(
                f"{len(features):,} of the inputs, such as {features[0]}, hold DRIAMS features "
                f"and not spectra, so {by_x[0]} takes their bin numbers for x; give raw spectra",
                SpecprepWarning,
                stacklevel=2,
            )

    def __getstate__(self) -> dict[str, object]:
        # A worker gets the files with each task, and so needs none of the others.
        without_files = copy.copy(self.collection)
        without_files.files = ()
        return self.__dict__ | {"collection": without_files}

    def transform(self, chunk: Chunk) -> Chunk:
        return self.plan.run(chunk, self.collection.strict)

    def transformed(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        return overlapped(self.transform, chunks)

    def frame(self, chunk: Chunk) -> pl.DataFrame:
        """What is written of a transformed chunk."""
        return Layout().frame(chunk.without_failures())
