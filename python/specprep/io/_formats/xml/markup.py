"""The parts of a file that the writers of mzML and imzML share."""

from __future__ import annotations

import binascii
import re
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from specprep._core.errors import ParameterError, SpecprepWarning, SpectrumError
from specprep._native import __version__
from specprep._polars.frames import to_column
from specprep.io._formats.xml import vocabulary as cv

Arrays = dict[str, NDArray[np.float64]]
"""A spectrum's x, intensity and perhaps snr, in that order and little-endian."""
Cells = dict[str, Any]
"""The text of a row's other columns, or None where they are null."""

_TYPE_NAMES = {dtype: name for name, dtype in cv.COLUMN_TYPES.items()}
_ESCAPES = str.maketrans({character: f"&#{ord(character)};" for character in '&<>"\t\n\r'})
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_UNITS = {
    "x": ' unitCvRef="MS" unitAccession="MS:1000040" unitName="m/z"',
    "intensity": ' unitCvRef="MS" unitAccession="MS:1000131" unitName="number of detector counts"',
    "snr": "",
}
_VOCABULARIES = [
    '<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology" '
    'URI="http://purl.obolibrary.org/obo/ms.obo"/>\n',
    '<cv id="IMS" fullName="Mass Spectrometry Imaging Ontology" '
    'URI="https://raw.githubusercontent.com/imzML/imzML/master/imagingMS.obo"/>\n',
]
_HEADER = """\
<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="{count}">
{vocabularies}</cvList>
<fileDescription>
<fileContent>
{content}</fileContent>
</fileDescription>
{groups}<softwareList count="1">
<software id="specprep" version="{version}">
<cvParam cvRef="MS" accession="MS:1000799" name="custom unreleased software tool" value="specprep"/>
</software>
</softwareList>
{settings}<instrumentConfigurationList count="1">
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
FOOTER = b"</spectrumList>\n</run>\n</mzML>\n"


def column_types(schema: pl.Schema, format: str) -> dict[str, str]:
    """The name of each column's type, for those that the format has room for."""
    if "x" not in schema:
        raise ParameterError(f"{format} needs the column 'x'; add it, or write .parquet or .npz")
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
            f"{format} has no room for the columns {', '.join(left_out)}; "
            "write .parquet to keep them",
            SpecprepWarning,
            stacklevel=2,
        )
    return types


def rows(frame: pl.DataFrame, types: Mapping[str, str]) -> Iterator[tuple[Arrays | None, Cells]]:
    """Each row's arrays, or None if its spectrum is null, and its other columns."""
    lists = {n: to_column(frame[n]) for n in cv.ARRAYS if types.get(n) == cv.ARRAY_TYPE}
    texts = {n: frame.get_column(n).cast(pl.String).to_list() for n in types if n not in lists}
    for row, is_null in enumerate(frame["intensity"].is_null()):
        arrays = {n: column.row(row).astype("<f8", copy=False) for n, column in lists.items()}
        yield None if is_null else arrays, {name: text[row] for name, text in texts.items()}


def points_of(arrays: Arrays) -> int:
    """The number of points, which all the arrays must have."""
    points = len(arrays["intensity"])
    for role, values in arrays.items():
        if len(values) != points:
            raise SpectrumError(
                f"its {role} has {len(values)} points but its intensity has {points}"
            )
    return points


def header(
    types: Mapping[str, str],
    metadata: Mapping[str, str],
    content: str = "",
    groups: str = "",
    settings: str = "",
) -> bytes:
    """All up to the count of spectra. The last three are markup that an image adds."""
    columns = "".join(user_param(cv.COLUMN + name, kind) for name, kind in types.items())
    vocabularies = _VOCABULARIES[: 2 if content else 1]
    return _HEADER.format(
        count=len(vocabularies),
        vocabularies="".join(vocabularies),
        content=term(cv.MASS_SPECTRUM) + content + columns,
        groups=groups,
        version=__version__,
        settings=settings,
        processing="".join(user_param(name, value) for name, value in metadata.items()),
    ).encode()


def is_centroided(cells: Cells, types: Mapping[str, str]) -> bool:
    """Whether a row is a peak list, or says that it is centroided."""
    return types.get("snr") == cv.ARRAY_TYPE or cells.get("centroided") == "true"


def spectrum_start(index: int, points: int, cells: Cells, types: Mapping[str, str]) -> str:
    """A spectrum's opening tag and its terms, which hold its other columns."""
    spot = "" if cells.get("spot") is None else f' spotID="{_escaped(cells["spot"])}"'
    # The schema wants ids of the form key=value, so ours go in the title.
    lines = [
        f'<spectrum index="{index}" id="index={index}" defaultArrayLength="{points}"{spot}>\n',
        term(cv.MASS_SPECTRUM),
        term(cv.MS_LEVEL, level if (level := cells.get("ms_level") or "").isdecimal() else "1"),
        term(cv.CENTROID if is_centroided(cells, types) else cv.PROFILE),
    ]
    if cells.get("id") is not None:
        lines.append(term(cv.TITLE, cells["id"]))
    for name, value in cells.items():
        if name != "id" and value is not None:
            lines.append(user_param(name, value, types[name]))
    return "".join(lines)


def array_terms(role: str) -> str:
    """What an array holds, and in which type of number."""
    return term(cv.FLOAT64) + term(cv.ARRAYS[role], "", _UNITS[role])


def inline_array(values: NDArray[np.float64], terms: str) -> Iterator[bytes]:
    """An array in base64, after the markup of its `terms`."""
    # MALDIquantForeign gives up on a file that has an empty <binary>.
    text = binascii.b2a_base64(values.data if values.size else zlib.compress(b""), newline=False)
    terms += term(cv.UNCOMPRESSED if values.size else cv.ZLIB)
    yield f'<binaryDataArray encodedLength="{len(text)}">\n{terms}<binary>'.encode()
    yield text
    yield b"</binary>\n</binaryDataArray>\n"


def term(term: cv.Term, value: object = "", unit: str = "") -> str:
    """A term of a vocabulary, as a cvParam."""
    text = _escaped(value) if isinstance(value, str) else value
    return (
        f'<cvParam cvRef="{term.accession.partition(":")[0]}" accession="{term.accession}" '
        f'name="{term.name}" value="{text}"{unit}/>\n'
    )


def user_param(name: str, value: str, kind: str = "string") -> str:
    """A term of our own."""
    return f'<userParam name="{_escaped(name)}" type="xsd:{kind}" value="{_escaped(value)}"/>\n'


def _escaped(text: str) -> str:
    if found := _NOT_XML.search(text):
        raise SpectrumError(
            f"XML cannot hold the character {found[0]!r} in {text!r}; remove it, or write .parquet"
        )
    return text.translate(_ESCAPES)
