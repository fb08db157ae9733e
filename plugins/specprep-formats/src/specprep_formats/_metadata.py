"""What a file says about its spectra, in specprep's words. None of it may fail a file."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

_T = TypeVar("_T")

# Each of specprep's units, and the ways in which files spell it.
_UNITS = {
    "cm-1": r"1/cm|cm\^?-1|cm⁻¹|wave ?numbers?|raman ?shift",
    "nm": r"nm|nanomet(er|re)s?",
    "um": r"[uµμ]m|micromet(er|re)s?|microns?",
    "m/z": r"m/z",
    "eV": r"ev",
    "pixel": r"pixels?",
    "absorbance": r"a|abs|absorbance",
    "transmittance": r"%? ?(t|transmittance|transmission)",
    "reflectance": r"%? ?(r|reflectance|reflection)",
    "counts": r"counts?",
}
_SILENT = ("", "?", "unknown", "<unspecified>")
# A clock that was never set, or a field that a program left empty, gives a year outside these.
_YEARS = range(1971, 2100)


def stated(**facts: Any) -> dict[str, Any]:
    """The facts on which the file is not silent."""
    return {name: value for name, value in facts.items() if value is not None and value != ""}


def aligned(each: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The facts of a file's spectra, with a null where one lacks what another has."""
    nulls = dict.fromkeys(name for facts in each for name in facts)
    return [{**nulls, **facts} for facts in each]


def if_readable(find: Callable[..., _T], *arguments: Any) -> _T | None:
    """What `find` returns, or None if that part of the file is not as it expects."""
    try:
        return find(*arguments)
    except Exception:
        return None


def unit(label: str) -> str | None:
    """specprep's word for the unit in a label such as `Wavelength [nm]`, or else the label."""
    label = label.strip()[:200]
    if label.lower() in _SILENT:
        return None
    before, *bracketed = re.split(r"[(\[]", label.lower().rstrip(")]"), maxsplit=1)
    for word in (*bracketed, before):
        for name, spellings in _UNITS.items():
            if re.fullmatch(spellings, word.strip()):
                return name
    return label


def moment(*year_to_second: int) -> datetime | None:
    """The time with these parts, if it is one at which a spectrum can have been measured."""
    return _plausible(if_readable(datetime, *year_to_second))


def moment_after(epoch: datetime, seconds: float) -> datetime | None:
    """The time so long after `epoch`, if it is one at which a spectrum can have been measured."""
    return _plausible(if_readable(lambda: epoch + timedelta(seconds=seconds)))


def laser_nm(wavenumber: float) -> float | None:
    """The wavelength of a laser whose wavenumber is given in cm-1."""
    return 1e7 / wavenumber if 1e3 < wavenumber < 1e5 else None


def _plausible(time: datetime | None) -> datetime | None:
    return time if time and time.year in _YEARS else None
