import gzip
import zipfile
from datetime import datetime

import numpy as np
import pytest

import specprep as sp
from specprep_formats import _envi
from support import data, rows
from support.instrument_files import damaged_copies, outcome

CUBE = np.arange(5 * 3 * 4).reshape(5, 3, 4)  # Lines, samples and bands.
AXES = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
X = "wavelength = {\n 400.5, 410,\n 420, 430}\n"


@pytest.fixture
def write(tmp_path):
    def write(more=X, cube=CUBE, *, interleave="bil", code=2, order=0, names=("a.hdr", "a.img")):
        lines, samples, bands = cube.shape
        (tmp_path / names[0]).write_text(
            f"ENVI\ndescription = {{simulated,\nbands = 9}}\n; lines = 1\nSamples = {samples}\n"
            f"lines   = {lines}\nbands={bands}\nheader offset = 3\ndata type = {code}\n"
            f"interleave = {interleave.upper()}\nbyte order = {order}\n{more}",
            "cp1252",
        )
        stored = cube.transpose(AXES[interleave]).astype("<>"[order] + TYPES[code])
        (tmp_path / names[1]).write_bytes(b"\0\0\0" + stored.tobytes())
        return tmp_path / names[0]

    return write


@pytest.mark.parametrize("interleave", AXES)
@pytest.mark.parametrize("order", [0, 1])
def test_every_layout_in_several_pieces(write, monkeypatch, interleave, order):
    monkeypatch.setattr(_envi, "rows_per_piece", lambda points: 2)
    for code in TYPES:
        frame = sp.read(write(interleave=interleave, code=code, order=order))
        assert frame.drop("id").rows() == [
            (x + 1, y + 1, [400.5, 410, 420, 430], CUBE[y, x].tolist())
            for y in range(5)
            for x in range(3)
        ]


@pytest.mark.parametrize("names", [("a.HDR", "a.DAT"), ("a.raw.hdr", "a.raw"), ("a.hdr", "a")])
def test_the_pair_is_read_once_however_it_is_given(write, tmp_path, tmp_path_factory, names):
    expected = sp.read(write(names=names, interleave="bsq")).drop("id")
    archive = tmp_path_factory.mktemp("packed") / "a.zip"
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name in names:
            file.write(tmp_path / name, f"inner/{name}")
    for given in (tmp_path, tmp_path / names[1], archive):
        assert sp.read(given).drop("id").equals(expected)
        assert sp.scan(given).collect().drop("id").equals(expected)
    stored = tmp_path / names[1]
    (tmp_path / f"{names[1]}.gz").write_bytes(gzip.compress(stored.read_bytes()))
    stored.unlink()
    assert sp.read(tmp_path).drop("id").equals(expected)


def test_the_data_file_is_never_guessed(write, tmp_path):
    header = write()
    (tmp_path / "a.dat").write_text("1 5\n2 7\n3 6\n")
    assert sp.read(tmp_path).height == 15 + 1
    write(names=("a.hdr", "a.raw"))
    with pytest.raises(sp.SpectrumError, match=r"a\.img or a\.raw; give that file"):
        sp.read(header)
    with pytest.raises(sp.SpectrumError, match=r"such as b\.img"):
        sp.read(header.rename(tmp_path / "b.hdr"))


def test_a_library(write):
    more = f"file type = ENVI Spectral Library\nspectra names = {{clay, 5 µm sand}}\n{X}"
    path = write(more, CUBE[:2, 0, :, None], names=("a.hdr", "a.sli"))
    assert sp.read(path).drop("x").rows() == [
        ("clay", [0, 1, 2, 3]),
        ("5 µm sand", [12, 13, 14, 15]),
    ]


def test_the_header_says_what_the_numbers_mean(write):
    cube = CUBE.copy()
    cube[0, 0] = cube[0, 1, 2] = -9999
    more = "data ignore value = -9999\nreflectance scale factor = 10\n"
    frame = sp.read(write(X + more, cube), metadata=True)
    assert frame.select("pixel_x", "pixel_y", "y_unit").row(0) == (2, 1, "reflectance")
    np.testing.assert_array_equal(rows(frame)[0], [0.4, 0.5, np.nan, 0.7])
    more = "data gain values = {1, 2, 3, 4}\ndata offset values = {1, 1, 1, 1}\n"
    assert sp.read(write(X + more))["intensity"][0].to_list() == [1, 3, 7, 13]


def test_metadata_and_other_sources_of_x(write):
    more = "band names = {1 Micrometers, 2 Micrometers, 3 Micrometers, 4.5 Micrometers}\n"
    path = write(more + "sensor type = AVIRIS\nacquisition time = 2020-01-02T03:04:05Z\n")
    frame = sp.scan(path, metadata=True).collect()
    found = frame.select("x", "x_unit", "instrument", "acquired").row(0)
    assert found == ([1, 2, 3, 4.5], "um", "AVIRIS", datetime(2020, 1, 2, 3, 4, 5))
    assert "x" not in sp.read(write("band names = {Band 1, Band 2, Band 3, Band 4}"))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("lines = 6", "has 123 bytes, and its header describes 147"),
        ("bands = 1", "one band"),
        ("bands = 60000000", "limit is 50,000,000"),
        ("data type = 6", "complex"),
        ("interleave = xyz", "bip, bil or bsq"),
        ("wavelength = {1,5, 2,5, 3,5, 4,5}", "decimal commas"),
        ("wavelength = {1, 2", "never closed"),
        ("major frame offsets = {0, 8}", "frame offsets"),
        ("file type = TIFF", "type 'tiff'"),
    ],
)
def test_refusals(write, more, cause):
    with pytest.raises(sp.SpectrumError, match=cause):
        sp.read(write(more))


def test_data_that_is_too_long_gets_a_warning(write):
    with pytest.warns(sp.SpecprepWarning, match="belong together"):
        sp.read(write("data type = 1"))


def test_damage_gives_only_our_errors(write):
    path = write()
    for copy in damaged_copies(path.read_bytes(), 200):
        path.write_bytes(copy)
        assert any(outcome(_envi.EnviReader(), path, metadata=True))


def test_a_real_map_is_smooth_in_both_directions():
    frame = sp.read(data("field/OpenSpecy-package/CA_tiny_map.zip"))
    image = np.zeros((13, 16))
    image[frame["pixel_y"] - 1, frame["pixel_x"] - 1] = np.std(rows(frame), axis=1)
    for turned in (image, image.T):
        assert np.corrcoef(turned[1:].ravel(), turned[:-1].ravel())[0, 1] > 0.7
