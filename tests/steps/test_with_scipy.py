"""Steps against NumPy, SciPy and exact arithmetic, on seeded random spectra."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, signal, stats

import specprep as sp
from specprep import step
from support import assert_close, frame_of, rows


def spectra(seed=0, count=5, points=300):
    return np.random.default_rng(seed).random((count, points)) + 0.05


def uneven(seed, points=300):
    return np.cumsum(np.random.default_rng(seed).uniform(0.1, 2, points))


@pytest.mark.parametrize("seed", range(40))
def test_savgol(seed):
    random = np.random.default_rng(seed)
    window = 2 * int(random.integers(1, 12)) + 1
    order = int(random.integers(0, min(window, 5)))
    derivative = int(random.integers(0, order + 1))
    y = spectra(seed, points=window + int(random.integers(0, 120)))
    settings = {"window": window, "order": order, "derivative": derivative}
    for edges, mode in [("fit", "interp"), ("nearest", "nearest")]:
        expected = signal.savgol_filter(y, window, order, derivative, mode=mode)
        assert_close(step("savgol", edges=edges, **settings)(y), expected)
    spacing = random.choice([-2.5, 0.1])
    found = step("savgol", per="x", **settings)(y, x=spacing * np.arange(y.shape[1]))
    assert_close(found, signal.savgol_filter(y, window, order, derivative) / spacing**derivative)


@pytest.mark.parametrize("derivative", [0, 2, 6])
def test_savgol_at_window_201_order_6_against_exact_fractions(derivative):
    y, ts = np.random.default_rng(0).integers(0, 1000, 201), range(-100, 101)
    system = [
        [Fraction(sum(t ** (i + j) for t in ts)) for j in range(7)]
        + [Fraction(sum(int(v) * t**i for v, t in zip(y, ts, strict=True)))]
        for i in range(7)
    ]
    for i in range(7):
        pivot = [value / system[i][i] for value in system[i]]
        system = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in system]
        system[i] = pivot
    terms = [
        (system[k][7] * math.perm(k, derivative), k - derivative) for k in range(derivative, 7)
    ]
    expected = [float(sum(c * t**power for c, power in terms)) for t in ts]
    assert_close([step("savgol", window=201, order=6, derivative=derivative)(y)], [expected], 1e-12)


def test_savgol_by_x_has_the_right_sign_and_needs_even_spacing():
    x, slope = np.linspace(50, 1, 50), step("savgol", derivative=1, per="x")
    assert slope(3 * x, x=x) == pytest.approx(3)
    with pytest.raises(sp.SpectrumError, match=r"uneven.*resample"):
        slope(x, x=x**1.05)


@pytest.mark.parametrize("lam", [1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("points", [3, 4, 300])
def test_whittaker(lam, points):
    y, second = spectra(points=points), np.diff(np.eye(points), 2, axis=0)
    expected = linalg.solve(np.eye(points) + lam * second.T @ second, y.T, assume_a="pos").T
    assert_close(step("whittaker", lam=lam)(y), expected, 1e-7)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("direction", [1, -1])
def test_bin(seed, direction):
    x, (y,) = uneven(seed), spectra(seed, 1) - 0.8
    low, high, width = 20 * (seed - 3), 250, 0.7 * (seed + 1)
    count, number = int((high - low) // width), np.floor((x - low) / width)
    groups = [y[number == b] for b in range(count)]
    for aggregate in ("sum", "mean", "max"):
        binning = step("bin", low=low, high=high, width=width, aggregate=aggregate)
        found = binning(frame_of([(x[::direction], y[::direction])]))
        expected = [getattr(group, aggregate)() if len(group) else 0 for group in groups]
        assert_close(rows(found), [expected])
        assert_close(rows(found, "x"), [low + (np.arange(count) + 0.5) * width])


@pytest.mark.parametrize(
    ("low", "high", "width", "count"),
    [(0, 0.3, 0.1, 3), (0, 0.29999999, 0.1, 2), (2000.1, 2000.4, 0.1, 3), (-0.7, 0, 0.1, 7)],
)
def test_the_count_of_bins_is_immune_to_rounding(low, high, width, count):
    y, x = np.ones(2), [low, high]
    assert len(step("bin", low=low, high=high, width=width)(y, x=x)) == count
    assert len(step("resample", low=low, high=high, spacing=width)(y, x=x)) == count + 1


@pytest.mark.parametrize("data_order", [1, -1])
@pytest.mark.parametrize("grid_order", [1, -1])
def test_resample(data_order, grid_order):
    x, y = uneven(0), spectra()
    grid = np.sort(np.r_[np.linspace(-5, x[-1] + 5, 500), x[[0, 7, -1]]])[::grid_order]
    given = y[:, ::data_order], x[::data_order]
    expected = [np.interp(grid, x, row, -1, -1) for row in y]
    assert_close(step("resample", grid=grid, fill=-1)(*given), expected)
    with pytest.raises(sp.SpectrumError, match=r"beyond.*fill"):
        step("resample", grid=grid)(*given)


def test_trims():
    y, x = np.arange(1, 11), np.arange(10, 0, -1)
    assert step("trim", low=3, high=5)(y, x=x).tolist() == [6, 7, 8]
    tails = sp.Pipeline([step("trim_tails", left=1, right=2), step("trim_tails", left=3)])
    assert tails(frame_of([(x, y)])).row(0) == ([6, 5, 4, 3], [5, 6, 7, 8])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (step("clip", low=0.3, high=0.6), lambda y: y.clip(0.3, 0.6)),
        (step("clip", low=None, high=0.6), lambda y: y.clip(None, 0.6)),
        (step("absorbance"), lambda y: -np.log10(y)),
        (step("absorbance", percent=True), lambda y: 2 - np.log10(y)),
        (step("kubelka_munk"), lambda y: (1 - y) ** 2 / (2 * y)),
        (step("kubelka_munk", percent=True), lambda y: (100 - y) ** 2 / (200 * y)),
        (step("snv"), lambda y: stats.zscore(y, axis=1, ddof=1)),
        (sp.preset("nir"), lambda y: stats.zscore(signal.savgol_filter(y, 11, 2, 1), 1, ddof=1)),
    ],
)
def test_formulas(ours, theirs):
    assert_close(ours(spectra()), theirs(spectra()))


@pytest.mark.parametrize(
    ("settings", "divisor"),
    [
        ({}, lambda y: np.abs(y).sum()),
        ({"method": "length"}, np.linalg.norm),
        ({"method": "sum"}, np.sum),
        ({"method": "max"}, np.max),
        ({"method": "median"}, np.median),
        ({"method": "variable", "index": 7}, lambda y: y[7]),
        ({"method": "variable", "at": 15.2}, lambda y: y[8]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*upside down")
def test_normalize(settings, divisor):
    y = spectra() - 0.3
    found = step("normalize", **settings)(y, x=2 * np.arange(300))
    assert_close(found, [row / divisor(row) for row in y])


def test_tic_on_a_falling_axis():
    x, y = uneven(0)[::-1], spectra()
    areas = -((y[:, 1:] + y[:, :-1]) / 2) @ np.diff(x)
    assert_close(step("tic", target=5)(y, x=x), 5 * y / areas[:, None])


CENTERS = {"mean": np.mean, "median": np.median, "none": lambda _: 0}
SCALES = {
    "sd": stats.tstd,
    "iqr": stats.iqr,
    "range": np.ptp,
    "pareto": lambda column: stats.tstd(column) ** 0.5,
    "none": lambda _: 1,
}


@pytest.mark.parametrize("center", CENTERS)
@pytest.mark.parametrize("scale", SCALES)
def test_scale(center, scale):
    train, test = spectra(0, 12, 21), spectra(1, 3, 21)
    centres = np.array([CENTERS[center](column) for column in train.T])
    scales = np.array([SCALES[scale](column) for column in train.T])
    train[:, 4] = 0.1  # No spread, though a plain sum of these does not round to that.
    centres[4], scales[4] = 0.1 * (center != "none"), 1
    pipeline = sp.Pipeline([step("scale", center=center, scale=scale)]).fit(train)
    assert_close(pipeline(test), (test - centres) / scales)
