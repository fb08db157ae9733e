"""Formats that specprep can name though no installed reader takes them, and what to do instead."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass

from specprep._core.errors import SpectrumError
from specprep._core.extras import install_plugin
from specprep.io._content import opening
from specprep.io._protocol import NotSpectraError
from specprep.io._source import Source

PLUGIN = "specprep-formats"


class UnreadFormatError(SpectrumError):
    """A file may hold spectra, but no reader takes its format.

    In a folder it is left out with a warning; given by its name it is an error.
    """


@dataclass(frozen=True)
class KnownFormat:
    """A format, the evidence for it, and the way to its spectra."""

    title: str
    cure: str
    """How to get the spectra out of such a file. It is empty if the format holds none."""
    signature: bytes = b""
    """A pattern that the file's first bytes match. That of XML begins with `<`."""
    extensions: str = ""
    """Separated by spaces. One names the format of a file that is not plain text."""
    needs_both: bool = False
    """Whether other formats share the signature, so that only the extension tells them apart."""
    members: tuple[str, ...] = ()
    """For a format that is a zip inside, the names of members that only this format has."""
    reader: str = ""
    """The name of its reader in specprep-formats, if that package has one."""

    def error(self, *, has_plugin: bool = False) -> SpectrumError:
        """The error for a file of this format. `has_plugin` is whether specprep-formats is in."""
        if self.reader and not has_plugin:
            return UnreadFormatError(f"to read {self.title} files, {install_plugin(PLUGIN)}")
        if self.reader:
            return UnreadFormatError(f"this kind of {self.title} file is not read; {self.cure}")
        if not self.cure:
            return NotSpectraError(f"{self.title} files hold no spectra")
        return UnreadFormatError(f"{self.title} files are not read; {self.cure}")


def _export(program: str, formats: str = "text") -> str:
    return f"export the spectra from {program} as {formats}"


def _load(library: str) -> str:
    return f"load the arrays with {library}, and give them to specprep.from_matrix"


_OLE = rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_OMNIC = rb"Spectral (Data|Exte) File"
_TEXT = "export the spectra as text"
_SAVE = "save it as .xlsx or as CSV"
_UNPACK = "of archives, specprep opens only zip and gzip; unpack it and give the folder"
_SPLIT_OMNIC = "split it in OMNIC into .spa or .spg files, or save it as CSV"
_CONVERT = "convert it to mzML with ProteoWizard's msconvert"

