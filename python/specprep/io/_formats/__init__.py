"""The built-in file formats, a module or a package each."""

from specprep._plugins.hookspecs import hookimpl
from specprep.io._formats import bruker, npz, parquet
from specprep.io._protocol import Reader, Writer


@hookimpl
def specprep_readers() -> list[Reader]:
    return [bruker.READER, parquet.ParquetReader(), parquet.ArrowReader(), npz.NpzReader()]


@hookimpl
def specprep_writers() -> list[Writer]:
    return [
        parquet.ParquetWriter(),
        parquet.ArrowWriter(),
        parquet.PartsWriter(),
        npz.NpzWriter(),
    ]
