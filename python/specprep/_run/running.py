"""A whole run, from the files found to the output in its place."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from specprep._core import atomic
from specprep._core.errors import ParameterError
from specprep._core.pipeline import Pipeline
from specprep._run.job import Job
from specprep._run.ledger import Ledger, fingerprint, measure_inputs, refuse_changes
from specprep._run.parts import Part, PartMaker, Task, cut_into_tasks
from specprep.io._collection import Collection
from specprep.io._formats.parquet import ParquetReader, complete_parts, read_metadata
from specprep.io._ids import Ids
from specprep.io._output import Output, refuse_replacing
from specprep.io._source import Source
from specprep.io._tally import Tally, Watcher
from specprep.io._writing import metadata_of

_RUN = "specprep:run"


class AlreadyCompleteError(Exception):
    """The run that was to be resumed had finished."""


def check_output(output: Output, collection: Collection, *, resume: bool) -> None:
    """Refuse what can be refused before any spectrum is read."""
    if resume and not output.writer.folder:
        raise ParameterError("--resume needs a folder as output; end its name in /")
    refuse_replacing(output.name, collection.files)
    output.check()


@dataclass
class Run:
    pipeline: Pipeline
    collection: Collection
    output: Output
    watch: Watcher
    resume: bool = False
    scheduler: str | None = None
    tally: Tally = field(default_factory=Tally)

    def go(self) -> Tally:
        job = Job(self.pipeline, self.collection)
        metadata = metadata_of(self.pipeline)
        if self.output.writer.folder or self.scheduler:
            with atomic.writing(self.output.name):
                self._in_parts(job, metadata)
        else:
            self.output.write(self._frames(job), metadata)
        return self.tally

    def _count(self, tally: Tally) -> None:
        self.tally.add(tally)
        self.watch(self.tally)

    def _frames(self, job: Job) -> Iterator[pl.DataFrame]:
        results = job.transformed(self.collection.chunks(self.tally, self.collection.files))
        for chunk in self.tally.counting(results, self.watch):
            if len(chunk.good_rows):
                yield job.frame(chunk)
        self.tally.require_spectra()

    def _in_parts(self, job: Job, metadata: Mapping[str, str]) -> None:
        output, files = self.output, self.collection.files
        sizes, digest = measure_inputs(files)
        prints = fingerprint(job, output, metadata, digest)
        ledger = Ledger(output.target, prints)
        if self.resume and ledger.exists:
            parts = ledger.reopen(output.name)
        else:
            if self.resume:
                self._refuse_if_complete(prints)
            parts = []
            ledger.start()
        # On a cluster, a single file is gathered from Parquet parts.
        folder = output if output.writer.folder else Output(f"{output.name}/")
        maker = PartMaker(job, folder, {**metadata, _RUN: json.dumps(prints)}, ledger.drafts)
        tasks = cut_into_tasks(files, sizes)
        resumable = False
        try:
            for part in self._remaining(maker, tasks, list(parts)):
                ledger.keep(part)
                parts.append(part)
            self.tally.require_spectra()
            if output.writer.folder:
                output.publish(ledger.merged(parts))
            else:
                output.write(_gathered(ledger, parts), metadata)
        except BaseException as error:
            resumable = output.writer.folder and any(part.tally.spectra for part in parts)
            if resumable:
                error.add_note(f"The finished parts are in {ledger.folder}; --resume carries on.")
            raise
        finally:
            if not resumable:
                ledger.remove()

    def _remaining(self, maker: PartMaker, tasks: list[Task], done: list[Part]) -> Iterator[Part]:
        ids = Ids.of(self.collection.files)
        for part in done:
            self._count(part.tally)
            tasks[part.task].finished += 1
            tasks[part.task].rows += part.tally.spectra + len(part.tally.failures)
            ids.labels |= dict.fromkeys(part.labels)
        tasks = tasks[sum(part.is_last for part in done) :]
        if self.scheduler is None:
            yield from maker.make(tasks, ids, self._count)
            return
        from specprep._run.cluster import make_on_cluster

        for part in make_on_cluster(self.scheduler, maker, tasks, ids):
            self._count(part.tally)
            yield part

    def _refuse_if_complete(self, prints: Mapping[str, str]) -> None:
        parts = complete_parts(self.output.target)
        if parts and (earlier := read_metadata(parts[0]).get(_RUN)):
            refuse_changes(json.loads(earlier), prints, self.output.name)
            raise AlreadyCompleteError


def _gathered(ledger: Ledger, parts: list[Part]) -> Iterator[pl.DataFrame]:
    for part in parts:
        for path in ledger.files(part):
            yield from (frame for frame in ParquetReader().read(Source(path)) if frame.height)
