"""Every registered step beside the fastest of its peers, on spectra of 2,048 points."""

from functools import partial

import numpy as np
import polars as pl
from pybaselines import Baseline
from scipy import linalg, ndimage, signal

import specprep as sp
from specprep import step
from specprep._plugins import registry
from support import assert_close
from timing import Row, best
from workloads import raman

COUNT, POINTS = 256, 2048
X = np.linspace(200.0, 3270.5, POINTS)
GRID = np.linspace(201.0, 3269.0, POINTS)
# A step should be as fast as its fastest peer. Some have a floor of their own beside one peer.
FLOORS = {
    "arpls": ("nirs4all-methods", 6),
    "airpls": ("pybaselines", 20),
    "modpoly": ("pybaselines", 4),
    "median_filter": ("SciPy", 6),
    "median_baseline": ("SciPy", 2),
    "moving_average": ("SciPy", 1.5),
    "resample": ("numpy.interp", 2.5),
    "log": ("NumPy", 0.7),
}
# These take peak lists or give them, and have rows of their own beside MALDIquant or curve_fit.
ELSEWHERE = {"align", "fit_bands", "monoisotopic", "peak_features", "peaks"}


def by_row(function):
    return lambda m: np.array([function(y) for y in m])


def less_baseline(method, **options):
    fit = getattr(Baseline(X), method)
    return by_row(lambda y: y - fit(y, **options)[0])


def mad(m):
    return 1.4826 * np.median(abs(m - np.median(m, axis=1, keepdims=True)), axis=1, keepdims=True)


def despiked(m):
    steps = np.diff(m)
    score = abs(steps - np.median(steps, axis=1, keepdims=True)) / mad(steps)
    is_good = np.c_[np.ones(len(m), bool), score <= 6]
    sums, counts = (
        ndimage.uniform_filter1d(v, 5, mode="constant") for v in (m * is_good, is_good * 1.0)
    )
    return np.divide(sums, counts, out=m.copy(), where=~is_good & (counts > 0.1))


def checked(m):
    """What `repair` does to spectra that need no repair: it looks at them, and copies them."""
    assert np.isfinite(m).all()
    return m.copy()


