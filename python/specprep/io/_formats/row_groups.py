"""Reads the sizes that a Parquet or Arrow file states, which Polars does not tell.

A file of a few hundred bytes can unpack to many gigabytes, so they are checked before Polars reads.
The numbers of the fields are those of parquet.thrift, and of Arrow's File.fbs and Message.fbs.
"""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from specprep.io._limits import LIMITS

ARROW_STREAM = b"\xff\xff\xff\xff"
"""The marker before each message, with which a stream therefore begins."""

_VALUE_BYTES = 8


class RowGroup(NamedTuple):
    """Rows that are unpacked together: a row group, a record batch, or a whole Arrow stream."""

    rows: int
    most_values: int
    """How many values the fullest column has, counting each element of a list."""
    size: int
    """About how many bytes the rows take when unpacked."""


class MalformedError(Exception):
    """A file's description of itself cannot be followed."""


@contextlib.contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, struct.error) as error:
        raise MalformedError from error


def _bytes_at(file: IO[bytes], start: int, count: int) -> bytes:
    if min(start, count) < 0 or start + count > file.seek(0, os.SEEK_END):
        raise MalformedError
    file.seek(start)
    return file.read(count)


def _footer(file: IO[bytes], signature_bytes: int) -> bytes:
    """Both formats end in a footer, its length, and their signature."""
    end = file.seek(0, os.SEEK_END) - signature_bytes - 4
    length = int.from_bytes(_bytes_at(file, end, 4), "little")
    return _bytes_at(file, end - length, length)


def of_parquet(file: IO[bytes]) -> list[RowGroup]:
    """The row groups of a Parquet file."""
    groups = []
    with _parsing():
        for group in _Thrift(_footer(file, 4)).struct().get(4, ()):
            columns = [chunk[3] for chunk in group[1]]
            counts = [column[5] for column in columns]
            size = sum(max(column[5] * _VALUE_BYTES, column[6]) for column in columns)
            if min(group[3], *counts, 0) < 0:
                raise MalformedError
            groups.append(RowGroup(group[3], max(counts, default=0), size))
    return groups


class _Thrift:
    """Parses Thrift's compact protocol. A struct becomes a dict by the fields' numbers."""

    _TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET = range(1, 11)
    _STRUCT, _UUID = 12, 13

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def struct(self, depth: int = 0) -> dict[int, Any]:
        fields: dict[int, Any] = {}
        number = 0
        while header := self._byte():
            number = number + (header >> 4) if header >> 4 else self._signed()
            kind = header & 15
            is_flag = kind in (self._TRUE, self._FALSE)
            fields[number] = kind == self._TRUE if is_flag else self._value(kind, depth + 1)
        return fields

    def _value(self, kind: int, depth: int) -> Any:
        if depth > LIMITS.nesting:
            raise MalformedError
        if self._I16 <= kind <= self._I64:
            return self._signed()
        if kind == self._STRUCT:
            return self.struct(depth)
        if kind in (self._LIST, self._SET):
            header = self._byte()
            count = self._unsigned() if header >> 4 == 15 else header >> 4
            return [self._value(header & 15, depth + 1) for _ in range(count)]
        if self._TRUE <= kind <= self._BYTE:
            return self._byte()
        length = (
            self._unsigned() if kind == self._BINARY else {self._DOUBLE: 8, self._UUID: 16}[kind]
        )
        self._at += length
        if self._at > len(self._data):
            raise MalformedError
        return None  # No size is stated in text or as a real number.

    def _byte(self) -> int:
        self._at += 1
        return self._data[self._at - 1]

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise MalformedError

    def _signed(self) -> int:
        value = self._unsigned()
        return (value >> 1) ^ -(value & 1)


def of_arrow(file: IO[bytes]) -> list[RowGroup]:
    """The record batches of an Arrow file. Those of a stream count as one, as it is read whole."""
    with _parsing():
        if _bytes_at(file, 0, 4) == ARROW_STREAM:
            found = [_batch(message) for message in _stream_messages(file)]
            return [RowGroup(*(sum(batch[field] for batch in found) for field in range(3)))]
        blocks = _Table.root(_footer(file, 6)).vector(3, "<qi4xq")
        messages = (_message_at(file, start)[0] for start, _, _ in blocks)
        return [_batch(message) for message in messages if message]


def _stream_messages(file: IO[bytes]) -> Iterator[_Table]:
    start, end = 0, file.seek(0, os.SEEK_END)
    while start != end:  # A message that is cut short leads past the end, which is an error.
        message, start = _message_at(file, start)
        if message is None:
            return
        yield message


def _message_at(file: IO[bytes], start: int) -> tuple[_Table | None, int]:
    """The message that begins there, or None at a stream's end, and where the next begins."""
    start += 4 if _bytes_at(file, start, 4) == ARROW_STREAM else 0
    if not (length := int.from_bytes(_bytes_at(file, start, 4), "little")):
        return None, start
    message = _Table.root(_bytes_at(file, start + 4, length))
    return message, start + 4 + length + message.number(3, "<Q")


def _batch(message: _Table) -> RowGroup:
    record_batch = 3
    if message.number(1, "<B") != record_batch:
        return RowGroup(0, 0, 0)
    batch = message.table(2)
    counts = [count for count, _ in batch.vector(1, "<QQ")]
    return RowGroup(batch.number(0, "<Q"), max(counts, default=0), sum(counts) * _VALUE_BYTES)


class _Table:
    """A table in a FlatBuffer, whose fields go by their numbers."""

    def __init__(self, data: bytes, pointer_at: int) -> None:
        self._data = data
        self._at = pointer_at + self._read("<I", pointer_at)

    @classmethod
    def root(cls, data: bytes) -> _Table:
        return cls(data, 0)

    def number(self, field: int, layout: str) -> int:
        at = self._place(field)
        return self._read(layout, at) if at else 0

    def table(self, field: int) -> _Table:
        return _Table(self._data, self._place(field))

    def vector(self, field: int, layout: str) -> list[tuple[int, ...]]:
        if not (at := self._place(field)):
            return []
        at += self._read("<I", at)
        length = self._read("<I", at) * struct.calcsize(layout)
        return list(struct.iter_unpack(layout, self._data[at + 4 : at + 4 + length]))

    def _place(self, field: int) -> int:
        """Where a field's value is, or 0 if the table leaves it out."""
        offsets = self._at - self._read("<i", self._at)
        entry = 4 + 2 * field
        offset = self._read("<H", offsets + entry) if entry < self._read("<H", offsets) else 0
        return self._at + offset if offset else 0

    def _read(self, layout: str, at: int) -> int:
        return int(struct.unpack_from(layout, self._data, at)[0])
