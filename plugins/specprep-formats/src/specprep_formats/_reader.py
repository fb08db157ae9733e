"""What the readers share: each finds spectra, and this makes them into what specprep takes."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep import Batch, SpectrumError
from specprep.io import LIMITS, Reader, Source

Columns = Mapping[str, pl.DataType]
_Piece = pl.DataFrame | tuple[Batch, pl.DataFrame]

_TYPES: Columns = {
    **dict.fromkeys(["id", "x_unit", "y_unit", "instrument"], pl.String()),
    **dict.fromkeys(["pixel_x", "pixel_y", "pixel_z"], pl.Int64()),
    **dict.fromkeys(["stage_x", "stage_y", "stage_z", "seconds", "laser_nm"], pl.Float64()),
    "acquired": pl.Datetime("us"),
    "centroided": pl.Boolean(),
}
# What a row costs in memory besides its numbers.
_ROW_BYTES = 1000


@dataclass
class Spectra:
    """One spectrum, or a matrix of them on one x. A column is one value, or a list with one a row.

    All of a file's spectra must have the same columns, as a lazy scan sees only the first.
    """

    x: NDArray[Any] | None
    intensity: NDArray[Any]
    columns: Mapping[str, Any] = field(default_factory=dict)
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """The columns that only `metadata=True` adds."""

    def __post_init__(self) -> None:
        self.intensity = np.atleast_2d(self.intensity)


Found = Iterator[Spectra | SpectrumError]


class VendorReader(Reader):
    """A reader that defines `spectra` in place of `read`."""

    options: ClassVar[Collection[str]] = ("metadata",)
    has_columns: ClassVar[bool] = False
    """Whether a file can have other columns than its id and its metadata, or can lack x."""

    def spectra(self, source: Source, **options: Any) -> Found:
        """The file's spectra in order, with an error in the place of each bad one."""
        raise NotImplementedError

    def read(self, source: Source, **options: Any) -> Iterator[_Piece | SpectrumError]:
        return _gathered(self.spectra(source, **options), bool(options.get("metadata")))

    def columns(self, source: Source, **options: Any) -> Columns | None:
        return None if self.has_columns or options.get("metadata") else {}


def typed(names: Iterable[str]) -> Columns:
    """Each of these columns with its type."""
    return {name: _TYPES[name] for name in names}


def rows_per_piece(points: int) -> int:
    """How many spectra of this length to hold at a time."""
    return max(1, LIMITS.piece_bytes // (8 * max(points, 16)))


def pixels(start: int, count: int, width: int) -> dict[str, list[int]]:
    """The places of `count` pixels of an image that is stored line by line. They count from 1."""
    line, place = np.divmod(np.arange(start, start + count), width)
    return {"pixel_x": (place + 1).tolist(), "pixel_y": (line + 1).tolist()}


def chosen_block(asked: object, names: Sequence[str]) -> str:
    """The block that the user named, or else the first."""
    name = names[0] if asked is None else str(asked).lower()
    if name not in names:
        raise SpectrumError(
            f"it has no {name} block; with block= (--block) choose one of: {', '.join(names)}"
        )
    return name


def _gathered(found: Found, with_metadata: bool) -> Iterator[_Piece | SpectrumError]:
    """Join spectra into pieces. Errors keep their place, and what came before one is not lost."""
    held: list[Spectra] = []
    size = 0
    try:
        for item in found:
            if isinstance(item, Spectra):
                held.append(item)
                size += _ROW_BYTES * len(item.intensity) + 16 * item.intensity.size
            if isinstance(item, SpectrumError) or size >= LIMITS.piece_bytes:
                yield from _joined(held, with_metadata)
                held, size = [], 0
            if isinstance(item, SpectrumError):
                yield item
    except SpectrumError:
        yield from _joined(held, with_metadata)
        raise
    except MemoryError:
        raise SpectrumError("there is not enough memory to read it; split it") from None
    yield from _joined(held, with_metadata)


def _joined(held: list[Spectra], with_metadata: bool) -> list[_Piece]:
    if not held:
        return []
    values: dict[str, list[Any]] = {}
    for item in held:
        for name, value in {**item.columns, **(item.metadata if with_metadata else {})}.items():
            each = value if isinstance(value, list) else [value] * len(item.intensity)
            values.setdefault(name, []).extend(each)
    others = [pl.Series(name, column, _TYPES[name]) for name, column in values.items()]
    x = held[0].x
    with np.errstate(invalid="ignore"):  # Widening a signalling NaN sets this flag.
        if held[0].intensity.size and all(item.x is x for item in held):
            matrix = np.concatenate([item.intensity for item in held], dtype=np.float64)
            axis = None if x is None else np.asarray(x, np.float64)
            return [(Batch.from_matrix(matrix, axis), pl.DataFrame(others))]
        rows = [(item.x, y) for item in held for y in item.intensity]
        lists = [
            pl.Series(name, [pl.Series(np.asarray(row, np.float64)) for row in column])
            for name, column in zip(("x", "intensity"), zip(*rows, strict=True), strict=True)
        ]
    return [pl.DataFrame([*others, *lists])]