def cases(m):
    """Each step with its peers, which take the matrix. Those that learn are fitted on `m`."""
    from chemotools import baseline, scale, scatter, smooth
    from n4m.transform import baseline as n4m_baseline
    from n4m.transform import scaling, signal_conversion, smoothing
    from n4m.transform import scatter as n4m_scatter

    def fitted(**transformers):
        names = {"n4m": "nirs4all-methods", "chemotools": "chemotools"}
        return {names[key]: each.fit(m).transform for key, each in transformers.items()}

    def area(m):
        return np.trapezoid(m, X)[:, None]

    def less_fit(design):
        inverse = np.linalg.pinv(design).T
        return lambda m: m - (m @ inverse) @ design.T

    def pqn(m):
        scaled = m / area(m)
        return scaled / np.median(scaled / median, axis=1, keepdims=True)

    def bands(m):
        part, x = m[:, inside], X[inside]
        return np.c_[np.trapezoid(part, x), part.max(axis=1), x[part.argmax(axis=1)]]

    inside, t = (X >= 500) & (X <= 2500), np.linspace(-1, 1, POINTS)
    first, last = np.flatnonzero(inside)[[0, -1]]
    mean, sd, median = m.mean(axis=0), m.std(axis=0, ddof=1), np.median(m / area(m), axis=0)
    edges = np.searchsorted(X, np.arange(199.0, 3272, 6))[:-1]
    gap = np.r_[-np.ones(5), np.zeros(5), np.ones(5)] / 50
    second = np.diff(np.eye(POINTS), 2, axis=0)
    penalty = np.eye(POINTS) + 100 * second.T @ second
    cholesky = linalg.cholesky_banded([np.r_[[0] * k, penalty.diagonal(k)] for k in (2, 1, 0)])
    ranges, blank = [(500, 2500)], m[0] / 2

    yield step("trim", low=500, high=2500), {"NumPy": lambda m: m[:, first : last + 1].copy()}
    yield step("trim_tails", left=9, right=9), {"NumPy": lambda m: m[:, 9:-9].copy()}
    yield step("keep", ranges=ranges), {"NumPy": lambda m: m.compress(inside, axis=1)}
    yield step("drop", ranges=ranges), {"NumPy": lambda m: m.compress(~inside, axis=1)}
    yield step("repair"), {"NumPy": checked}
    yield step("require_points", points=POINTS), {"NumPy": checked}
    yield step("convert_x", source="nm", to="cm-1"), {"NumPy": checked}
    yield step("calibrate", measured=[500, 2500], reference=[501, 2503]), {"NumPy": checked}
    yield (
        step("bin", low=199, high=3271, width=6),
        {"NumPy": lambda m: np.add.reduceat(m, edges, axis=1)},
    )
    yield step("resample", grid=GRID), {"numpy.interp": by_row(lambda y: np.interp(GRID, X, y))}
    yield step("clip"), {"NumPy": lambda m: np.maximum(m, 0)}
    yield step("sqrt"), {"NumPy": np.sqrt}
    yield step("log"), {"NumPy": np.log} | fitted(n4m=scaling.LogTransform(auto_offset=False))
    yield (
        step("absorbance"),
        {"NumPy": lambda m: -np.log10(m)} | fitted(n4m=signal_conversion.ToAbsorbance()),
    )
    yield (
        step("kubelka_munk"),
        {"NumPy": lambda m: (1 - m) ** 2 / (2 * m)} | fitted(n4m=signal_conversion.KubelkaMunk()),
    )
    yield step("subtract", reference=blank), {"NumPy": lambda m: m - blank}
    yield (
        step("savgol"),
        {"SciPy": lambda m: signal.savgol_filter(m, 11, 2)}
        | fitted(n4m=smoothing.SavitzkyGolay(11, 2)),
    )
    yield (
        step("gaussian"),
        {"SciPy": lambda m: ndimage.gaussian_filter1d(m, 1)} | fitted(n4m=smoothing.Gaussian()),
    )
    yield (
        step("gap_derivative"),
        {"SciPy": lambda m: ndimage.correlate1d(m, gap)} | fitted(n4m=smoothing.NorrisWilliams()),
    )
    yield step("moving_average"), {"SciPy": lambda m: ndimage.uniform_filter1d(m, 5)}
    yield step("median_filter", window=5), {"SciPy": by_row(lambda y: ndimage.median_filter(y, 5))}
    yield (
        step("whittaker", lam=100),
        {"SciPy": lambda m: linalg.cho_solve_banded((cholesky, False), m.T).T}
        | fitted(chemotools=smooth.WhittakerSmooth(100)),
    )
    yield step("despike"), {"NumPy and SciPy": despiked}
    yield step("noise"), {"NumPy": lambda m: np.repeat(mad(m), POINTS, axis=1)}
    yield (
        step("snip"),
        {"pybaselines": less_baseline("snip", max_half_window=25, decreasing=True)}
        | fitted(n4m=n4m_baseline.SNIP(25)),
    )
    yield step("tophat"), {"SciPy": lambda m: ndimage.white_tophat(m, (1, 201))}
    yield (
        step("convex_hull"),
        {"pybaselines": less_baseline("rubberband")}
        | fitted(chemotools=baseline.RubberbandCorrection()),
    )
    yield step("median_baseline"), {"SciPy": by_row(lambda y: y - ndimage.median_filter(y, 201))}
    yield (
        step("polynomial"),
        {"NumPy": less_fit(np.vander(t, 3))} | fitted(n4m=n4m_baseline.Detrend(2)),
    )
    yield (
        step("detrend", degree=1),
        {"NumPy": less_fit(np.vander(t, 2))} | fitted(n4m=n4m_baseline.Detrend(1)),
    )
    yield (
        step("als"),
        {"pybaselines": less_baseline("asls", lam=1e5, max_iter=9, tol=0)}
        | fitted(n4m=n4m_baseline.AsLS(1e5, max_iter=9)),
    )
    yield step("arpls"), {"pybaselines": less_baseline("arpls")} | fitted(n4m=n4m_baseline.ArPLS())
    yield (
        step("airpls"),
        {"pybaselines": less_baseline("airpls")} | fitted(n4m=n4m_baseline.AirPLS()),
    )
    yield (
        step("modpoly", degree=5),
        {"pybaselines": less_baseline("modpoly", poly_order=5)},
    )
    yield (
        step("imodpoly", degree=5),
        {"pybaselines": less_baseline("imodpoly", poly_order=5)},
    )
    yield step("tic"), {"NumPy": lambda m: m / area(m)}
    yield (
        step("normalize"),
        {"NumPy": lambda m: m / abs(m).sum(axis=1, keepdims=True)}
        | fitted(n4m=n4m_scatter.AreaNormalization()),
    )
    yield (
        step("minmax"),
        fitted(chemotools=scale.MinMaxScaler())
        | {"NumPy": lambda m: (m - m.min(1, keepdims=True)) / np.ptp(m, 1, keepdims=True)},
    )
    yield (
        step("snv"),
        fitted(n4m=n4m_scatter.SNV(ddof=1), chemotools=scatter.StandardNormalVariate()),
    )
    yield step("pqn"), {"NumPy": pqn}
    yield step("scale"), {"NumPy": lambda m: (m - mean) / sd}
    yield (
        step("emsc", degree=2),
        fitted(
            chemotools=scatter.ExtendedMultiplicativeScatterCorrection(order=2),
            n4m=n4m_scatter.EMSC(2),
        ),
    )
    yield step("bands", bands={"G": ranges[0]}), {"NumPy": bands}
    yield _transfer(m)


