"""What the lines around a table say of its spectra. What they leave in doubt is left out."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import polars as pl

from specprep.io._formats.text.blocks import Block
from specprep.io._formats.text.shape import Shape
from specprep.io._formats.text.spectra import Item, Piece
from specprep.io._formats.text.times import parse_time
from specprep.io._formats.text.words import meaning, mentions_x, words_of

Facts: TypeAlias = dict[str, Sequence[object]]
"""For each column, one value that all the spectra share, or one for each."""

TYPES: dict[str, pl.DataType] = {
    "x_unit": pl.String(),
    "y_unit": pl.String(),
    "acquired": pl.Datetime("us"),
    "instrument": pl.String(),
    "laser_nm": pl.Float64(),
    **dict.fromkeys(["pixel_x", "pixel_y"], pl.Int64()),
    **dict.fromkeys(["stage_x", "stage_y", "stage_z"], pl.Float64()),
    "code": pl.String(),
}

# These are the keys of settings as `words_of` gives them, the most telling first.
_X_KEYS = "xunits|axisunit 1|xaxisunit|xdatakind|x units|xaxis mode"
_Y_KEYS = "yunits|axisunit 0|dataunit|y units"
_TIME_KEYS = (
    "acquired|collection time|timestamp|time stamp|data date time|host date time|spectrum saved"
    "|date time|date|time"
)
_INSTRUMENT_KEYS = (
    "instrument|model|model name|spectrometer data system|device|spectrometer|spectrometers"
    "|reader type|data measured with spectrometer name"
)
_LASER_KEYS = (
    "laser nm|laser wavelength|laser wavelength nm|laserwavelength nm|excitationwavelength|laser|wl"
)
_X_UNITS = {
    r"\b(1 cm|cm 1|cm1)\b": "cm-1",
    r"\b(nm|nanomet(er|re)s?)\b": "nm",
    r"\b([uμ]m|micromet(er|re)s?|microns?)\b": "um",
    r"\bev\b": "eV",
    r"\b(m z|mz|da)\b|^mass\b": "m/z",
    r"^pixels?\b": "pixel",
    r"\braman ?shift|\bwave ?number|wellenzahl": "cm-1",
}
_Y_UNITS = {
    r"^(abs|a)$|^a(bs)? a ?u$|\babsorban|\bextinktion": "absorbance",
    r"\btransmi(tt|ss)|^t$": "transmittance",
    r"\breflect|^r$|^tgt ref": "reflectance",
    r"\b(counts?|cts|cnt|dn)\b": "counts",
}
_MICROMETRES = {"μm": 1.0, "um": 1.0, "nm": 1e-3, "mm": 1e3}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_PLACES = {"x": "stage_x", "y": "stage_y", "z": "stage_z", "depth": "stage_z", "time": "seconds"}
_SETTING = re.compile(r'[#" ]*([^$#\s=:,;"][^=:,;\t"]{0,60}?)(?:[=:,;\t"]|  )[=:,;"\s]*(.{1,9999})')
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_MAP_PIXEL = re.compile(r"\((\d{1,9})/(\d{1,9})\)$")
# These programs give wavelengths in nanometres without saying so.
_IN_NANOMETRES = re.compile(rb">>>Begin Processed|XAxis mode: Wavel|ENLIGHTEN|ASD spectrum file")
_DRIAMS = re.compile(rb'(?m)^("mass\S*" "intensity\S*"|bin_index binned_intensity)\s*$')
_MOST_LINES = 20_000


class _Settings:
    """The lines of the form `key: value`, with each key's values in order."""

    def __init__(self, notes: bytes, separator: str, count: int = 1) -> None:
        self._values: dict[str, list[str]] = defaultdict(list)
        self._count = count
        for line in notes.splitlines()[:_MOST_LINES]:
            if found := _SETTING.match(line[:10_000].decode(errors="replace")):
                cells = [found[2]] if separator == " " else found[2].split(separator)
                cells = [*filter(None, (cell.strip(' "\0') for cell in cells))]
                self._values[words_of(found[1])] += cells if len(cells) == count else cells[:1]

    def first(self, key: str) -> str:
        return next(iter(self._values.get(key, [])), "")

    def find(self, keys: str, parse: Callable[[str], object]) -> list[object]:
        """The values of the first key that has one for all spectra, or one for each."""
        for key in keys.split("|"):
            values = [parse(text[:200]) for text in self._values.get(key, [])]
            if {*values} - {None} and (len({*values}) == 1 or len(values) == self._count):
                return values if len({*values}) > 1 else values[:1]
        return []


def _number(text: str) -> float | None:
    found = re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?) ?(?:nm)?", text.strip())
    return float(found[1].replace(",", ".")) if found else None


def _laser(text: str) -> float | None:
    value = _number(text)
    return value if value and 150 <= value <= 11_000 else None


def _unit(name: str, units: Mapping[str, str]) -> str | None:
    words = words_of(name[:100])
    return next((unit for pattern, unit in units.items() if re.search(pattern, words)), None)


def _own_word(name: str) -> str | None:
    found = _BRACKETED.search(name[:100])
    return found[1] if found and (meaning(name).is_quantity or not found.start()) else None


def _column_units(shape: Shape, columns: Sequence[int], units: Mapping[str, str]) -> list[object]:
    """From the line of the header that gives one for every column, as names of samples do not."""
    lines = shape.headers or [shape.names]
    # A line of units is more exact than `Wavenumber`, but `Absorbance` says more than `[A.U]`.
    for parse in (lambda name: _unit(name, units), _own_word):
        for line in lines:
            if parse(line[columns[0]]):
                found = {name: parse(name) for name in {line[column] for column in columns}}
                if all(found.values()):
                    return [found[line[column]] for column in columns]
    return []


