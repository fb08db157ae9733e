"""`write`."""

from __future__ import annotations

import contextlib
import json
import os
from typing import TYPE_CHECKING

import polars as pl

from specprep import _native
from specprep._core import pipeline_file
from specprep._core.errors import ParameterError
from specprep._polars.stacking import conform, standard_schema
from specprep._polars.streams import frames_of
from specprep.io._output import Output

if TYPE_CHECKING:
    from specprep._core.pipeline import Pipeline


def write(
    frame: pl.DataFrame | pl.LazyFrame,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    layout: str | None = None,
    pipeline: Pipeline | None = None,
) -> None:
    """Write spectra to a file or folder, which appears whole or not at all. A lazy frame streams.

    The extension chooses the format, unless `format` names one. A name that ends in `/` is a
    folder of Parquet parts, or with `layout="driams"` of a text file for each spectrum.

    `pipeline` is the one that made the frame. Parquet records it, and the columns that it names
    are written as `x` and `intensity`.
    """
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        raise ParameterError(
            f"write takes a Polars frame and then a path, not {type(frame).__name__}; "
            "from_matrix makes a frame from an array"
        )
    output = Output(path, format, layout)
    if pipeline is not None:
        names = {pipeline.x: "x", pipeline.intensity: "intensity"}
        if clash := {*names.values()} & {*frame.collect_schema()} - {*names}:
            raise ParameterError(f"write needs the column name {min(clash)!r}; rename yours")
        if any(theirs != ours for theirs, ours in names.items()):
            frame = frame.rename(names, strict=False)
    if "intensity" not in frame.collect_schema():
        raise ParameterError(
            "the frame has no column 'intensity'; rename yours, reshape a table with from_wide or "
            "from_long, or write it as it is with Polars"
        )
    schema = standard_schema(frame.collect_schema())
    with contextlib.closing(frames_of(frame)) as frames:
        output.write((conform(part, schema) for part in frames), metadata_of(pipeline))


def metadata_of(pipeline: Pipeline | None) -> dict[str, str]:
    """What an output records of how it was made. The pipeline is the text of a pipeline file."""
    metadata = {"specprep:version": _native.__version__}
    if pipeline is not None:
        metadata["specprep:pipeline"] = json.dumps(pipeline_file.to_document(pipeline._contents()))
    return metadata
