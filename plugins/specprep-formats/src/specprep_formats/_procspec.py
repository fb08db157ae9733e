"""Ocean Optics SpectraSuite's .ProcSpec: a zip with each spectrum as Java objects in XML.

Each step of processing leaves a certificate, and the last holds what was on the screen. An array
that occurs again is written as a path to where it first stood.
"""

import io
import re
import zipfile
from datetime import datetime
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from specprep import SpectrumError
from specprep.io import LIMITS, Source
from specprep_formats._binary import check_memory, opened
from specprep_formats._damage import damaged, foreign, reading, unread
from specprep_formats._metadata import aligned, if_readable, moment_after, stated, unit
from specprep_formats._reader import Found, Spectra, VendorReader

_SPECTRUM = re.compile(r"ps_\d+\.xml")
_OWN_MEMBERS = {"OOISignatures.xml", "OOIVersion.txt"}
_FIRST_MEMBER = re.compile(rb"PK\x03\x04.{26}(ps_\d+\.xml|OOISignatures|OOIVersion)", re.DOTALL)
# SpectraSuite writes control characters, and text in whatever code page the computer has.
_NOT_PLAIN = bytes([*range(9), 11, 12, *range(14, 32), *range(128, 256)])
_TREE_GROWTH = 64
_EPOCH = datetime(1970, 1, 1)
_X_UNITS = {"Wavelength": "nm", "Wavenumber": "cm-1", "RamanShift": "cm-1"}


class ProcSpecReader(VendorReader):
    name = "procspec"
    extensions = (".procspec",)

    def recognizes(self, source: Source) -> bool:
        if not _FIRST_MEMBER.match(source.head):
            return False
        with opened(source) as file:
            archive = if_readable(zipfile.ZipFile, file.stream)
            return archive is not None and bool(_OWN_MEMBERS & {*archive.namelist()})

    def spectra(self, source: Source, **options: Any) -> Found:
        with opened(source) as file:
            archive = if_readable(zipfile.ZipFile, file.stream)
            if archive is None and _FIRST_MEMBER.match(source.head):
                raise damaged("its list of members cannot be read")
            entries = archive.infolist() if archive else []
            entries = [entry for entry in entries if _SPECTRUM.fullmatch(entry.filename)]
            if archive is None or not entries:
                raise foreign("an Ocean .ProcSpec file")
            check_memory("its XML", sum(e.file_size for e in entries), growth=_TREE_GROWTH)
            found = [_Document(archive, entry).spectrum() for entry in entries]
        for spectrum, metadata in zip(found, aligned([s.metadata for s in found]), strict=True):
            yield Spectra(spectrum.x, spectrum.intensity, metadata=metadata)


class _Document:
    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._name = entry.filename
        # Python unpacks the other methods without regard to the size that was stated.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise unread(f"its {self._name} is packed by another method than deflate")
        with reading(f"its {self._name}"), archive.open(entry) as member:
            text = re.sub(rb"&#\w+;", b"", member.read(entry.file_size).translate(None, _NOT_PLAIN))
            if b"<!DOCTYPE" in text:
                raise unread(f"its {self._name} has a DOCTYPE")
            self._root, self._parents = _tree(text)

    def spectrum(self) -> Spectra:
        steps = [self._root, *self._root.iterfind("certificates/*")]
        results = [step for step in steps if step.find("processedPixels") is not None]
        if not results:
            raise unread(f"its {self._name} has no processedPixels where SpectraSuite puts them")
        result = results[-1]
        has_own_x = result.find("processedWavelengths") is not None
        x = self._numbers(result, "processedWavelengths" if has_own_x else "channelWavelengths")
        y = self._numbers(result, "processedPixels")
        if len(x) != len(y):
            raise damaged(f"its {self._name} has {len(x):,} wavelengths for {len(y):,} values")
        time = self._root.findtext("sourceSpectra/*/acquisitionTime/milliTime", "")
        model = self._root.findtext("sourceSpectra/*/spectrometerClass", "")
        x_unit, y_unit = (_descriptor(result.find(tag)) for tag in ("xUnits", "yUnits"))
        metadata = stated(
            x_unit=_X_UNITS.get(x_unit) or unit(x_unit),
            y_unit=unit(y_unit),
            acquired=if_readable(lambda: moment_after(_EPOCH, int(time) / 1000)),
            instrument=model.rpartition(".")[2],
        )
        return Spectra(x, y, metadata=metadata)

    def _numbers(self, holder: Element, tag: str) -> NDArray[np.float64]:
        array = holder.find(tag)
        with reading(f"the {tag} of its {self._name}"):
            for step in filter(
                None, "" if array is None else array.get("reference", "").split("/")
            ):
                if array is not None:
                    array = self._parents.get(array) if step == ".." else array.find(step)
            if array is None or not len(array):
                raise damaged(f"its {self._name} has no {tag}")
            return np.array([float(item.text or "") for item in array])


def _tree(text: bytes) -> tuple[Element, dict[Element, Element]]:
    """The root, and the parent of every element but the numbers."""
    parents: dict[Element, Element] = {}
    unclosed: list[Element] = []
    for event, element in ElementTree.iterparse(io.BytesIO(text), ("start", "end")):
        if event == "end":
            unclosed.pop()
            continue
        if len(unclosed) == LIMITS.nesting:
            raise SpectrumError(f"its elements nest deeper than the limit of {LIMITS.nesting}")
        if unclosed and element.tag != "double":
            parents[element] = unclosed[-1]
        unclosed.append(element)
    return element, parents


def _descriptor(element: Element | None) -> str:
    """The word in the name of a Java class such as `...ReflectionIntensityDescriptor`."""
    name = "" if element is None else element.get("class", "").rpartition(".")[2]
    return name.removesuffix("Descriptor").removesuffix("Intensity")
