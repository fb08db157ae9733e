"""Finds the numeric arrays in a MAT-file of level 5, which MATLAB's -v6 and -v7 write.

The file is a row of elements, each a type, a length and its bytes, and perhaps compressed. An
array's bytes are elements again: its class, shape and name, and then its numbers or its members.
SciPy's loadmat is not used, because a damaged file can crash the process inside it.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS
from specprep_formats._binary import Binary, check_memory, text_of
from specprep_formats._damage import check_inside, damaged

_HEADER_BYTES = 128
_ARRAY, _COMPRESSED = 14, 15
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_CELL, _STRUCT, _OBJECT, _NUMERIC = 1, 2, 3, range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_LARGEST_CELL = 64
"""A cell or struct array with more members than this holds labels, and is not looked into."""
_MOST_ARRAYS = 100_000
_LONGEST_NAMES = 1 << 20
_STEP_BYTES = 1 << 20


@dataclass(frozen=True)
class Variable:
    """A real numeric array, named as in MATLAB: `a`, `a.b`, `a(2).b` or `a{2}`."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    element: int
    """Where in the file the outermost element that holds it begins."""
    offset: int
    """Where its numbers begin in that element, once it is unpacked."""

    def __str__(self) -> str:
        return f"{self.name} ({' × '.join(map(str, self.shape))})"


class MatFile:
    def __init__(self, file: Binary) -> None:
        self._file = file
        self._order = "<" if file.read(_HEADER_BYTES - 2, 2, "its header") == b"IM" else ">"
        self._arrays = 0
        self.variables: dict[str, Variable] = {}
        at = _HEADER_BYTES
        while at < file.size:
            element = _Element(file, at, self._order)
            # MATLAB keeps the workings of tables and functions in an array without a name.
            self.variables |= {v.name: v for v in self._array(element, None, 1) if v.name}
            at = element.end

    def values(self, variable: Variable) -> NDArray[Any]:
        """The array as stored. MATLAB stores by column, so no row is whole before the end."""
        size = math.prod(variable.shape) * variable.dtype.itemsize
        check_memory(f"its variable {variable}", size)
        element = _Element(self._file, variable.element, self._order)
        element.skip_to(variable.offset)
        stored = element.read(size)
        element.check()
        return np.frombuffer(stored, variable.dtype).reshape(variable.shape, order="F")

    def _array(self, element: "_Element", name: str | None, depth: int) -> Iterator[Variable]:
        self._arrays += 1
        if depth > LIMITS.nesting or self._arrays > _MOST_ARRAYS:
            raise SpectrumError(
                f"it has over {_MOST_ARRAYS:,} arrays, or they nest over {LIMITS.nesting} deep; "
                "save the spectra in a file of their own"
            )
        kind, size = element.tag()
        end = element.at + size
        if kind == _ARRAY and size:
            yield from self._content(element, name, depth)
        if depth > 1:
            element.skip_to(end)

    def _content(self, element: "_Element", name: str | None, depth: int) -> Iterator[Variable]:
        flags = element.integers()[0]
        if (kind := flags & 0xFF) not in (_CELL, _STRUCT, _OBJECT, *_NUMERIC):
            return
        shape, own_name = element.integers(), text_of(element.field())
        name, count = own_name if name is None else name, math.prod(shape)
        if min(shape) <= 0 or not name:
            return
        if kind in _NUMERIC:
            number_type, size = element.tag()
            dtype = np.dtype(self._order + _NUMBER_TYPES.get(number_type, "u1"))
            if number_type not in _NUMBER_TYPES or size != count * dtype.itemsize:
                raise damaged(f"its variable {name} does not hold the numbers of its shape")
            if not flags & (_COMPLEX | _LOGICAL):
                yield Variable(name, shape, dtype, element.start, element.at)
        elif count <= _LARGEST_CELL:
            for member in _members(element, kind, name, count):
                yield from self._array(element, member, depth + 1)


def _members(element: "_Element", kind: int, name: str, count: int) -> Iterator[str]:
    """The names of the arrays that follow."""
    if kind == _CELL:
        return (f"{name}{{{number}}}" for number in range(1, count + 1))
    if kind == _OBJECT:
        element.field()  # This is the name of its class.
    width, names = max(element.integers()[0], 1), element.field()
    fields = [text_of(names[at : at + width])[:63] for at in range(0, len(names), width)]
    owners = [name] if count == 1 else [f"{name}({number})" for number in range(1, count + 1)]
    return (f"{owner}.{field}" for owner in owners for field in fields)


class _Element:
    """Reads one outermost element from front to back, and unpacks no more than is asked for."""

    def __init__(self, file: Binary, start: int, order: str) -> None:
        kind, size = file.unpack(f"{order}II", start, "a variable")
        check_inside("a variable", start + 8, size, file.size)
        self._file, self._order = file, order
        self.start, self.end, self.at = start, start + 8 + size, 0
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        self._stored_at = start + 8 if self._inflater else start

    def read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            data += self._some(size - len(data))
        return data

    def skip_to(self, offset: int) -> None:
        if offset < self.at:
            raise damaged(f"the parts of the variable at byte {self.start:,} overlap")
        while self.at < offset:
            self._some(offset - self.at)

    def check(self) -> None:
        """Unpack the rest, since only the checksum at the end shows that all was sound."""
        while self._inflater and not self._inflater.eof:
            self._some(_STEP_BYTES, may_end=True)

    def tag(self) -> tuple[int, int]:
        """The type and length of the next part. A short one has both in four bytes."""
        (word,) = struct.unpack(f"{self._order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self._order}I", self.read(4))[0]

    def field(self) -> bytes:
        """The bytes of the next part, which is a name or the like."""
        _, size = self.tag()
        if size > _LONGEST_NAMES:
            raise damaged(f"the variable at byte {self.start:,} has a name of {size:,} bytes")
        data = bytes(self.read(size))
        self.skip_to(self.at + -self.at % 8)
        return data

    def integers(self) -> tuple[int, ...]:
        data = self.field()
        if len(data) not in range(4, 129, 4):
            raise damaged(f"the variable at byte {self.start:,} has no class or shape")
        return struct.unpack(f"{self._order}{len(data) // 4}i", data)

    def _some(self, wanted: int, *, may_end: bool = False) -> bytes:
        wanted, inflater = min(wanted, _STEP_BYTES), self._inflater
        if inflater is None:
            data = self._stored(wanted)
        else:
            data = b""
            try:
                while not data and not inflater.eof:
                    packed = inflater.unconsumed_tail or self._stored(1 << 14)
                    data = inflater.decompress(packed, wanted)
                    if not packed:
                        break
            except zlib.error:
                raise damaged(f"the variable at byte {self.start:,} cannot be unpacked") from None
        if not data and not (may_end and inflater and inflater.eof):
            raise damaged(f"the variable at byte {self.start:,} ends too soon")
        self.at += len(data)
        if self.at > LIMITS.unpacked_bytes:
            raise SpectrumError(f"it unpacks to over {LIMITS.unpacked_bytes >> 30} GiB; split it")
        return data

    def _stored(self, wanted: int) -> bytes:
        data = self._file.read(
            self._stored_at, min(wanted, self.end - self._stored_at), "a variable"
        )
        self._stored_at += len(data)
        return data