# The first that fits names the file, so a special case stands before the general one.
# fmt: off
KNOWN = (
    KnownFormat("Avantes binary", _export("AvaSoft", "ASCII or Excel"), rb"AVS\d\d[\0-\x1f]",
                ".raw8 .abs8 .trm8 .rfl8 .irr8 .rir8 .rwd8 .rmn8 .str8 .raw8x .rfl8x .roh .trm "
                ".abs .drk .ref"),
    KnownFormat("Princeton Instruments SPE", _export("LightField or WinSpec", "CSV or SPC"),
                rb".{2996}\x67\x45\x23\x01", ".spe"),
    KnownFormat("Andor SIF", _export("Solis", "ASCII"),
                rb"(Andor Technology|Oriel Instruments) Multi-Channel File", ".sif .sifx"),
    KnownFormat("Horiba LabSpec binary", _export("LabSpec", "text or SPC"),
                rb"LabSpec6\0|.{0,8}NGSNextGen", ".l6s .l6m .l6v .ngs .ngc"),
    KnownFormat("Horiba LabSpec XML", _export("LabSpec", "text or SPC"), rb"<(.*<)?LSX_Data\b"),
    KnownFormat("WITec project", _export("WITec Project", "a table or SPC"),
                rb"WIT_(PRCT|DATA|PR\d\d|DA\d\d)", ".wip .wid"),
    KnownFormat("Shimadzu", _export("UVProbe or LabSolutions"), _OLE, ".spc", needs_both=True),
    KnownFormat("Shimadzu", _export("LabSolutions or IRsolution"), b"", ".ispd .vspd .smf"),
    KnownFormat("Agilent Cary", _export("Cary WinUV", "CSV"),
                rb".Varian UV-VIS Spectrophotometer", ".dsw .bsw .fbsw .fdsw"),
    KnownFormat("Agilent FTIR", _export("Resolutions Pro or MicroLab", "SPC, ENVI or CSV"), b"",
                ".dmt .dmd .dms .drd .seq .bsp .a2r"),
    KnownFormat("Agilent ChemStation", _export("ChemStation", "CSV"), b"", ".sd .kd .uv"),
    KnownFormat("Thermo OMNIC map", _SPLIT_OMNIC, _OMNIC, ".map .mapx", needs_both=True),
    KnownFormat("Thermo OMNIC series", _SPLIT_OMNIC, rb"Spectral Exte File", ".srs .srsx"),
    KnownFormat("PerkinElmer image", _export("SpectrumIMAGE", ".sp files or text"),
                rb"PEPE.{0,30}4D", ".fsm"),
    KnownFormat("BUCHI NIRCal", _export("NIRCal or NIRWare", "JCAMP-DX or Excel"),
                rb".{0,8}NIRCAL Project File"),
    KnownFormat("BUCHI or FOSS NIR", _export("its program", "JCAMP-DX or CSV"), b"", ".nir .cal"),
    KnownFormat("VIAVI MicroNIR", _export("MicroNIR Pro", "CSV"), rb"\x04MNIR", ".sam .pri"),
    KnownFormat("TriVista", _export("VistaControl", "text or SPC"),
                rb"<!--TriVista|<(.*<)?XmlMain\b", ".tvf .tvb"),
    KnownFormat("mMass", _export("mMass", "ASCII"), rb"<(.*<)?(mSD|mMassDoc)\b", ".msd"),
    KnownFormat("Ciphergen XML", _export("the ProteinChip software", "CSV"),
                rb"<(.*<)?(spectrumName|massCalibrationA|tofDataSamples)\b"),
    KnownFormat("Analyze 7.5", "convert the image to imzML",
                rb"\x5c\x01\0\0|\0\0\x01\x5c|\x80\x01\0\0|\0\0\x01\x80", ".hdr", needs_both=True),
    KnownFormat("Analyze 7.5", "convert the image to imzML", b"", ".t2m"),
    KnownFormat("Thermo RAW", _CONVERT, rb"\x01\xa1F\0i\0n\0n\0"),
    KnownFormat("SCIEX", _CONVERT, b"", ".wiff .wiff2 .t2d"),
    KnownFormat("Bruker BAF or timsTOF", _CONVERT, b"", ".baf .tdf .tsf .tdf_bin .tsf_bin"),
    KnownFormat("imzML binary", "give the .imzML file that belongs to it", b"", ".ibd"),
    KnownFormat("MATLAB 7.3", "save it again with save(..., '-v7')", rb"MATLAB 7\.3 MAT-file"),
    KnownFormat("netCDF", _load("netCDF4 or xarray"), rb"CDF[\x01\x02\x05]\0", ".cdf .nc"),
    KnownFormat("netCDF", _load("netCDF4 or xarray"), rb"\x89HDF", ".cdf .nc", needs_both=True),
    KnownFormat("HDF5", _load("h5py"), rb"\x89HDF\r\n\x1a\n", ".h5 .hdf5 .hdf .nxs .hspy"),
    KnownFormat("NumPy .npy", _load("numpy.load"), rb"\x93NUMPY"),
    KnownFormat("Excel 2003 XML", _SAVE, rb"<.*urn:schemas-microsoft-com:office:spreadsheet"),
    KnownFormat("Excel binary", _SAVE, b"", ".xlsb", members=("xl/workbook.bin",)),
    KnownFormat("OpenDocument", _SAVE, b"", ".ods .fods", members=("META-INF/manifest.xml",)),
    KnownFormat("Numbers", _SAVE, b"", ".numbers", members=("Index/Document.iwa",)),
    KnownFormat("tar", _UNPACK, rb".{257}ustar(  )?\0", ".tar .tgz"),
    KnownFormat("7z", _UNPACK, rb"7z\xbc\xaf\x27\x1c", ".7z"),
    KnownFormat("RAR", _UNPACK, rb"Rar!\x1a\x07", ".rar"),
    KnownFormat("bzip2", _UNPACK, rb"BZh\d1AY&SY", ".bz2"),
    KnownFormat("xz", _UNPACK, rb"\xfd7zXZ\0", ".xz"),
    KnownFormat("Zstandard", _UNPACK, rb"\x28\xb5\x2f\xfd", ".zst"),

    # These are read by specprep-formats.
    KnownFormat("JCAMP-DX", _TEXT, rb"(?i:\W{0,8}##\s*TITLE\s*=.*##\s*JCAMP.DX)", reader="jcamp"),
    KnownFormat("JCAMP-DX", _TEXT, rb"\W{0,8}##", ".dx .jdx .jcm .jcamp", needs_both=True,
                reader="jcamp"),
    KnownFormat("SPC", _TEXT, rb".[KLM]", ".spc", needs_both=True, reader="spc"),
    KnownFormat("OPUS", _TEXT, rb"\n\n\xfe\xfe", reader="opus"),
    KnownFormat("WDF", _TEXT, rb"WDF1", ".wdf", reader="wdf"),
    KnownFormat("Thermo OMNIC", _TEXT, _OMNIC, ".spa .spg", reader="omnic"),
    KnownFormat("PerkinElmer", _TEXT, rb"PEPE.{0,44}\0", ".sp", reader="perkinelmer"),
    KnownFormat("JASCO", _TEXT, b"", ".jws .jwb .jrs", reader="jasco"),
    KnownFormat("ASD", _TEXT, rb"(ASD|as[2-9]).{0,157}\0", ".asd", reader="asd"),
    KnownFormat("ENVI", _TEXT, rb"ENVI[ \t]*[\r\n].*=", ".sli", reader="envi"),
    KnownFormat("MATLAB", _TEXT, rb"MATLAB 5\.0 MAT-file", ".mat", reader="matlab"),
    KnownFormat("Ocean ProcSpec", _TEXT, b"", ".procspec",
                members=("OOISignatures.xml", "OOIVersion.txt"), reader="procspec"),

    # These hold no spectra.
    KnownFormat("picture", "", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|<(.*<)?svg\b",
                ".ico .webp .heic .emf .wmf .eps .psd"),
    KnownFormat("sound or video", "", b"", ".mp3 .wav .mp4 .mov .avi .mkv .wmv"),
    KnownFormat("document", "", rb"%PDF-", ".doc .docx .docm .ppt .pptx .odt .odp .pages .key",
                members=("word/document.xml", "ppt/presentation.xml")),
    KnownFormat("program", "", rb"\x7fELF", ".exe .dll .so .dylib .msi .pyc .jar .whl .lnk"),
)
# fmt: on

