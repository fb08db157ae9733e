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

from specprep._core.errors import SpecprepError
from specprep._run.job import Job, Piece, overlapped
from specprep._run.tally import Tally, Watcher
from specprep.io._discovery import File
from specprep.io._formats.parquet import PART_BYTES
from specprep.io._output import Output
from specprep.io._stream import Ids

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

    def make(self, tasks: Iterable[Task], ids: Ids, watch: Watcher | None = None) -> Iterator[Part]:
        """`watch` is told of each piece's own tally."""

        def transform(item: tuple[Part, Piece]) -> tuple[Part, Piece]:
            return item[0], self.job.transform(item[1])

        def frames(part: Part, group: Iterable[tuple[Part, Piece]]) -> Iterator[pl.DataFrame]:
            for _, piece in group:
                part.tally.add(piece.tally)
                if watch:
                    watch(piece.tally)
                yield piece.frame

        pieces = itertools.chain.from_iterable(self._read(task, ids) for task in tasks)
        for part, group in itertools.groupby(overlapped(transform, pieces), lambda item: item[0]):
            (path := Path(part.folder, self.output.target.name)).mkdir(parents=True)
            self.output.fill(path, frames(part, group), self.metadata)
            yield part

    def _read(self, task: Task, ids: Ids) -> Iterator[tuple[Part, Piece]]:
        before = len(ids.labels)
        part, size, skipped = self._new_part(task, 0), 0, 0
        for piece in self.job.read_to_transform(task.files, ids):
            if size >= PART_BYTES:
                part, size = self._new_part(task, part.number + 1), 0
            size += piece.size
            if part.number < task.finished:
                skipped += piece.frame.height
            elif skipped == task.rows:
                yield part, piece
            else:
                break
        if skipped != task.rows or part.number < task.finished:
            raise SpecprepError(
                f"cannot resume inside {task.files[-1].id}, which its reader now cuts at other "
                "places than before; run again without --resume"
            )
        part.is_last = True
        part.labels = list(itertools.islice(reversed(ids.labels), len(ids.labels) - before))

    def _new_part(self, task: Task, number: int) -> Part:
        # A worker that was given up for dead may still be writing the same part.
        return Part(task.number, number, str(self.folder / os.urandom(6).hex()))
