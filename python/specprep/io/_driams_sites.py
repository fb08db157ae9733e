"""Keeps the raw spectra of a DRIAMS site apart from what was derived from them.

A site's folder holds `raw/`, `preprocessed/` and `binned_6000/`, each with a text file for each
spectrum, and the labels in `id/`. Read as one, every isolate would go through a pipeline thrice.
"""

from __future__ import annotations

import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from specprep._core.errors import SpecprepWarning
from specprep.io._source import Source

if TYPE_CHECKING:
    from specprep.io._discovery import File

_STAGE = re.compile(r"/(raw|preprocessed|binned_\d+)(?=/)")
_LABELS = re.compile(r"[/\\]id[/\\](\d{4}[/\\])?[^/\\]+\.csv(\.gz)?$")
_FEATURES = re.compile(rb'\W{0,4}bin_index"?[ \t,;]+"?binned_intensity')


def holds_features(source: Source) -> bool:
    """Whether a text file is a DRIAMS feature vector, whose x is a bin's number and no m/z."""
    return _FEATURES.match(source.head) is not None


def holds_labels(source: Source) -> bool:
    """Whether a file is one of a site's tables of species and resistances."""
    if not _LABELS.search(str(source)):
        return False
    header = source.head.partition(b"\n")[0]
    return {b"code", b"species"} <= set(re.findall(rb"\w+", header))


def without_derived(files: list[File]) -> list[File]:
    """Leave out of one input's files, with a warning, those that lie in folders beside `raw/`."""
    derived = _derived_folders(files)
    if not derived:
        return files
    counts = Counter(derived.values())
    listed = ", ".join(f"{folder} ({count:,})" for folder, count in sorted(counts.items())[:4])
    _warn(
        f"passed over the files in {listed}{', ...' * (len(counts) > 4)}: beside raw/, such a "
        "folder holds the same spectra processed already; to read one, give it by itself"
    )
    return [file for number, file in enumerate(files) if number not in derived]


def warn_of_mixing(files: Sequence[File]) -> None:
    """Warn if the inputs together hold both raw spectra and processed ones."""
    if derived := _derived_folders(files):
        _warn(
            f"{min(derived.values())} holds spectra that are processed already, and is read "
            "together with raw/ beside it; for a pipeline, give raw/ alone"
        )
        return
    features = [file for file in files if file.holds_features]
    if features and any(_is_raw(file) for file in files):
        _warn(
            f"{features[0].id}{' and others hold' if features[1:] else ' holds'} DRIAMS features, "
            "whose x is a bin's number and not m/z, among other spectra; read them apart"
        )


def _is_raw(file: File) -> bool:
    """Whether a file is likely a spectrum, and no table of labels or of features."""
    is_table = file.source.suffix in (".csv", ".tsv", ".xlsx", ".parquet")
    return file.reader is not None and not (file.holds_features or is_table)


def _derived_folders(files: Sequence[File]) -> dict[int, str]:
    """By its number, the folder of each file that is derived from raw spectra among the files."""
    sites_with_raw: set[str] = set()
    candidates: list[tuple[int, str, str]] = []
    for number, file in enumerate(files):
        at = file.place if file.reader else ""
        for stage in _STAGE.finditer(at.replace(os.sep, "/")):
            if stage[1] == "raw":
                sites_with_raw.add(at[: stage.start()])
            else:
                candidates.append((number, at[: stage.start()], at[: stage.end()]))
    return {number: folder for number, site, folder in candidates if site in sites_with_raw}


def _warn(message: str) -> None:
    warnings.warn(message, SpecprepWarning, stacklevel=2)
