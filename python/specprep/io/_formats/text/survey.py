"""Checks what the first block of a large file suggests against all the rest, before any is read."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from specprep._core.batch import Floats
from specprep._core.errors import SpectrumError
from specprep.io._formats.text.axes import is_axis
from specprep.io._formats.text.blocks import Block, check_held
from specprep.io._formats.text.body import Body, body_of
from specprep.io._formats.text.direction import FEW
from specprep.io._formats.text.labels import Labels
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.spectra import Numbering


@dataclass(frozen=True)
class Doubt:
    """Something later in the file that the shape did not foresee."""

    cause: str
    option: str
    """The option with which the user may vouch for the shape."""


class Survey:
    """One pass over a table, which learns its labels and whether its shape holds."""

    def __init__(self, first: Block, shape: Shape) -> None:
        self._first, self.shape = first, shape
        self.labels = Labels(shape)
        self.doubt: Doubt | None = None
        self._numbering = Numbering(shape)
        self._first_x: dict[tuple[str, ...], float] = {}
        self._is_interleaved = False
        # These are the columns whose order the shape rests on.
        ordered = {*shape.x} if shape.layout != "long" else set()
        ordered |= {shape.crossing.column} if shape.crossing else set()
        self._ordered: dict[int, list[Floats]] = {column: [] for column in ordered}
        self._blank: list[int] = []

    def run(self, blocks: Callable[[int | None], Generator[Block]]) -> None:
        """`blocks` starts the file again, with its rows cut to a width."""
        shape, first = self.shape, self._first
        if shape.labels or not first.is_last:
            body = body_of(first, shape, shape.top)
            self._take_in(body)
            read = {*shape.x, *shape.y, *shape.labels}
            blank = np.flatnonzero(~body.grid.kinds.any(axis=0)).tolist()
            self._blank = [column for column in blank if column not in read]
        if not first.is_last and not self._is_certain():
            # Whatever stops this pass will stop the reading too, and is reported there.
            with contextlib.suppress(SpectrumError):
                for body in self._later(blocks):
                    self._take_in(body)
                    self._check_cells(body)
            self._check_order()
        self.labels.settle(is_interleaved=self._is_interleaved)
        self.shape = replace(shape, is_interleaved=self._is_interleaved)

    def _is_certain(self) -> bool:
        is_open = self.shape.layout == "long" or self._ordered or self._blank
        return not is_open and self.shape.decimal.is_certain and self.labels.is_settled

    def _later(self, blocks: Callable[[int | None], Generator[Block]]) -> Iterator[Body]:
        shape = cut = self.shape
        is_labels_only = shape.layout == "rows" and shape.decimal.is_certain and not self._blank
        if is_labels_only and max(shape.labels, default=0) <= shape.y[0]:
            cut = replace(shape, y=shape.y[:1], names=shape.names[: shape.y[0] + 1])
        with contextlib.closing(blocks(None if cut is shape else cut.width)) as again:
            for block in again:
                if (top := block.row_at(self._first.next_line)) < len(block):
                    yield body_of(block, shape if block.is_last else cut, top)

    def _take_in(self, body: Body) -> None:
        if not self._first.is_last:
            for column, parts in self._ordered.items():
                values, bad = body.column(column)
                parts.append(values[~bad])
            check_held(sum(len(part) for parts in self._ordered.values() for part in parts))
        if self.shape.layout == "rows":
            self.labels.learn(body.grid)
        elif self.shape.layout == "long" and len(body.grid):
            self._take_in_long(body)

    def _take_in_long(self, body: Body) -> None:
        before = len(self._numbering) - 1
        owners, firsts = self._numbering.number(body)
        self._is_interleaved |= bool(owners[0] < before or (np.diff(owners) < 0).any())
        new = body.grid[firsts]
        self.labels.learn(new)
        if self._first.is_last or self.shape.is_own:
            return
        texts = new.block.texts(new.rows, self.shape.keys)
        for at, x in enumerate(body.column(self.shape.x[0])[0][firsts].tolist()):
            # Under the same keys, new labels mark a replicate only where x starts again.
            key = tuple(column[at] for column in texts)
            if key in self._first_x and self._first_x[key] != x:
                line = new.block.line(new.rows[at])
                self._note(f"a label changes within a spectrum on line {line}", "layout")
            self._first_x.setdefault(key, x)

    def _check_cells(self, body: Body) -> None:
        if self.shape.decimal.is_contradicted(body.grid):
            self._note("its decimal mark is in doubt", "decimal")
        if self._blank and (filled := body.grid.kinds[:, self._blank].any(axis=0)).any():
            self._note(f"column {self._blank[filled.argmax()] + 1} is blank at first", "layout")

    def _check_order(self) -> None:
        crossing = self.shape.crossing
        for column, parts in self._ordered.items():
            if column in self.shape.x and is_axis(parts[0]) and not is_axis(np.concatenate(parts)):
                self._note(f"column {column + 1} is in order only at first", "layout")
        if crossing is None:
            return
        down = np.concatenate([crossing.down, *self._ordered[crossing.column][1:]])
        try:
            holds = replace(crossing, down=down).x_is_along() == crossing.x_is_along()
        except SpectrumError:
            # More rows weaken most hints, but only that of few rows do they disprove.
            holds = len(crossing.down) >= FEW
        if not holds:
            self._note("x may run along the header or down a column", "layout")

    def _note(self, cause: str, option: str) -> None:
        self.doubt = self.doubt or Doubt(cause, option)