_SIGNATURES = [
    (known, re.compile(known.signature, re.DOTALL).match, known.signature.startswith(b"<"))
    for known in sorted(KNOWN, key=lambda known: (bool(known.reader), not known.needs_both))
    if known.signature
]
_BY_EXTENSION = {
    extension: known
    for known in reversed(KNOWN)
    if not known.needs_both
    for extension in known.extensions.split()
}


def by_signature(source: Source) -> KnownFormat | None:
    """The format that a file's first bytes show."""
    head, text = source.head, opening(source.head)
    extension = source.suffix
    for known, matches, is_xml in _SIGNATURES:
        if known.needs_both and extension not in known.extensions.split():
            continue
        if matches(text if is_xml else head):
            return known
    return None


def by_extension(source: Source) -> KnownFormat | None:
    """The format that a file's name suggests, which is too little to go by for plain text."""
    if source.suffix == ".img" and source.sibling(f"{source.name[:-4]}.t2m"):
        return _BY_EXTENSION[".t2m"]
    return _BY_EXTENSION.get(source.suffix)


def by_members(names: Container[str]) -> KnownFormat | None:
    """The format of a zip that a program wrote as one document, from its members' paths."""
    return _first(known for known in KNOWN if any(name in names for name in known.members))


def by_reader(name: object) -> KnownFormat | None:
    """The format that specprep-formats reads under that name."""
    return _first(known for known in KNOWN if known.reader and known.reader == name)


def _first(formats: Iterable[KnownFormat]) -> KnownFormat | None:
    return next(iter(formats), None)
