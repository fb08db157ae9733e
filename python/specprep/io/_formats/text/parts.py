"""The tables in a file or a sheet, each with all that is needed to read it."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, replace

from specprep._core.errors import SpectrumError
from specprep.io._formats.text import spectra
from specprep.io._formats.text.blocks import Block, blocks, whole_file
from specprep.io._formats.text.body import bodies, footer
from specprep.io._formats.text.dialects import Section, find_dialect
from specprep.io._formats.text.inference import infer
from specprep.io._formats.text.labels import Labels
from specprep.io._formats.text.metadata import facts_of, places_of, with_facts
from specprep.io._formats.text.options import Options
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.spectra import Item
from specprep.io._formats.text.survey import Survey
from specprep.io._source import Source


@dataclass(frozen=True)
class Part:
    """One table. It can be read once."""

    first: Block
    rest: Iterable[Block]
    shape: Shape
    labels: Labels
    notes: bytes = b""
    """The lines around it that a dialect has cut off."""
    title: str = ""
    dialect: str = ""

    def describe(self) -> str:
        return ", ".join(filter(None, [self.dialect, self.shape.describe(self.first)]))

    def read(self, file_name: str, *, metadata: bool) -> Iterator[Item]:
        shape, first = self.shape, self.first
        found = bodies(itertools.chain([first], self.rest), shape)
        notes = self._all_notes() if metadata else b""
        places = places_of(notes, first, shape) if metadata else {}
        if shape.layout in ("rows", "long"):
            read = spectra.in_rows if shape.layout == "rows" else spectra.in_long
            items = read(found, shape, lambda grid: self.labels.frame(grid, places))
        else:
            items = spectra.in_columns(found, shape)
        if not metadata:
            return items
        return with_facts(items, facts_of(notes, shape, first.separator, file_name))

    def _all_notes(self) -> bytes:
        first, top = self.first, self.shape.top
        end = footer(first, self.shape, top) if first.is_last else len(first)
        below = first.between(end, len(first)) if end < len(first) else b""
        return b"\n".join([first.between(0, top), self.notes, below])


def parts_of_block(block: Block, options: Options) -> Iterator[Part]:
    """The tables in a block that is a whole file or sheet."""
    dialect = find_dialect(block, options)
    for section in dialect.sections(block, options) if dialect else [Section(block, None, b"")]:
        survey = Survey(section.block, section.shape or infer(section.block, options))
        survey.run(_no_blocks)
        part = Part(section.block, (), survey.shape, survey.labels, section.notes, section.title)
        yield replace(
            part, dialect=dialect.name if dialect and (section.shape or section.notes) else ""
        )


def _no_blocks(width: int | None) -> Generator[Block]:
    yield from ()


@contextlib.contextmanager
def parts_of_file(source: Source, options: Options) -> Iterator[list[Part]]:
    """The tables of a text file. A large one streams, unless its start proves misleading."""
    with contextlib.closing(blocks(source, options)) as rest:
        first = next(rest)
        if first.is_last:
            yield [*parts_of_block(first, options)]
            return
        streamed, problem = _streamed(source, options, first, rest)
        if problem and (block := whole_file(source, options)) is not None:
            yield [*parts_of_block(block, options)]
        elif problem and streamed is None:
            raise problem
        elif streamed:
            yield [streamed]


def _streamed(
    source: Source, options: Options, first: Block, rest: Iterator[Block]
) -> tuple[Part | None, SpectrumError | None]:
    """The table as its first block shows it, if that may be trusted; and what speaks against it."""
    if dialect := find_dialect(first, options):
        return None, SpectrumError(f"it is too large for the memory as {dialect.name}; split it")
    try:
        survey = Survey(first, infer(first, options))
    except SpectrumError as error:
        return None, error
    survey.run(lambda width: blocks(source, options, width))
    part, doubt = Part(first, rest, survey.shape, survey.labels), survey.doubt
    if doubt is None:
        return part, None
    problem = SpectrumError(
        f"{doubt.cause}, and it is too large to be judged whole; split it, or pass {doubt.option}="
    )
    return part if getattr(options, doubt.option) else None, problem