def _units(settings: _Settings, shape: Shape) -> tuple[list[object], list[object]]:
    x = settings.find(_X_KEYS, lambda text: _unit(text, _X_UNITS))
    y = settings.find(_Y_KEYS, lambda text: _unit(text, _Y_UNITS) or text)
    if shape.layout == "rows":
        corners = [name for name in shape.names[: shape.y[0]] if mentions_x(name)][-1:]
        named = [re.sub(r"[\d.]{2,}", " ", shape.names[shape.y[0]]), *corners]
        stated: list[object] = [unit for name in named if (unit := _unit(name, _X_UNITS))]
        x = x or stated[:1]
    elif not shape.is_own:
        x = (_column_units(shape, shape.x, _X_UNITS) if shape.x else []) or x
        y = _column_units(shape, shape.y, _Y_UNITS) or y
    y = y or settings.find("technique", lambda text: _unit(text, _Y_UNITS))
    return x or settings.find("xunits|x units", str), y


def _acquired(settings: _Settings) -> list[object]:
    date, time = settings.first("date"), settings.first("time")
    if settings.first("origin") == "JASCO" and re.fullmatch(r"\d\d/\d\d/\d\d", date):
        date = ("19" if date >= "80" else "20") + date  # JASCO puts the year first.
    joined = parse_time(f"{date[:50]} {time[:50]}") if date and time else None
    return settings.find(_TIME_KEYS, parse_time) or ([joined] if joined else [])


def _stage(settings: _Settings, axis: str) -> list[object]:
    """Where the stage stood for the whole file. Of a map, WITec gives only the corner."""
    is_point = settings.first("sizex") == settings.first("sizey") == "1"
    is_in_micrometres = words_of(settings.first("positionunit")) in ("μm", "um")
    witec = f"|position{axis}" if is_point and is_in_micrometres else ""
    return settings.find(f"{axis} μm|{axis} um{witec}", _number)


def facts_of(notes: bytes, shape: Shape, separator: str, file_name: str) -> Facts:
    """What the header and the notes around a table say."""
    count = len(shape.y) if shape.layout in ("columns", "pairs") else 1
    settings = _Settings(notes, separator, count)
    x_unit, y_unit = _units(settings, shape)
    pixels = [found for id in shape.ids if (found := _MAP_PIXEL.search(id))]
    pixels = pixels if len(pixels) == count else []
    is_driams = file_name.lower().endswith(".txt") and _DRIAMS.search(notes)
    facts: Facts = {
        "x_unit": x_unit or (["nm"] if _IN_NANOMETRES.search(notes) else []),
        "y_unit": y_unit,
        "acquired": _acquired(settings),
        "instrument": settings.find(_INSTRUMENT_KEYS, lambda text: text.strip() or None),
        "laser_nm": settings.find(_LASER_KEYS, _laser),
        "pixel_x": [int(found[1]) for found in pixels],
        "pixel_y": [int(found[2]) for found in pixels],
        **{f"stage_{axis}": _stage(settings, axis) for axis in "xyz"},
        "code": [file_name[:-4]] if is_driams else [],
    }
    return {name: values for name, values in facts.items() if values}


def places_of(notes: bytes, block: Block, shape: Shape) -> dict[str, tuple[int, float]]:
    """The labels that are places or times: each one's column, and the factor to µm or seconds."""
    settings, places = _Settings(notes, block.separator), {}
    is_renishaw = b"#Wave" in notes
    for number, column in enumerate(shape.labels, 2):
        name = shape.names[column][:100]
        unit = next(iter(_BRACKETED.findall(name)), "")
        axis = words_of(_BRACKETED.sub("", name))
        if not name:
            axis, unit = (settings.first(f"{key} {number}") for key in ("axistype", "axisunit"))
        if place := _PLACES.get(words_of(axis)):
            factors = _SECONDS if place == "seconds" else _MICROMETRES
            if factor := factors.get(words_of(unit), 1.0 if is_renishaw and not unit else None):
                places[place] = (column, factor)
    if not places and _is_timed(block, shape, settings):
        places["seconds"] = (0, 1.0)
    return places


def _is_timed(block: Block, shape: Shape, settings: _Settings) -> bool:
    """Whether the one unnamed label is a clock: from 0, in steps that are alike but jitter.

    LabSpec and WiRE write a series so. A stage steps evenly, and doses do not step alike.
    """
    is_bare = [*shape.labels] == [0] and not shape.names[0] and not settings.first("axistype 2")
    if not is_bare or block.separator != "\t":
        return False
    times = block.values[block.offsets[shape.top : -1]]
    times = times[np.isfinite(times)]
    times = times[np.diff(times, prepend=-1) != 0]
    if len(times) < 8 or times[0] != 0 or (steps := np.diff(times)).min() <= 0:
        return False
    usual = np.median(steps)
    is_alike = np.mean(np.abs(steps - usual) < usual / 10) > 0.8
    # Rounding alone gives an even step only two values.
    return bool(is_alike and len(np.unique((steps / usual).round(3))) > 2)


def with_facts(items: Iterable[Item], facts: Facts) -> Iterator[Item]:
    """The items with a column for each fact, unless the table has one of that name."""
    start = 0
    for item in items:
        if not isinstance(item, Piece):
            start += 1
            yield item
            continue
        count = len(item)
        added = [
            pl.Series(
                name,
                values[start : start + count] if values[1:] else [*values] * count,
                TYPES[name],
            )
            for name, values in facts.items()
            if name not in item.labels
        ]
        start += count
        yield replace(item, labels=pl.DataFrame([*item.labels, *added]))
