"""Reading imzML. The images made here are simulated."""

import hashlib
import shutil
import uuid
import warnings
import zipfile
import zlib
from datetime import datetime

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep.io import Source
from specprep.io._formats.xml.imzml import ImzmlReader
from specprep.io._formats.xml.mzml import MzmlReader
from support import data
from support.instrument_files import assert_as_listed, damaged_copies, numbers, outcome

X, Y = [1.0, 2.0, 3.0], [7.0, 8.0, 9.0]
KEY = uuid.UUID(int=0x1234 << 100 | 77)
TYPES = {
    "<i1": "IMS:1100000",
    "<i2": "IMS:1100001",
    "<i4": "IMS:1000141",
    "<i8": "IMS:1000142",
    "<f2": "MS:1000520",
    "<f4": "MS:1000521",
    "<f8": "MS:1000523",
}
REAL = [
    "imzml/Example_Continuous.imzML",
    "imzml/Example_Processed.imzML",
    "maps/test.imzML",
    "field/MALDIquantForeign/tiny_continuous.imzML",
]


def term(accession, value="", name=""):
    return f'<cvParam accession="{accession}" name="{name}" value="{value}"/>'


def image(
    folder, pixels=((X, Y),) * 3, *, dtype="<f8", zipped=False, content="", before="", more=""
):
    """An image one pixel high. Equal arrays are stored once, as a continuous image stores x."""
    ibd, starts, spectra = bytearray(KEY.bytes), {}, ""
    for column, pair in enumerate(pixels, 1):
        spectra += f"<spectrum>{more}{term('IMS:1000050', column)}{term('IMS:1000051', 1)}"
        for role, values in zip(("MS:1000514", "MS:1000515"), pair, strict=True):
            raw = np.array(values, dtype).tobytes()
            raw = zlib.compress(raw) if zipped else raw
            if raw not in starts:
                starts[raw] = len(ibd)
                ibd += raw
            terms = term(role) + term(TYPES[dtype]) + term("MS:1000574" if zipped else "MS:1000576")
            terms += term("IMS:1000102", starts[raw]) + term("IMS:1000103", len(values))
            terms += term("IMS:1000104", len(raw))
            spectra += f"<binaryDataArray>{terms}<binary/></binaryDataArray>"
        spectra += "</spectrum>\n"
    content += term("IMS:1000080", KEY) + term("IMS:1000091", hashlib.sha1(ibd).hexdigest())
    (folder / "a.ibd").write_bytes(ibd)
    (path := folder / "a.imzML").write_text(
        f"<mzML><fileContent>{content}</fileContent>{before}<run>\n{spectra}</run></mzML>"
    )
    return path


def edited(path, old, new, count=-1):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, count))
    return path


@pytest.mark.parametrize("name", REAL[:2])
def test_samples(name):
    assert_as_listed(name)


@pytest.mark.parametrize("name", REAL[:3])
def test_samples_equal_pyimzml(name):
    parser = pytest.importorskip("pyimzml.ImzMLParser")
    frame = sp.read(data(name))
    assert frame.columns == ["id", "pixel_x", "pixel_y", "centroided", "x", "intensity"]
    assert frame["id"].to_list() == [str(number + 1) for number in range(frame.height)]
    # One of them names its spectra profile, as they are, beside the accession for centroid.
    assert not frame["centroided"].any()
    with warnings.catch_warnings(action="ignore"), parser.ImzMLParser(data(name)) as theirs:
        assert frame.select("pixel_x", "pixel_y").rows() == [p[:2] for p in theirs.coordinates]
        expected = map(theirs.getspectrum, range(frame.height))
        assert numbers(frame) == [(x.tolist(), y.tolist()) for x, y in expected]


def test_a_sample_without_parameter_groups():
    x = [1, 2, 3, 4, 5]
    assert numbers(sp.read(data(REAL[3]))) == [(x, [6, 7, 8, 9, 10]), (x, [10, 9, 8, 7, 6])]


def test_both_layouts_in_a_folder_and_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for path in data("imzml").iterdir():
            archive.write(path, path.name)
    for frame in (sp.read(data("imzml")), sp.read(tmp_path / "a.zip")):
        assert numbers(frame[:9]) == numbers(frame[9:])
        grid = [(x, y, False) for y in (1, 2, 3) for x in (1, 2, 3)]
        assert frame.select("pixel_x", "pixel_y", "centroided").rows() == grid * 2


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("dtype", TYPES)
def test_every_type_of_number(tmp_path, dtype, zipped):
    pixels = [(X, Y), (X, [-1, 0, 1]), ([], []), ([5], [6])]
    assert numbers(sp.read(image(tmp_path, pixels, dtype=dtype, zipped=zipped))) == pixels


def test_a_continuous_image_shares_one_x(tmp_path):
    ((batch, _),) = ImzmlReader().read(Source(image(tmp_path)))
    assert np.shares_memory(batch._x.row(0), batch._x.row(2))


@pytest.mark.parametrize("zipped", [False, True])
def test_lengths_as_r_prints_them_or_left_out(tmp_path, zipped):
    path = edited(image(tmp_path, zipped=zipped), 'value="16"', 'value="1.6e+01"')
    assert numbers(sp.read(edited(path, "IMS:1000104", "IMS:0"))) == [(X, Y)] * 3


def test_offsets_that_wrap_round_at_32_bits(tmp_path):
    path = edited(image(tmp_path, [(X, Y), (X, X), (X, [0, 0, 0])]), "IMS:1000091", "IMS:0")
    with (tmp_path / "a.ibd").open("r+b") as file:  # It is sparse, so it takes no room.
        file.seek(2**31 + 8)
        file.write(np.array([4.0, 5, 6]).tobytes())
    assert numbers(sp.read(edited(path, 'value="64"', f'value="{8 - 2**31}"')))[2] == (X, [4, 5, 6])


