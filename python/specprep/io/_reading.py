"""`read` and `scan`."""

from __future__ import annotations

from typing import Any

import polars as pl

from specprep._core.errors import OnError, is_strict
from specprep.io._collection import Collection
from specprep.io._discovery import Inputs


def read(
    inputs: Inputs,
    *,
    format: str | None = None,
    on_error: OnError = "raise",
    metadata: bool = False,
    **options: Any,
) -> pl.DataFrame:
    """Read spectra from a file, folder, glob pattern or zip archive, or from a list of them.

    The frame has a row for each spectrum, with the columns `id`, `x` and `intensity` and whatever
    else the files hold. Formats are told by content, then by extension. `format` overrides that,
    as the readers' options do their guesses: `separator`, `decimal`, `encoding` and `layout` for
    text, and `x` and `intensity` to name the columns of a Parquet or Arrow file.

    `metadata=True` adds what the files say of their spectra, such as `x_unit`, `y_unit`, the time
    `acquired` and places in a map. Such a column is null where a file is silent.

    With `on_error="flag"`, what cannot be read is a row with a null spectrum and an `error`.
    """
    options |= {"format": format, "metadata": metadata}
    return Collection(inputs, options, is_strict(on_error)).require_files().read()


def scan(
    inputs: Inputs,
    *,
    format: str | None = None,
    on_error: OnError = "raise",
    metadata: bool = False,
    **options: Any,
) -> pl.LazyFrame:
    """Like `read`, but lazy: files are found now, and read a few at a time when the query runs.

    `write(pipeline.transform(scan(...)), ...)` works in constant memory.
    """
    options |= {"format": format, "metadata": metadata}
    return Collection(inputs, options, is_strict(on_error)).require_files().scan()
