"""`average` on streams and on peak lists."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep._across import groups
from support import frame_of

PEAKS = frame_of([([100, 200], [6, 3]), ([150, 200], [9, 6]), ([], []), ([200, 100], [30, 3])])


@pytest.fixture
def in_pieces(monkeypatch):
    """A lazy frame then comes three rows at a time."""
    monkeypatch.setattr(groups, "frames_of", lambda f: (p for p in f.collect().iter_slices(3)))


@pytest.mark.parametrize("method", ["mean", "sum"])
@pytest.mark.parametrize("by", [None, "group", ["group", "late"]])
def test_a_stream_gives_the_bits_of_the_whole(in_pieces, method, by):
    random = np.random.default_rng(0)
    x = np.arange(30.0)
    frame = frame_of([(x + n % 3 * 1.5, random.normal(size=30) * (n % 7 > 0)) for n in range(20)])
    frame = frame.with_columns(
        pl.when(pl.int_range(20).is_in([1, 4, 19]).not_()).then("intensity"),
        id=pl.int_range(20).cast(pl.String),
        group=pl.Series([*random.choice([1.0, 2.0, np.nan], 19), 5.0]),
        late=pl.int_range(20) > 16,
        same=pl.lit("all"),
    )
    assert sp.average(frame.lazy(), by, method).equals(sp.average(frame, by, method))


def test_a_stream_names_the_row_at_fault(in_pieces):
    frame = sp.from_matrix([[1, 1]] * 7 + [[1, np.nan]], [1, 2])
    with pytest.raises(sp.SpectrumError, match="row 7: intensity at x = 2 is NaN"):
        sp.average(frame.lazy(), None)


@pytest.mark.parametrize("kind", [{"snr": pl.col("intensity")}, {"centroided": True}])
@pytest.mark.parametrize(
    ("method", "expected"), [("mean", [3, 3, 13]), ("sum", [9, 9, 39]), ("median", [3, 0, 6])]
)
def test_peak_lists_are_not_interpolated(in_pieces, kind, method, expected):
    for frame in (PEAKS, PEAKS.lazy()):
        result = sp.average(frame.with_columns(**kind), None, method)
        assert result.select("x", "intensity").rows() == [([100, 150, 200], expected)]
        assert sp.quality(result)["peaks"].to_list() == [3]


def test_a_group_is_of_one_kind():
    mixed = PEAKS[:2].with_columns(centroided=pl.Series([True, False]))
    with pytest.raises(sp.SpectrumError, match="row 1: its group mixes centroided"):
        sp.average(mixed, None)
    assert sp.average(mixed, "centroided").equals(mixed)


def test_a_stream_of_unbinned_peaks_stops_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr(groups, "_MOST_STREAMED_PEAKS", 2)
    with pytest.raises(sp.ParameterError, match="with the step bin"):
        sp.average(PEAKS.with_columns(centroided=True).lazy(), None)


def test_quality_takes_centroided_rows_for_peak_lists():
    frame = PEAKS.with_columns(centroided=pl.Series([True, False, True, True]))
    found = sp.quality(frame).select("tic", pl.col("noise").is_null(), "problem")
    assert found.rows() == [(9, True, None), (375, False, None), (0, True, None), (33, True, None)]
