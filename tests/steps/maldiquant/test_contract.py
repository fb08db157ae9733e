"""The same bits however the work is divided, and only clear errors on awkward input."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import _native, _simulate
from specprep.testing import check_step
from support import frame_of, rows

WIDE = 10_000_000
VARIANTS = [
    *(sp.step("align", warp=warp) for warp in ("lowess", "cubic")),
    sp.step("moving_average", window=31, weighted=True),
    sp.step("peaks", noise="local_mad"),
    sp.step("peaks", noise="supersmoother"),
    sp.step("pqn"),
]
EXTREMES = [
    sp.step("log", base=1 + 1e-15, offset=1e308),
    *(sp.step("moving_average", window=w, weighted=b) for w in (1, 3, WIDE + 1) for b in (0, 1)),
    *(sp.step("median_filter", window=window) for window in (1, WIDE + 1)),
    *(sp.step(name, half_window=h) for name in ("tophat", "median_baseline") for h in (1, WIDE)),
    *(sp.step("peaks", noise="local_mad", noise_half_window=h, snr=0) for h in (1, WIDE)),
    sp.step("peaks", noise="supersmoother", half_window=WIDE),
    sp.step("convex_hull"),
    sp.step("pqn"),
    sp.step("monoisotopic", min_cor=-1, tolerance=0.999, distance=1e-300, sizes=[2, 100]),
    sp.step("monoisotopic", distance=1e308),
    *(
        sp.step("align", half_window=1, snr=0, tolerance=tolerance, warp=warp, **more)
        for tolerance in (1e-300, 0.999)
        for warp in ("lowess", "cubic")
        for more in ({"min_frequency": 0}, {"reference": [-1e308, 0, 2, 3, 1e308]})
    ),
    sp.step("peak_features", tolerance=0.999, min_frequency=0),
]


@pytest.fixture(scope="module")
def plate():
    return sp.Pipeline([sp.step("sqrt"), sp.step("snip")])(_simulate.plate()[:4])


@pytest.mark.parametrize("step", VARIANTS, ids=str)
def test_variants_meet_the_contract_at_every_simd_level(step, plate):
    check_step(step, sp.step("trim", low=3000, high=8000)(plate))
    results = []
    for level in reversed(_native.simd_levels()):
        _native.set_simd(level)
        results.append(sp.Pipeline([step]).fit_transform(plate))
    assert all(result.equals(results[0]) for result in results)


def test_functions_across_spectra_do_not_depend_on_threads(plate):
    def results(threads):
        usual = sp.set_threads(threads)
        try:
            peaks = sp.bin_peaks(sp.step("peaks")(plate), method="relaxed")
            return [
                sp.average(plate, None),
                sp.merge_peaks(peaks, None),
                sp.peak_matrix(peaks, plate),
            ]
        finally:
            sp.set_threads(usual)

    assert all(a.equals(b) for a, b in zip(results(1), results(3), strict=True))


def awkward_frames():
    random = np.random.default_rng(0)
    for scale_x in (1, -1, 1e-320, 1e-160, 1e160, 1e307):
        for scale_y in (1, 1e-320, 5e307):
            spectra = [
                (scale_x * np.sort(random.integers(-3, 12, n)), scale_y * random.integers(-1, 4, n))
                for n in (1, 2, 3, 4, 9, 9, 30, 30)
            ]
            yield frame_of(spectra)
            yield frame_of([(x, y, y) for x, y in [*spectra, ([], [])]])


def assert_sound(call, *arguments, **options):
    try:
        result = call(*arguments, **options)
    except sp.SpecprepError as error:
        messages = [str(error)]
    else:
        messages = result["error"].drop_nulls() if "error" in result else []
        good = result.filter(pl.col("intensity").is_not_null())
        for x, y in zip(rows(good, "x"), rows(good), strict=True):
            assert np.isfinite([x, y]).all()
            assert (x[:-1] <= x[1:]).all() or (x[:-1] >= x[1:]).all()
    assert not [
        message for message in messages if "internal error" in message or "plugin" in message
    ]


@pytest.mark.filterwarnings("ignore::specprep.SpecprepWarning")
def test_awkward_input_gives_a_finite_result_or_a_clear_error():
    for frame in awkward_frames():
        for step in EXTREMES:
            assert_sound(sp.Pipeline([step]).fit_transform, frame, on_error="flag")
        for method in ("strict", "relaxed", "reference"):
            assert_sound(sp.bin_peaks, frame, 0.999, method)
        for method in ("mean", "median", "sum"):
            assert_sound(sp.average, frame, None, method)
            assert_sound(sp.merge_peaks, frame, None, method)
        assert_sound(sp.filter_peaks, frame, 0.2)
        assert_sound(sp.reference_peaks, frame, 0.999, 0)
        assert_sound(sp.peak_matrix, frame, frame)
        assert sp.quality(frame).height == frame.height
