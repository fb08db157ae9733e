"""Writing imzML. The images are simulated."""

import os
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

import specprep as sp
from support import frame_of
from support.instrument_files import assert_round_trip, numbers, random_frames
from support.r import maldiquant

CONTINUOUS, PROCESSED = 'name="continuous"', 'name="processed"'


def placed(frame):
    number = pl.int_range(pl.len())
    return frame.with_columns(pixel_x=number % 3 + 1, pixel_y=number // 3 + 1)


def image(last_x=(1, 2, 3, 4), count=6):
    random = np.random.default_rng(0)
    axes = [*[(1, 2, 3, 4)] * (count - 1), last_x]
    frame = placed(frame_of([(x, random.random(len(x))) for x in axes]))
    return frame.with_columns(id=pl.format("p{}", pl.int_range(count)), area=random.random(count))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.imzML"


CASES = [
    (image(), None, CONTINUOUS),
    (image(), "imzml-processed", PROCESSED),
    (image((1, 2, 3, 5)), None, PROCESSED),
    (image((1, 2)).with_columns(snr="intensity"), None, PROCESSED),
]


@pytest.mark.parametrize(("frame", "format", "layout"), CASES)
def test_pyimzml_reads_it_and_so_do_we(path, frame, format, layout):
    sp.write(frame, path, format=format)
    assert layout in path.read_text()
    assert sp.read(path).equals(frame)
    shared = 8 * 4 * 5 * (layout == CONTINUOUS)
    assert path.with_suffix(".ibd").stat().st_size == 16 + 16 * frame["x"].list.len().sum() - shared
    parser = pytest.importorskip("pyimzml.ImzMLParser")
    with warnings.catch_warnings(action="error"):
        theirs = parser.ImzMLParser(path, include_spectra_metadata="full")
    with theirs:
        assert theirs.coordinates == frame.select("pixel_x", "pixel_y", 1).rows()
        found = map(theirs.getspectrum, range(frame.height))
        assert [(x.tolist(), y.tolist()) for x, y in found] == numbers(frame)
        assert parser.getionimage(theirs, 1, 0.1).ravel().tolist() == [
            y[0] for _, y in numbers(frame)
        ]


def test_maldiquantforeign_reads_it_without_a_warning(tmp_path):
    for number, (frame, format, _) in enumerate(CASES):
        sp.write(frame, tmp_path / f"{number}.imzML", format=format)
    found = maldiquant(f"""options(warn = 2)
    lapply(0:3, function(number) {{
      path <- sprintf("{tmp_path.as_posix()}/%d.imzML", number)
      s <- MALDIquantForeign::importImzMl(path, centroided = number == 3, verbose = FALSE)
      list(s, coordinates(s))
    }})""")
    for (spectra, places), (frame, _, _) in zip(found, CASES, strict=True):
        assert [(x.tolist(), y.tolist()) for x, y, *_ in spectra] == numbers(frame)
        assert places.tolist() == frame.select("pixel_x", "pixel_y").to_numpy().tolist()


@given(frame=random_frames())
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
def test_round_trip(tmp_path_factory, frame):
    frame = placed(frame.filter(frame["intensity"].is_not_null()))
    if frame.height:
        assert_round_trip(frame, tmp_path_factory.getbasetemp() / "random.imzML")


def test_a_lazy_frame_whose_x_changes_after_many_pieces(path):
    random, x = np.random.default_rng(0), np.arange(40_000.0)
    frame = placed(frame_of([(x + (row == 30), random.random(len(x))) for row in range(33)]))
    sp.write(frame.lazy(), path)
    assert sp.read(path).select(frame.columns).equals(frame)


@pytest.mark.parametrize("ending", ["mzML", "imzML", "npz"])
def test_measured_columns_survive(tmp_path, ending):
    values = [0.1 + 0.2, None, float("nan"), -float("inf"), 5e-324, 1.7e308]
    frame = image().with_columns(pl.Series("band 1 (height)", values), unfitted=pl.lit(None, float))
    assert_round_trip(frame, tmp_path / f"a.{ending}")


def test_layers_may_share_a_pixel(path):
    layers = pl.concat([image().with_columns(pixel_z=pl.lit(z, pl.Int64)) for z in (None, 2)])
    assert_round_trip(layers.with_columns(id=pl.format("p{}", pl.int_range(12))), path)


def test_null_spectra_become_missing_pixels(path):
    with pytest.warns(sp.SpecprepWarning, match="leaves out 1 of the rows"):
        sp.write(pl.concat([image().clear(1), image()]), path)
    assert CONTINUOUS in path.read_text()
    assert sp.read(path).equals(image())


def test_pixels_from_0_are_kept_with_a_warning(path):
    frame = image().with_columns(pl.col("pixel_x") - 1.0)
    with pytest.warns(sp.SpecprepWarning, match="counts pixels from 1"):
        assert_round_trip(frame, path)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (image().drop("pixel_y"), "needs the column 'pixel_y'"),
        (image().drop("x"), "needs the column 'x'"),
        (image().with_columns(pl.col("pixel_x").replace(2, None)), "'p1'.*pixel_x is null"),
        (image().with_columns(pl.col("pixel_x") / 2), "'p0'.*pixel_x is 0.5"),
        (image().with_columns(-pl.col("pixel_y")), "pixel_y is -1"),
        (image()[[0, 1, 2, 3, 4, 1]], r"row 5.*pixel \(2, 1\) is also that of row 1"),
    ],
)
def test_what_cannot_be_written_leaves_the_old_files(path, frame, cause):
    sp.write(old := image(count=2), path)
    with pytest.raises(sp.SpecprepError, match=cause):
        sp.write(frame, path)
    assert sorted(os.listdir(path.parent)) == ["a.ibd", "a.imzML"]
    assert sp.read(path).equals(old)


def test_the_name_must_end_in_imzml(tmp_path):
    with pytest.raises(sp.ParameterError, match=r"ends in \.imzML"):
        sp.write(image(), tmp_path / "a.ibd", format="imzml")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("is_new", [False, True])
def test_the_ibd_goes_back_if_the_xml_cannot_be_put_in_place(path, monkeypatch, is_new):
    if not is_new:
        sp.write(image(count=2), path)
    before, replace = {file: file.read_bytes() for file in path.parent.iterdir()}, Path.replace

    def locked(self, target):
        if target.name == path.name:
            raise PermissionError(13, "Permission denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(sp.SpecprepError, match="Permission denied"):
        sp.write(image(), path)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.parametrize(("name", "format"), [("a.imzML", None), ("a.ibd", "parquet")])
def test_the_ibd_of_an_input_is_never_replaced(path, name, format):
    sp.write(image(), path)
    source = path.rename(path.with_name("a.xml"))
    with pytest.raises(sp.SpecprepError, match=r"would replace the input a\.ibd"):
        sp.write(sp.scan(source), path.with_name(name), format=format)
    assert sp.read(source).equals(image())