def _transfer(m):
    pair = sp.from_matrix(m[:20], X), sp.from_matrix(ndimage.gaussian_filter1d(m[:20], 2), X)
    ready = sp.transfer(*pair)
    from chemotools.adaptation import PiecewiseDirectStandardization

    peer = PiecewiseDirectStandardization(window_length=7, n_components=2)
    return ready, {
        "chemotools": peer.fit(sp.to_matrix(pair[0]), X_source=sp.to_matrix(pair[1])).transform
    }


def _runner(one, m):
    """A call of the step, on a frame if an array cannot hold its result, and that result."""
    pipeline = sp.Pipeline([one]).fit(m, x=X)
    try:
        return lambda: pipeline(m, x=X), pipeline(m, x=X)
    except sp.ParameterError:
        frame = sp.from_matrix(m, X)
        added = pipeline(frame).select(pl.exclude("x", "intensity"))
        return lambda: pipeline(frame), added.to_numpy() if added.width else sp.to_matrix(
            pipeline(frame)
        )


def _is_equal(ours, theirs):
    """Whether two results are the same away from the ends, where programs have their own rules."""
    inner = slice(640, -640) if ours.shape[1] == POINTS else slice(None)
    return np.abs(ours - theirs)[:, inner].max() <= 1e-6 * np.abs(theirs).max()


def each_step():
    """At least one peer must give our result. One that has another variant is timed too."""
    m = raman(COUNT)
    m = (m - m.min() + 1) / (np.ptp(m) + 2)  # Between 0 and 1, it suits every step.
    left = set(registry.names("step")) - ELSEWHERE
    for one, peers in cases(m):
        left.remove(one.name)
        run, result = _runner(one, m)
        equal = {name: _is_equal(result, peer(m)) for name, peer in peers.items()}
        assert any(equal.values()), f"{one.name} differs from its peers"
        times = {name: best(partial(peer, m), 3) for name, peer in peers.items()}
        fastest = min(times, key=times.get)
        named, floor = FLOORS.get(one.name, (fastest, 1))
        ours = best(run, 8) / COUNT
        if times[fastest] < 0.05:  # A quick peer gets as many tries at a quiet moment.
            times[fastest] = min(times[fastest], best(partial(peers[fastest], m), 5))
        for peer, least in ({fastest: 1} | {named: floor}).items():
            title = peer if equal[peer] else f"{peer}, another variant"
            yield Row(f"`{one.name}`", title, 1, ours, times[peer] / COUNT, least, 3)
    assert not left, f"no benchmark for {left}"
    yield _cheap_steps_together(m)


def _cheap_steps_together(m):
    """A pipeline checks and copies its input once, however many steps it has."""
    inside = np.flatnonzero((X >= 500) & (X <= 2500))
    part, blank = slice(inside[0], inside[-1] + 1), m[0] / 2
    steps = [step("trim", low=500, high=2500), step("subtract", reference=blank[part])]
    pipeline = sp.Pipeline([*steps, step("clip"), step("sqrt"), step("normalize")])

    def peer():
        result = m[:, part] - blank[part]
        np.sqrt(np.maximum(result, 0, out=result), out=result)
        return np.divide(result, result.sum(axis=1, keepdims=True), out=result)

    assert_close(pipeline(m, x=X), peer())
    ours, theirs = best(lambda: pipeline(m, x=X), 8) / COUNT, best(peer, 8) / COUNT
    return Row("`trim`, `subtract`, `clip`, `sqrt`, `normalize` together", "NumPy", 1, ours, theirs)
