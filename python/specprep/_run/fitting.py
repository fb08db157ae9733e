"""Fits a pipeline on files, or on a sample of their spectra."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from specprep._core.errors import SpecprepError
from specprep._core.pipeline import Pipeline
from specprep._polars.stacking import cut_for_polars, lazy
from specprep._run.job import Job, Piece, overlapped
from specprep._run.tally import Tally, Watcher
from specprep.io._formats.bruker import READER as BRUKER
from specprep.io._reading import Collection
from specprep.io._stream import ERROR, Ids


class Training:
    """The spectra to learn from. They are read anew for each pass, and never held raw."""

    def __init__(self, collection: Collection, strict: bool) -> None:
        self._collection, self._strict = collection, strict
        self._schema = collection.schema()
        self.files = collection.files
        self._chosen: set[str] | None = None

    def keep_sample(self, count: int, seed: int) -> None:
        given = self._collection.ids()
        if all(file.reader is BRUKER or file.is_passed_over for file in self.files):
            ids = [file.id for file in self.files if file.reader]
        else:
            ids = [id for piece in self._pieces(given) for id in piece.frame["id"]]
        if count < len(ids):
            chosen = np.random.default_rng(seed).choice(len(ids), count, replace=False)
            self._chosen = {ids[index] for index in chosen}
            # A label may equal the name of its file, which holds other spectra too.
            unwanted = set(ids) - self._chosen - given.labels.keys()
            self.files = [file for file in self.files if file.id not in unwanted]

    def fit(self, pipeline: Pipeline, watch: Watcher) -> Pipeline:
        """A fitted copy. Unless strict, spectra that fail take no part."""
        tally = Tally()
        names = [name for name in ("id", "x", "intensity", "snr") if name in self._schema]
        schema = pl.Schema({**{name: self._schema[name] for name in names}, "error": pl.String()})

        def frames() -> Iterator[pl.DataFrame]:
            for piece in self._pieces():
                piece.tally.spectra = piece.frame["intensity"].count()
                piece.tally.failures += piece.frame.select("id", ERROR).drop_nulls().rows()
                tally.add(piece.tally)
                watch(tally)
                yield from cut_for_polars(piece.frame.select(*names, error=ERROR))

        fitted = Pipeline(pipeline.steps)
        try:
            fitted.fit(lazy(frames, schema), on_error="raise" if self._strict else "flag")
        except SpecprepError:
            if tally.files == len(self.files):
                tally.require_spectra()
            raise
        return Pipeline(fitted.steps, pipeline.x, pipeline.intensity)

    def check(self, pipeline: Pipeline, watch: Watcher) -> Tally:
        """Which spectra fail in the fitted pipeline."""
        tally = Tally()
        for piece in overlapped(self._job(pipeline).transform, self._pieces()):
            tally.add(piece.tally)
            watch(tally)
        tally.require_spectra()
        return tally

    def _job(self, pipeline: Pipeline) -> Job:
        return Job(pipeline, self._collection.formats, self._schema, self._strict)

    def _pieces(self, ids: Ids | None = None) -> Iterator[Piece]:
        for piece in self._job(Pipeline([])).read(self.files, ids or self._collection.ids()):
            if self._chosen is not None:
                wanted = pl.Series(
                    [id in self._chosen for id in piece.frame["id"]], dtype=pl.Boolean
                )
                piece.frame = piece.frame.filter(wanted)
            yield piece
