"""Results that are by the definition but hardly what was meant give a warning; others give none.

Any warning that a test does not expect is an error.
"""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import step
from support import data, frame_of, rows

X = np.linspace(1000, 2000, 501)
Y = 1 + np.exp(-(((X - 1400) / 50) ** 2))
WINDOWED = ["savgol", "gaussian", "gap_derivative", "moving_average", "snip", "tophat", "peaks"]


def warns(message):
    return pytest.warns(sp.SpecprepWarning, match=message)


@pytest.mark.parametrize(("low", "width"), [(100, 0.1), (0, 0.01), (1999.7, 0.3), (-5, 0.05)])
def test_a_point_on_a_decimal_edge_starts_its_bin(low, width):
    edges = np.round(low + width * np.arange(3001), 2)
    binning = step("bin", low=low, high=edges[-1], width=width)
    assert binning(np.arange(1.0, 3002), x=edges).tolist() == list(range(1, 3001))
    assert binning(np.arange(3001.0), x=edges - 1e-9).tolist() == list(range(1, 3001))


def test_whole_edges_follow_the_plain_formula_to_the_bit():
    x = np.array([np.nextafter(2003, 0), 2003])
    assert step("bin", low=2000, high=2006, width=3)(np.array([1, 2]), x=x).tolist() == [1, 2]


def test_peak_lists_with_nothing_in_the_bins_give_zeros():
    lists = frame_of([([5], [7]), ([50], [7]), ([], [])])
    for frame in (lists.with_columns(snr="intensity"), lists.with_columns(centroided=True)):
        binned = step("bin", low=0, high=8, width=4)(frame)
        assert sp.to_matrix(binned).tolist() == [[0, 7], [0, 0], [0, 0]]


@pytest.mark.parametrize("seed", range(5))
def test_no_snr_is_below_its_threshold_where_the_super_smoother_is_negative(seed):
    random, u = np.random.default_rng(seed), np.linspace(-3, 3, 11)
    x = (np.sort(random.uniform(200, 1000, (60, 1)), axis=0) + u * 0.002).ravel()
    y = (np.exp(-u * u / 2) * (abs(u) < 3) * 10 ** random.uniform(2, 8, (60, 1))).ravel()
    frame = frame_of([(x, y)])
    assert rows(step("noise", method="supersmoother")(frame))[0].min() < 0
    assert rows(step("peaks", noise="supersmoother", half_window=5)(frame), "snr")[0].min() >= 2


@pytest.mark.parametrize(
    "scaling",
    [step("tic"), *(step("normalize", method=method) for method in ("sum", "max", "median"))],
    ids=str,
)
def test_a_negative_divisor(scaling):
    with warns("row 1, step 1 .*is negative .*upside down"):
        assert (scaling(np.array([Y, -Y]), x=X) > 0).all()


def test_a_negative_quotient_or_factor():
    with warns("median quotient is negative"):
        sp.Pipeline([step("pqn")]).fit(Y, x=X)(np.where(Y > 1.5, 99, -1), x=X)
    with warns("fitted factor is negative"):
        step("subtract", reference=Y, fit_range=(1300, 1500))(-Y, x=X)


@pytest.mark.parametrize("name", ["savgol", "gap_derivative"])
def test_an_odd_derivative_of_spectra_that_run_both_ways(name):
    both = frame_of([(X, Y), (X[::-1], Y[::-1])])
    with warns(r"row 1, step 1 .*its x falls.*opposite signs"):
        step(name, derivative=1)(both)
    in_turn = sp.Pipeline([step(name, derivative=1)])
    in_turn(both[1])
    with warns("its x rises"):
        in_turn(both[0])
    step(name, derivative=2)(both)
    step("savgol", derivative=1, per="x")(both)
    sp.Pipeline([step("resample", grid=X), step(name, derivative=1)])(both)


@pytest.mark.parametrize("name", WINDOWED)
def test_a_window_across_a_gap(name):
    with warns(rf"step 3 \({name}\): the window reaches across a gap in x, from 1498 to 1502"):
        sp.Pipeline([step("drop", ranges=(1500, 1500)), step("sqrt"), step(name)])(
            frame_of([(X, Y)])
        )
    with warns("across a gap"):
        step(name)(step("keep", ranges=[(1000, 1400), (1500, 2000)])(frame_of([(X, Y)])))


def test_what_does_not_reach_across_a_gap():
    frame, gap, smooth = frame_of([(X, Y)]), step("drop", ranges=(1400, 1500)), step("savgol")
    for steps in (
        [smooth, gap, step("snv"), step("convex_hull")],
        [step("drop", ranges=[(0, 1100), (1900, 2000)]), smooth],
        [gap, step("trim", low=1600, high=2000), smooth],
        [gap, step("resample", grid=X), smooth],
    ):
        sp.Pipeline(steps)(frame)


def test_every_spectrum_of_a_shared_x_is_counted_and_only_the_first_window_warns():
    pipeline = sp.Pipeline([step("drop", ranges=(1400, 1500)), step("savgol"), step("snip")])
    with warns("and so for 299 more") as caught:
        pipeline(np.tile(Y, (300, 1)), x=X)
    assert len(caught) == 1


@pytest.mark.parametrize("count", [25, 80, 3000])
def test_a_peak_list_that_came_as_plain_numbers(count):
    x = np.sort(np.random.default_rng(count).uniform(2100, 15_000, count))
    with warns("savgol.*as in a peak list"):
        sp.preset("driams")(np.ones(count), x=x)


def test_an_export_without_its_zeros():
    x = np.linspace(45, 140, 5000) ** 2
    counts = np.random.default_rng(0).poisson(5 * np.exp(-x / 5000))
    step("savgol")(counts, x=x)
    with warns("leaves out the zeros"):
        step("savgol")(counts[counts > 0], x=x[counts > 0])
    beside_a_count = np.convolve(counts, [1, 1, 1], "same") > 0
    step("savgol")(counts[beside_a_count], x=x[beside_a_count])


def test_axes_that_are_uneven_but_whole():
    glued = np.concatenate([np.arange(400, 1000, 0.5), np.arange(1000.1, 2500, 4)])
    for x in (1e7 / X, np.round(X * 0.7), np.round(X * 0.3), glued, np.geomspace(1, 1e4, 50)):
        step("savgol")(np.ones(len(x)), x=x)


def test_of_the_public_spectra_only_the_filtered_export_is_in_doubt():
    with warns("leaves out the zeros"):
        step("savgol")(sp.read(data("maldi/hpc/hpc.mzXML")).with_columns(centroided=pl.lit(False)))
    for path in (
        "maldi/hpc/0_A20",
        "text/oceanview.txt",
        "field/OpenSpecy-package/raman_hdpe_os.csv",
        "field/lightr/CRAIC_export.txt",
        "field/nirs4all-formats/aster_granite.spectrum.txt",
        "field/nirs4all-formats/scio_calibration_plate_Polypen.csv",
        "field/ramanchada2/Pol_HLR633_Z010_100_15sx5.txt",
    ):
        step("savgol")(sp.read(data(path)))