def test_centroided_follows_the_groups_that_are_used(tmp_path):
    groups = "".join(
        f'<referenceableParamGroup id="{id}">{term(accession)}</referenceableParamGroup>'
        for id, accession in [("peaks", "MS:1000127"), ("profile", "MS:1000128")]
    )
    use = '<referenceableParamGroupRef ref="{}"/>'.format
    path = image(tmp_path, content=use("peaks"), before=groups)
    edited(path, "<spectrum>", "<spectrum>" + use("profile"), 1)
    assert sp.read(path)["centroided"].to_list() == [False, True, True]


def test_where_the_numbers_lie_tells_imzml_from_mzml(tmp_path):
    def claims(path):
        return [r.name for r in (MzmlReader(), ImzmlReader()) if r.recognizes(Source(path))]

    path = edited(image(tmp_path), "<mzML>", f"<!--{' ' * 5000}--><mzML>")
    assert claims(renamed := shutil.copyfile(path, tmp_path / "a.mzML")) == ["imzml"]
    assert numbers(sp.read(renamed)) == [(X, Y)] * 3
    with pytest.raises(sp.SpectrumError, match="it is imzML"):
        sp.read(path, format="mzml")
    sp.write(sp.read(path), path, format="mzml")
    assert claims(edited(path, "<fileContent>", "<fileContent>" + term("IMS:1000080"))) == ["mzml"]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_binary_file_is_checked(tmp_path, threads, request):
    before = sp._native.set_threads(threads)
    request.addfinalizer(lambda: sp._native.set_threads(before))
    path, ibd = image(tmp_path, [(X, Y), (X, [4, 5, 6])]), tmp_path / "a.ibd"
    ibd.write_bytes((content := ibd.read_bytes())[:-1])
    with pytest.warns(sp.SpecprepWarning, match="a.ibd fails its checksum"):
        frame = sp.read(path, on_error="flag")
    assert numbers(frame) == [(X, Y), (None, None)]
    assert "bytes 64 to 88 of the .ibd file, but there are 87" in frame["error"][1]
    ibd.write_bytes(bytes(16) + content[16:])
    with pytest.raises(sp.SpectrumError, match="this file's identifier"):
        sp.read(path)
    ibd.unlink()
    with pytest.raises(sp.SpectrumError, match=r"a\.ibd, which is missing"):
        sp.read(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (term("IMS:1000103", 3), term("IMS:1000103", 10**11), "limit is 50,000,000"),
        (term("IMS:1000103", 3), term("IMS:1000103", 2), "lengths of its arrays disagree"),
        (term("MS:1000523"), term("MS:1000521"), "lengths of its arrays disagree"),
        (term("IMS:1000102", 16), term("IMS:1000102", -16), "no valid offset"),
        (term("IMS:1000050", 1), term("IMS:1000050", 1.5), "pixel_x is given as '1.5'"),
        (term("IMS:1000051", 1), "", "pixel_y is given as ''"),
        (term("MS:1000576"), term("MS:1000574"), "compressed data is not valid"),
        (term("MS:1000576"), term("IMS:1005001", name="xz compression"), "uses xz compression"),
    ],
)
def test_a_bad_pixel_fails_alone(tmp_path, old, new, cause):
    frame = sp.read(edited(image(tmp_path), old, new, 1), on_error="flag")
    assert numbers(frame) == [(None, None), (X, Y), (X, Y)]
    assert cause in frame["error"][0]


def test_a_damaged_shared_x_fails_every_pixel(tmp_path):
    path = edited(image(tmp_path, zipped=True), "IMS:1000091", "IMS:0")
    content = (ibd := tmp_path / "a.ibd").read_bytes()
    ibd.write_bytes(content[:20] + b"\xff" + content[21:])
    assert sp.read(path, on_error="flag")["error"].str.contains("m/z array").to_list() == [True] * 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<mzML>", '<!DOCTYPE mzML [<!ENTITY e "f">]><mzML>', "never expanded"),
        ("<run>", "<a>" * 100 + "</a>" * 100 + "<run>", "nest more than 64"),
        ("</run>", "", r"line 5, column \d+, after 3 whole"),
        ("<mzML>", "1 2\n<mzML>", "it is not mzML"),
    ],
)
def test_refusals(tmp_path, old, new, cause):
    with pytest.raises(sp.SpectrumError, match=cause):
        sp.read(edited(image(tmp_path), old, new))


def test_damage_gives_only_our_errors(tmp_path):
    content = (path := image(tmp_path, zipped=True)).read_bytes()
    for copy in damaged_copies(content, 200):
        path.write_bytes(copy)
        found, complaints = outcome(ImzmlReader(), path)
        assert all(row == (X, Y) for row in found), copy
        assert complaints or len(found) == 3, copy


def test_metadata_of_a_sample():
    frame = sp.read(data(REAL[0]), metadata=True)
    expected = ("m/z", "counts", datetime(2009, 8, 11, 15, 59, 44), "LTQ FT Ultra")
    assert frame.select("x_unit", "y_unit", "acquired", "instrument").row(8) == expected
    assert sp.scan(data(REAL[0]), metadata=True).collect().equals(frame)


def test_metadata_of_layers_and_places(tmp_path):
    more = term("IMS:1000052", 4) + '<userParam name="3DPositionX" value="12.5"/>'
    path = image(tmp_path, more=more)
    assert not {"pixel_z", "stage_x"} & {*sp.read(path).columns}
    found = sp.read(path, metadata=True).select("pixel_z", "stage_x")
    assert (found.row(2), found.dtypes) == ((4, 12.5), [pl.Int64, pl.Float64])
