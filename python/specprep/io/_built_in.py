"""Registers the built-in formats."""

from specprep._hookspecs import hookimpl
from specprep.io import _bruker, _npz, _parquet
from specprep.io._protocol import Reader, Writer


@hookimpl
def specprep_readers() -> list[Reader]:
    return [_bruker.READER, _parquet.ParquetReader(), _parquet.ArrowReader(), _npz.NpzReader()]


@hookimpl
def specprep_writers() -> list[Writer]:
    return [
        _parquet.ParquetWriter(),
        _parquet.ArrowWriter(),
        _parquet.PartsWriter(),
        _npz.NpzWriter(),
    ]
