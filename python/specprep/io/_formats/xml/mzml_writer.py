"""Writes mzML 1.1, in 64 bits. Not compressed: zlib is slow on doubles, and saves little."""

from __future__ import annotations

import binascii
import re
import warnings
import zlib
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from specprep._core.errors import ParameterError, SpecprepWarning, SpectrumError
from specprep._native import __version__
from specprep.io._formats.xml import vocabulary as cv
from specprep.io._protocol import Writer

_TYPE_NAMES = {dtype: name for name, dtype in cv.COLUMN_TYPES.items()}
_ESCAPES = str.maketrans({character: f"&#{ord(character)};" for character in '&<>"\t\n\r'})
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_UNITS = {
    "x": ' unitCvRef="MS" unitAccession="MS:1000040" unitName="m/z"',
    "intensity": ' unitCvRef="MS" unitAccession="MS:1000131" unitName="number of detector counts"',
    "snr": "",
}
# The number of spectra comes first in the file but is known last, so room is left for it.
_COUNT_WIDTH = 32

_HEADER = """\
<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="1">
<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology" \
URI="http://purl.obolibrary.org/obo/ms.obo"/>
</cvList>
<fileDescription>
<fileContent>
{content}</fileContent>
</fileDescription>
<softwareList count="1">
<software id="specprep" version="{version}">
<cvParam cvRef="MS" accession="MS:1000799" name="custom unreleased software tool" value="specprep"/>
</software>
</softwareList>
<instrumentConfigurationList count="1">
<instrumentConfiguration id="unknown">
<cvParam cvRef="MS" accession="MS:1000031" name="instrument model" value=""/>
</instrumentConfiguration>
</instrumentConfigurationList>
<dataProcessingList count="1">
<dataProcessing id="export">
<processingMethod order="0" softwareRef="specprep">
<cvParam cvRef="MS" accession="MS:1000544" name="Conversion to mzML" value=""/>
{processing}</processingMethod>
</dataProcessing>
</dataProcessingList>
<run id="run" defaultInstrumentConfigurationRef="unknown">
<spectrumList defaultDataProcessingRef="export" """
_FOOTER = b"</spectrumList>\n</run>\n</mzML>\n"


class MzmlWriter(Writer):
    name = "mzml"
    extensions = (".mzml",)

    def write(
        self, frames: Iterator[pl.DataFrame], path: Path, metadata: Mapping[str, str]
    ) -> None:
        first = next(frames)
        types = _column_types(first.schema)
        arrays = [name for name, kind in types.items() if kind == cv.ARRAY_TYPE]
        others = [name for name in types if name not in arrays]
        with path.open("wb") as file:
            file.write(_header(types, metadata))
            count_at, count = file.tell(), 0
            file.write(b" " * _COUNT_WIDTH + b">\n")
            for frame in chain([first], frames):
                cells = {name: frame.get_column(name).cast(pl.String).to_list() for name in others}
                for row in range(frame.height):
                    values = {name: cells[name][row] for name in others}
                    lists = {name: frame[name][row] for name in arrays}
                    try:
                        file.writelines(_spectrum(count, lists, values, types))
                    except SpectrumError as error:
                        raise SpectrumError(error.cause, id=values.get("id"), row=count) from None
                    count += 1
            file.write(_FOOTER)
            file.seek(count_at)
            file.write(b'count="%d"' % count)


def _column_types(schema: pl.Schema) -> dict[str, str]:
    if "x" not in schema:
        raise ParameterError("mzML needs the column 'x'; add it, or write .parquet or .npz")
    types, left_out = {}, []
    for name, dtype in schema.items():
        if name in cv.ARRAYS and isinstance(dtype, pl.List | pl.Array):
            types[name] = cv.ARRAY_TYPE
        elif dtype.is_nested() or dtype in (pl.Binary, pl.Object, pl.Duration):
            left_out.append(name)
        else:
            types[name] = _TYPE_NAMES.get(dtype, "string")
    if left_out:
        warnings.warn(
            f"mzML has no room for the columns {', '.join(left_out)}; write .parquet to keep them",
            SpecprepWarning,
            stacklevel=2,
        )
    return types


def _header(types: Mapping[str, str], metadata: Mapping[str, str]) -> bytes:
    columns = "".join(_user_param(cv.COLUMN + name, kind) for name, kind in types.items())
    return _HEADER.format(
        content=_term(cv.MASS_SPECTRUM) + columns,
        version=__version__,
        processing="".join(_user_param(name, value) for name, value in metadata.items()),
    ).encode()


def _spectrum(
    index: int,
    lists: Mapping[str, pl.Series | None],
    values: Mapping[str, Any],
    types: Mapping[str, str],
) -> Iterator[bytes]:
    intensity = lists["intensity"]
    points = 0 if intensity is None else len(intensity)
    centroided = "snr" in lists or values.get("centroided") == "true"
    spot = "" if values.get("spot") is None else f' spotID="{_escaped(values["spot"])}"'
    # The schema wants ids of the form key=value, so ours go in the title.
    lines = [
        f'<spectrum index="{index}" id="index={index}" defaultArrayLength="{points}"{spot}>\n',
        _term(cv.MASS_SPECTRUM),
        _term(cv.MS_LEVEL, level if (level := values.get("ms_level") or "").isdecimal() else "1"),
        _term(cv.CENTROID if centroided else cv.PROFILE),
    ]
    if values.get("id") is not None:
        lines.append(_term(cv.TITLE, values["id"]))
    for name, value in values.items():
        if name != "id" and value is not None:
            lines.append(_user_param(name, value, types[name]))
    if intensity is None:
        lines.append(_user_param(cv.FAILED, ""))
        lists = dict.fromkeys(lists, pl.Series(dtype=pl.Float64))
    lines.append(f'<binaryDataArrayList count="{len(lists)}">\n')
    yield "".join(lines).encode()
    for role in cv.ARRAYS:
        if role in lists:
            yield from _array(role, lists[role], points)
    yield b"</binaryDataArrayList>\n</spectrum>\n"


def _array(role: str, values: pl.Series | None, points: int) -> Iterator[bytes]:
    if values is None or len(values) != points:
        held = 0 if values is None else len(values)
        raise SpectrumError(f"its {role} has {held} points but its intensity has {points}")
    data, compression = values.to_numpy().astype("<f8").data, cv.UNCOMPRESSED
    if not points:  # MALDIquantForeign gives up on a file that has an empty <binary>.
        data, compression = memoryview(zlib.compress(b"")), cv.ZLIB
    text = binascii.b2a_base64(data, newline=False)
    terms = _term(cv.FLOAT64) + _term(compression) + _term(cv.ARRAYS[role], "", _UNITS[role])
    yield f'<binaryDataArray encodedLength="{len(text)}">\n{terms}<binary>'.encode()
    yield text
    yield b"</binary>\n</binaryDataArray>\n"


def _term(term: cv.Term, value: str = "", unit: str = "") -> str:
    return (
        f'<cvParam cvRef="MS" accession="{term.accession}" name="{term.name}" '
        f'value="{_escaped(value)}"{unit}/>\n'
    )


def _user_param(name: str, value: str, kind: str = "string") -> str:
    return f'<userParam name="{_escaped(name)}" type="xsd:{kind}" value="{_escaped(value)}"/>\n'


def _escaped(text: str) -> str:
    if found := _NOT_XML.search(text):
        raise SpectrumError(
            f"XML cannot hold the character {found[0]!r} in {text!r}; remove it, or write .parquet"
        )
    return text.translate(_ESCAPES)
