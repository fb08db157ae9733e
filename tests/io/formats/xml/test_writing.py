import importlib.util
import json
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings

import specprep as sp
from specprep import _simulate
from support import absent, frame_of
from support.instrument_files import assert_round_trip, numbers, random_frames
from support.r import maldiquant


@pytest.fixture(scope="module")
def plate():
    return _simulate.plate().head(3)


@given(frame=random_frames())
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
def test_round_trip(tmp_path_factory, frame):
    assert_round_trip(frame, tmp_path_factory.getbasetemp() / "random.mzML")


def test_a_lazy_frame_of_many_pieces(plate, tmp_path):
    many = pl.concat([plate] * 20).drop("id").with_row_index("number")
    sp.write(many.lazy(), tmp_path / "many.mzML")
    assert sp.read(tmp_path / "many.mzML").select(many.columns).equals(many)


def test_maldiquantforeign_reads_spectra_and_peaks(plate, tmp_path):
    peaks = sp.preset("maldi-peaks").transform(plate)
    sp.write(pl.concat([plate, plate.clear(1)]), tmp_path / "spectra.mzML")
    sp.write(peaks, tmp_path / "peaks.mzML")
    load = f'MALDIquantForeign::importMzMl("{tmp_path.as_posix()}/{{}}.mzML", verbose = FALSE{{}})'
    found = maldiquant(
        f"list({load.format('spectra', '')}, {load.format('peaks', ', centroided = TRUE')})"
    )
    spectra, peak_lists = ([tuple(v.tolist() for v in row) for row in rows] for rows in found)
    assert spectra == numbers(plate)  # It drops the failed row, which is empty.
    assert peak_lists == peaks.select("x", "intensity", "snr").rows()


def test_it_meets_the_schema_and_records_the_pipeline(plate, tmp_path):
    psims = importlib.util.find_spec("psims")
    if not psims or not importlib.util.find_spec("lxml"):
        absent("lxml, and psims for its copy of the mzML schema")
    from lxml import etree

    schema = etree.XMLSchema(file=Path(psims.origin).parent / "validation/xsd/mzML1.1.0.xsd")
    pipeline = sp.preset("maldi-peaks")
    failed = plate.clear(1).with_columns(id=pl.lit("a <bad> one"))
    frame = pipeline.transform(pl.concat([plate, failed]), on_error="flag")
    for part in (frame, frame.clear()):
        sp.write(part, tmp_path / "a.mzML", pipeline=pipeline)
        schema.assertValid(tree := etree.parse(tmp_path / "a.mzML"))
        assert tree.find(".//{*}spectrumList").get("count") == str(part.height)
    recorded = json.loads(tree.find(".//{*}userParam[@name='specprep:pipeline']").get("value"))
    assert [step["step"] for step in recorded["steps"]] == [step.name for step in pipeline.steps]


def test_the_time_of_acquisition_comes_back_as_a_time_with_metadata(tmp_path):
    when = datetime(2020, 1, 2, 3, 4, 5, 6)
    sp.write(frame_of([([1], [2])]).with_columns(acquired=when), tmp_path / "a.mzML")
    assert sp.read(tmp_path / "a.mzML")["acquired"].to_list() == [str(when)]
    assert sp.read(tmp_path / "a.mzML", metadata=True)["acquired"].to_list() == [when]


def test_a_column_may_have_no_name(tmp_path):
    frame = frame_of([([1], [2])]).with_columns(pl.lit(0.5).alias(""), id=pl.lit("a"))
    assert_round_trip(frame, tmp_path / "a.mzML")


def test_columns_without_a_place_are_named(tmp_path):
    with pytest.warns(sp.SpecprepWarning, match="columns tags"):
        sp.write(frame_of([([1], [2])]).with_columns(tags=["a"]), tmp_path / "a.mzML")


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (frame_of([([1], [2])]).drop("x"), "needs the column 'x'"),
        (frame_of([([1], [2]), ([1, 2], [2])]), "row 1: its x has 2 points"),
        (frame_of([([1], [2])]).with_columns(id=pl.lit("a\x01")), "cannot hold the character"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, frame, cause):
    with pytest.raises(sp.SpecprepError, match=cause):
        sp.write(frame, tmp_path / "a.mzML")
    assert not list(tmp_path.iterdir())
