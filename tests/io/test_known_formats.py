"""Files that no reader takes are named, and never taken for tables. All are simulated."""

import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import specprep as sp
from specprep._plugins import registry
from specprep.cli._main import app
from specprep.io._known_formats import KNOWN

TEXT = "".join(f"{400 + i}\t{i * 7 % 9}\n" for i in range(90))
NOISE = np.random.default_rng(0).normal(size=900).astype("<f4").tobytes()
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_plugin(monkeypatch):
    core = [r for r in registry.everything("reader") if type(r).__module__.startswith("specprep.")]
    monkeypatch.setattr(registry, "everything", lambda kind: core)


def write(name, content):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def write_zip(name, *members):
    with zipfile.ZipFile(name, "w") as archive:
        for member in members:
            archive.writestr(member, TEXT)
    return name


def assert_named(name, words):
    """Given by name the file is an error, and in a folder it gives one warning."""
    with pytest.raises(sp.SpectrumError, match=words) as refusal:
        sp.read(name)
    assert "damaged" not in str(refusal.value)
    with pytest.raises(sp.SpecprepError, match=f"no spectra that can be read.*{words}"):
        sp.read(".", on_error="flag")
    write("good.txt", TEXT)
    with pytest.warns(sp.SpecprepWarning, match=f"left out {name}: .*{words}") as caught:
        assert sp.read(".")["id"].to_list() == ["good.txt"]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "content", "title"),
    [
        ("a.txt", b"AVS84\x01" + NOISE, "Avantes"),
        ("a.ROH", NOISE, "Avantes"),
        ("a", bytes(2996) + b"\x67\x45\x23\x01" + NOISE, "Princeton"),
        ("a.dat", b"Andor Technology Multi-Channel File\n" + TEXT.encode(), "Andor"),
        ("a.l6s", b"LabSpec6\0" + NOISE, "Horiba LabSpec binary"),
        ("a.xml", f"<?xml version='1.0'?>\n<LSX_Data>{TEXT}".encode("utf-16"), "LabSpec XML"),
        ("a.wip", b"WIT_PR06" + NOISE, "WITec"),
        ("a.spc", OLE + NOISE, "Shimadzu"),
        ("a.dmt", NOISE, "Agilent"),
        ("a.srs", b"Spectral Exte File\r\n" + bytes(400), "OMNIC series"),
        ("a.map", b"Spectral Exte File\r\n" + bytes(400), "OMNIC map"),
        ("a.fsm", b"PEPEDataSet - 4DConst3DInterval" + bytes(400), "PerkinElmer image"),
        ("a.nir", b"NIRCAL Project File\n" + TEXT.encode(), "BUCHI"),
        ("a.sam", b"\x04MNIR" + NOISE, "VIAVI"),
        ("a.csv", f"<!--TriVista-File -->\n{TEXT}", "TriVista"),
        ("a.h5", b"\x89HDF\r\n\x1a\n" + NOISE, "HDF5"),
        ("a.nc", b"\x89HDF\r\n\x1a\n" + NOISE, "netCDF"),
        ("a.CDF", b"CDF\x01\0" + NOISE, "netCDF"),
        ("a.msd", '<?xml version="1.0"?>\n<mSD version="2.2"/>', "mMass"),
        ("a.xml", "<spectrum><spectrumName>a</spectrumName></spectrum>", "Ciphergen"),
        ("a.hdr", b"\x5c\x01\0\0" + bytes(344), "Analyze"),
        ("a.ods", b"PK\x03\x04", "save it as .xlsx"),
        ("a.xyz", NOISE, "binary files of no known format"),
        ("a.txt", NOISE, "binary files of no known format"),
        ("a.raw", np.arange(3000, dtype="<u2").tobytes(), "binary files of no known format"),
        ("a.txt", f"<data>\n{TEXT}</data>", "XML files of no known format"),
        ("a.xls", f"<html><pre>\n{TEXT}</pre></html>", "HTML files of no known format"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_format_that_is_not_read_is_named(name, content, title):
    assert_named(write(name, content), title)


@pytest.mark.usefixtures("without_plugin")
@pytest.mark.parametrize(
    ("name", "content", "title"),
    [
        ("a.txt", b"##TITLE= x\n##JCAMP-DX= 4.24\n", "JCAMP-DX"),
        ("a.SPC", b"\0K", "SPC"),
        ("a.0", b"\n\n\xfe\xfe", "OPUS"),
        ("a", b"WDF1", "WDF"),
        ("a.spa", b"Spectral Data File\r\n", "OMNIC"),
        ("a.sp", b"PEPE2D constant interval DataSet file\0", "PerkinElmer"),
        ("a.jws", OLE + bytes(500), "JASCO"),
        ("a.001", b"as7" + bytes(500), "ASD"),
        ("a.hdr", b"ENVI\nsamples = 3\n", "ENVI"),
        ("a.mat", b"MATLAB 5.0 MAT-file", "MATLAB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_vendor_file_without_the_plugin(name, content, title):
    assert_named(write(name, content), f"{title} files, install specprep-formats")


@pytest.mark.usefixtures("without_plugin")
def test_the_plugins_format_asked_for_by_name():
    with pytest.raises(sp.ParameterError, match="OPUS, install specprep-formats"):
        sp.read(write("a.txt", TEXT), format="OPUS")


def test_the_table_lists_the_plugins_readers():
    pytest.importorskip("specprep_formats")
    readers = registry.everything("reader")
    in_plugin = {r.name for r in readers if type(r).__module__.startswith("specprep_formats")}
    assert {known.reader for known in KNOWN if known.reader} == in_plugin


@pytest.mark.usefixtures("without_plugin")
@pytest.mark.parametrize(
    ("name", "marker", "title"),
    [
        ("a.ProcSpec", "OOIVersion.txt", "ProcSpec"),
        ("a.zip", "OOISignatures.xml", "ProcSpec"),
        ("a.pri", "other.txt", "VIAVI"),
        ("a.zip", "META-INF/manifest.xml", "OpenDocument"),
        ("a.vendor", "other.txt", "zip inside"),
    ],
)
def test_the_members_of_a_vendors_zip_are_no_tables(name, marker, title):
    assert_named(write_zip(name, "data.txt", marker), title)


@pytest.mark.parametrize("name", ["a.zip", "a.ZIP", "download", "a.zip.1"])
def test_a_users_zip_is_an_archive(name):
    assert sp.read(write_zip(name, "data.txt"))["id"].to_list() == ["data.txt"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("info", '{\n"x": [\n' + "1,2,\n" * 2000 + "3]}"),
        ("a.txt", "[[1, 2],\n[3, 4],\n[5, 6]]"),
        ("method.xml", '<?xml version="1.0"?><method shots="240"/>'),
        ("photo", b"\x89PNG" + NOISE),
        ("film.mp4", NOISE),
    ],
    ids=lambda value: value[:10],
)
def test_what_holds_no_spectra_is_passed_over_in_silence(name, content):
    write(name, content)
    assert sp.read([write("good.txt", TEXT), "."])["id"].to_list() == ["good.txt"]
    with pytest.raises(sp.SpectrumError, match=r"JSON|too few numbers|hold no spectra"):
        sp.read(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("title", ["", "<Data>\n", "[Data]\n", '{"laser": 785}\n', "ASD run\n"])
@pytest.mark.parametrize("name", ["a.txt", "a.abs"])
def test_a_table_is_read_whatever_its_title_or_extension_suggests(name, title, encoding):
    frame = sp.read(write(name, (title + TEXT).encode(encoding)))
    assert frame["x"][0].to_list() == list(range(400, 490))


def test_one_warning_names_the_first_files_of_each_format():
    for number in range(5):
        write(f"{number}.wip", b"WIT_PRCT")
    write("z.h5", b"\x89HDF\r\n\x1a\n")
    write("good.txt", TEXT)
    said = CliRunner().invoke(app, ["info", "."]).output
    assert said.count("left out") == 2
    assert "0.wip, 1.wip, 2.wip and 2 more: WITec" in said
    assert "passed over 0 files" in said


def test_another_plugins_reader_comes_before_the_table(plugin):
    class Hdf(sp.io.Reader):
        name, extensions = "hdf", (".h5",)

        def read(self, source):
            yield sp.from_matrix([[1.0, 2.0]])

    plugin(readers=[Hdf()])
    assert sp.read(write("a.h5", b"\x89HDF\r\n\x1a\n")).height == 1


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(["<f4", "<f8", "<i4", "<u2", ">i2"]))
def test_bare_numbers_in_binary_are_never_a_table(tmp_path_factory, seed, kind):
    random = np.random.default_rng(seed)
    values = random.normal(1, 0.3, 2000) * 10 ** random.uniform(1, 4)
    values.astype(kind).tofile(path := tmp_path_factory.getbasetemp() / "numbers.dat")
    with pytest.raises(sp.SpectrumError, match="binary files of no known format"):
        sp.read(path)
