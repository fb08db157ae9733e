"""A run cut into parts, each of which is kept once it is finished.

A task is a stretch of the input files. It makes one part, or several if its files are large. How
the run is cut depends on the inputs alone, so every attempt and every machine cuts it alike.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from specprep._core.chunk import Chunk
from specprep._core.errors import SpecprepError
from specprep._core.threads import overlapped
from specprep._run.job import Job
from specprep.io._discovery import File
from specprep.io._formats.parquet import PART_BYTES
from specprep.io._ids import Ids
from specprep.io._output import Output
from specprep.io._tally import Tally, Watcher

_FEWEST_FILES, _MOST_FILES = 16, 256


@dataclass
class Task:
    number: int
    files: Sequence[File]
    finished: int = 0
    """How many of its parts an earlier run has made."""
    rows: int = 0
    """How many spectra those took, failed or not."""


@dataclass
class Part:
    task: int
    number: int
    folder: str
    tally: Tally = field(default_factory=Tally)
    is_last: bool = False
    labels: list[str] = field(default_factory=list)
    """In a task's last part, the ids that the task took from inside its files."""


def cut_into_tasks(files: Sequence[File], sizes: Sequence[int]) -> list[Task]:
    most = min(max(len(files) // 32, _FEWEST_FILES), _MOST_FILES)
    tasks: list[Task] = []
    start = size = 0
    for end, file_size in enumerate(sizes, 1):
        size += file_size
        if end - start == most or size >= PART_BYTES or end == len(files):
            tasks.append(Task(len(tasks), files[start:end]))
            start, size = end, 0
    return tasks


@dataclass
class PartMaker:
    job: Job
    output: Output
    metadata: Mapping[str, str]
    folder: Path
    """Each part is written to a folder of its own in here."""

    def make(
        self, tasks: Iterable[Task], ids: Ids, watch: Watcher = lambda tally: None
    ) -> Iterator[Part]:
        """Write the tasks' parts, and yield each when it is finished.

        `watch` is told of what each chunk adds to the tally, and of each part's files.
        """

        def transform(item: tuple[Part, Chunk]) -> tuple[Part, Chunk]:
            return item[0], self.job.transform(item[1])

        def frames(part: Part, group: Iterable[tuple[Part, Chunk]]) -> Iterator[pl.DataFrame]:
            for _, chunk in group:
                (tally := Tally()).count(chunk)
                part.tally.add(tally)
                watch(tally)
                yield self.job.frame(chunk)

        chunks = itertools.chain.from_iterable(self._read(task, ids) for task in tasks)
        for part, group in itertools.groupby(overlapped(transform, chunks), lambda item: item[0]):
            (path := Path(part.folder, self.output.target.name)).mkdir(parents=True)
            self.output.fill(path, frames(part, group), self.metadata)
            watch(Tally(files=part.tally.files, skipped=part.tally.skipped))
            yield part

    def _read(self, task: Task, ids: Ids) -> Iterator[tuple[Part, Chunk]]:
        before, of_files = len(ids.labels), Tally()
        part, size, skipped = self._new_part(task, 0), 0, 0
        for chunk in self.job.collection.chunks(of_files, task.files, ids):
            if size >= PART_BYTES:
                part, size = self._new_part(task, part.number + 1), 0
            size += chunk.size
            if part.number < task.finished:
                skipped += len(chunk)
            elif skipped == task.rows:
                yield part, chunk
            else:
                break
        if skipped != task.rows or part.number < task.finished:
            raise SpecprepError(
                f"cannot resume inside {task.files[-1].id}, which its reader now cuts at other "
                "places than before; run again without --resume"
            )
        part.is_last = True
        part.tally.add(of_files)
        part.labels = list(itertools.islice(reversed(ids.labels), len(ids.labels) - before))

    def _new_part(self, task: Task, number: int) -> Part:
        # A worker that was given up for dead may still be writing the same part.
        return Part(task.number, number, str(self.folder / os.urandom(6).hex()))
