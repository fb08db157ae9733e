"""A fused chain writes into shared and reused memory, which must never show in its result."""

import random

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import _native, _simulate, step
from support import frame_of

PEAKS = (1200.0, 1500.0, 1800.0)
STEPS = [
    step("sqrt"),
    step("clip", low=1),
    step("savgol", clamp=True),
    step("snip", iterations=40),
    step("tic"),
    step("trim", low=1000, high=2000),
    step("trim", low=1100, high=1900),
    step("bin", low=1000, high=2000, width=0.25),
    step("align", reference=PEAKS, warp="linear"),
    step("peaks"),
]


def simulated(generator):
    """On three axes, one of them as long as the bins, with a failed measurement among them."""
    spectra = []
    for points, low in generator.choice([(4000, 1000), (4000, 900), (3001, 1000)], 14):
        x = np.linspace(low, 2000, points)
        centres = np.array(PEAKS) + generator.normal(0, 0.3, 3)
        y = 500 * np.exp(-((x[:, None] - centres) ** 2) / 8).sum(1) + generator.random(points)
        spectra.append((x, y))
    spectra[generator.integers(14)][1][:] = 0
    return frame_of(spectra)


@pytest.mark.filterwarnings("ignore:.*meant for profile spectra")
@pytest.mark.parametrize("seed", range(60))
def test_a_chain_gives_what_its_steps_give_one_spectrum_at_a_time(seed):
    steps = random.Random(seed).choices(STEPS, k=1 + seed % 4)
    generator, pipeline = np.random.default_rng(seed), sp.Pipeline(steps)
    frame = simulated(generator)
    found = pipeline(frame, on_error="flag").drop("error")
    pipeline(simulated(generator), on_error="flag")  # This must leave the first result alone.

    expected = []
    for row in frame.iter_slices(1):
        stages = pipeline.trace(row, on_error="flag")
        expected.append(stages.tail(1).select(found.columns))
    assert found.equals(pl.concat(expected))
    assert found["intensity"].has_nulls()


@pytest.mark.parametrize("later", [{}, {"snr": 4.0}])
def test_fit_transform_reuses_the_peaks_that_align_picked_and_gives_the_same_bits(
    later, monkeypatch
):
    given, run_chain = [], _native.run_chain
    monkeypatch.setattr(
        _native, "run_chain", lambda *a, **k: given.append(a[5:]) or run_chain(*a, **k)
    )
    plate = _simulate.plate().head(8)
    # One row fails before the fit and one in the transform, so the rows' numbers shift.
    spoiled = {1: pl.col("intensity") * 0, 4: pl.col("intensity") * 0 + 1}
    rows = [plate[i].with_columns(spoiled.get(i, [])) for i in range(8)]
    align = {"min_frequency": 0.5, "warp": "linear"}
    pipeline = sp.Pipeline([sp.step("align", **align), sp.step("align", **align | later)])
    found = pipeline.fit_transform(pl.concat(rows), on_error="flag")
    assert any(given[-1]), "the last chain was not given the peaks"
    assert found["error"].is_not_null().arg_true().to_list() == [1, 4]
    assert found.equals(pipeline.transform(pl.concat(rows), on_error="flag"))


def test_a_step_that_returns_its_batch_may_keep_it():
    kept = []

    class Look(sp.Step):
        name = "look"

        def transform(self, batch):
            kept.append(batch)
            return batch

    result = sp.Pipeline([step("sqrt"), Look()])(np.array([[4.0, 9.0]]))
    assert result.tolist() == [[2, 3]]
    result[:] = 0
    assert kept[0].matrix.tolist() == [[2, 3]]


def test_pqn_gives_the_same_on_the_training_x_as_on_one_that_must_be_interpolated():
    matrix, x = np.random.default_rng(0).random((5, 41)) + 1, np.arange(41.0)
    for axis in (x, x // 2):
        pqn = sp.Pipeline([step("pqn")]).fit(matrix, x=axis)
        # −0 is the same place as 0, but not the same bits.
        assert np.array_equal(pqn(matrix, x=axis), pqn(matrix, x=np.where(axis, axis, -0.0)))
