"""Fits a pipeline on files, or on a sample of their spectra."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from specprep._core.chunk import Chunk
from specprep._core.errors import SpecprepError
from specprep._core.fitting import fit_steps
from specprep._core.pipeline import Pipeline
from specprep._core.step import learns
from specprep._run.job import Job
from specprep.io._collection import Collection
from specprep.io._formats.bruker import READER as BRUKER
from specprep.io._ids import Ids
from specprep.io._tally import Tally, Watcher


class Training:
    """The spectra to learn from. They are read anew for each pass, and never held raw."""

    def __init__(self, collection: Collection) -> None:
        self._collection = collection
        self.files = collection.files
        self._chosen: set[str] | None = None

    def keep_sample(self, count: int, seed: int) -> None:
        given = Ids.of(self.files)
        if all(file.reader is BRUKER or file.is_passed_over for file in self.files):
            ids = [file.id for file in self.files if file.reader]
        else:
            ids = [id for chunk in self._collection.chunks(ids=given) for id in chunk.columns["id"]]
        if count < len(ids):
            chosen = np.random.default_rng(seed).choice(len(ids), count, replace=False)
            self._chosen = {ids[index] for index in chosen}
            # A label may equal the name of its file, which holds other spectra too.
            unwanted = set(ids) - self._chosen - given.labels.keys()
            self.files = [file for file in self.files if file.id not in unwanted]

    def fit(self, pipeline: Pipeline, watch: Watcher) -> Pipeline:
        """A fitted copy. Unless the collection is strict, spectra that fail take no part."""
        if not any(learns(type(step)) for step in pipeline):
            return pipeline
        tally = Tally()
        chunks = tally.counting(self._chunks(tally), watch)
        try:
            fitted = fit_steps(pipeline.steps, chunks, self._collection.strict)
        except SpecprepError:
            if tally.files == len(self.files):
                tally.require_spectra()
            raise
        return Pipeline(fitted.steps, pipeline.x, pipeline.intensity)

    def check(self, pipeline: Pipeline, watch: Watcher) -> Tally:
        """Find which spectra fail in the fitted pipeline."""
        tally, job = Tally(), Job(pipeline, self._collection)
        for _ in tally.counting(job.transformed(self._chunks(tally)), watch):
            pass
        tally.require_spectra()
        return tally

    def _chunks(self, tally: Tally) -> Iterator[Chunk]:
        for chunk in self._collection.chunks(tally, self.files):
            if self._chosen is not None:
                chunk = chunk.take(
                    np.flatnonzero([id in self._chosen for id in chunk.columns["id"]])
                )
            yield chunk
