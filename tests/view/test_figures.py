import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d

import specprep as sp
from specprep import _simulate
from specprep.view._thinning import thin
from support import rows


@pytest.fixture(scope="module")
def plate():
    return _simulate.plate()


def traces(figure, panel=1):
    return [trace for trace in figure.data if trace.yaxis == f"y{panel if panel > 1 else ''}"]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(0, 2**32),
    st.integers(1, 9000),
    st.sampled_from([3, 50, 600]),
    st.sampled_from([1e-300, 1.0, 1e300]),
    st.sampled_from([-10, 0, 10]),
)
def test_thinning_keeps_the_ends_the_extremes_and_every_tip(seed, length, buckets, size, offset):
    y = (np.random.default_rng(seed).normal(size=length) + offset) * size
    kept = thin(y, buckets)
    tips = np.flatnonzero(y == maximum_filter1d(y, 41, mode="nearest"))
    assert {0, length - 1, y.argmin(), *tips} <= set(kept)
    assert (np.diff(kept) > 0).all()
    assert len(kept) <= 2 * buckets + 2 + len(tips)


def test_thinning_keeps_a_gap_and_the_tip_beside_it():
    y = np.zeros(10_000)
    y[5000:5002] = np.nan, 7
    assert {5000, 5001} <= set(thin(y, 10))


def test_a_long_spectrum_is_thinned_and_says_so():
    y = np.random.default_rng(0).uniform(1, 2, 400_000)
    y[[1234, 1264, 300_001]] = 90, 40, 60
    figure = sp.plot(sp.from_matrix(y))
    assert len(figure.data[0].x) < 25_000
    assert {90, 40, 60} <= set(figure.data[0].y)
    assert "thinned" in figure.layout.title.text


def test_short_spectra_are_drawn_as_they_are_and_coloured_by_a_number():
    frame = _simulate.raman()
    figure = sp.plot(frame, color="concentration")
    for trace, y in zip(traces(figure), rows(frame), strict=True):
        np.testing.assert_array_equal(trace.y, y)
    colors = [trace.line.color for trace in traces(figure)]
    assert colors[frame["concentration"].arg_min()] == "#440154"
    assert figure.data[-1].marker.colorbar.title.text == "concentration"


def test_groups_have_a_colour_and_a_legend_entry_each(plate):
    figure = sp.plot(plate.lazy(), color="sample")
    assert len({(trace.name, trace.line.color) for trace in figure.data}) == 4
    assert [t.name for t in figure.data if t.showlegend] == [*plate["sample"].unique().sort()]


def test_peaks_are_matched_by_id_and_lie_on_their_line(plate):
    clean = sp.Pipeline(sp.preset("maldi-peaks").steps[:-1]).transform(plate.head(3))
    peaks = sp.step("peaks", half_window=2)(clean)
    data = sp.plot(clean, peaks=peaks.tail(2).reverse()).data
    assert [trace.mode for trace in data] == ["lines", *["lines", "markers"] * 2]
    for line, marks, x in zip(data[1::2], data[2::2], rows(peaks, "x")[1:], strict=True):
        np.testing.assert_array_equal(marks.x, x)
        assert set(zip(marks.x, marks.y, strict=True)) <= set(zip(line.x, line.y, strict=True))


def test_peak_lists_are_sticks():
    peaks = pl.DataFrame({"x": [[1.0, 5]], "intensity": [[3.0, 4]], "snr": [[9.0, 9]]})
    (trace,) = sp.plot(peaks).data
    assert (list(trace.x), list(trace.y)) == ([1, 1, 1, 5, 5, 5], [0, 3, 0, 0, 4, 0])


def test_stages_share_a_zoom_and_show_the_baseline_and_the_peaks():
    frame = _simulate.raman().head(1).rename({"x": "shift", "intensity": "counts"})
    steps = [sp.step("sqrt"), sp.step("snip"), sp.step("peaks")]
    figure = sp.Pipeline(steps, x="shift", intensity="counts").plot(frame)
    assert [axis.matches for axis in figure.select_xaxes()] == [None, "x", "x", "x"]
    assert figure.layout.xaxis4.title.text == "shift"
    signal, baseline = traces(figure, 2)
    (corrected,) = traces(figure, 3)
    np.testing.assert_array_equal(signal.y, np.sqrt(rows(frame, "counts")[0]))
    np.testing.assert_array_equal(signal.y - baseline.y, corrected.y)
    line, marks = traces(figure, 4)
    np.testing.assert_array_equal(line.y, corrected.y)
    assert max(marks.y) == max(line.y)


def test_a_few_spectra_come_from_every_group_and_the_figure_says_so(plate):
    figure = sp.Pipeline([sp.step("sqrt")]).plot(plate.head(37), color="sample")
    assert len({trace.name for trace in figure.data}) == 4
    assert "12 of 37" in figure.layout.title.text


def test_an_unfitted_pipeline_is_drawn_and_stays_unfitted():
    pipeline = sp.Pipeline([sp.step("scale")])
    assert "a copy was fitted" in pipeline.plot(_simulate.raman()).layout.title.text
    assert not pipeline.is_fitted


def test_text_is_not_markup():
    frame = sp.from_matrix([1.0, 2]).with_columns(id=pl.lit("<b>$a$"), **{"<i>": pl.lit("<br>")})
    figure = sp.plot(frame, color="<i>")
    assert figure.data[0].hovertext == "&lt;b&gt;&#36;a&#36;"
    assert (figure.data[0].name, figure.layout.legend.title.text) == ("&lt;br&gt;", "&lt;i&gt;")


def test_null_empty_and_no_spectra():
    frame = pl.DataFrame({"intensity": [None, [], [1, 2]], "kind": ["a", None, None]})
    assert [len(trace.y) for trace in sp.plot(frame, color="kind").data] == [0, 2]
    assert sp.plot(frame.clear()).data == sp.preset("nir").plot(frame.clear()).data == ()


def test_bad_arguments_are_explained(plate):
    with pytest.raises(sp.ParameterError, match="did you mean 'sample'"):
        sp.plot(plate, color="sampel")
    with pytest.raises(sp.ParameterError, match="2 peak lists for 48 spectra"):
        sp.plot(plate, peaks=plate.head(2).drop("id"))
    with pytest.raises(sp.ParameterError, match="Polars frame"):
        sp.plot(np.ones(3))


@pytest.mark.parametrize(
    ("module", "code", "extra"),
    [
        ("plotly", "sp.plot(sp.from_matrix([1, 2]))", "plot"),
        ("sklearn", "import specprep.sklearn", "sklearn"),
        ("nicegui", "from specprep.cli import main; main()", "app"),
    ],
)
def test_a_missing_extra_is_named(module, code, extra):
    script = f"import sys; sys.modules[{module!r}] = None; import specprep as sp; {code}"
    done = subprocess.run([sys.executable, "-c", script, "app"], capture_output=True, text=True)
    assert f"the extra '{extra}'" in " ".join(done.stderr.split())
