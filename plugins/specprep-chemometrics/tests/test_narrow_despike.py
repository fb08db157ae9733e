"""`despike(method="narrow")` spares bands and removes spikes, in any units."""

import pickle

import numpy as np
import pytest

import specprep as sp
from specprep.testing import check_step
from specprep_chemometrics import mdatools
from support import data, rows

NARROW = sp.step("despike", method="narrow")
X = np.arange(600.0)

# Public spectra from Raman instruments. Which of them have spikes was model-labelled from plots.
WITHOUT_SPIKES = """
    text/horiba-single.txt text/renishaw-single.txt text/bwtek.txt text/horiba-series.txt
    text/renishaw-series.txt.gz text/witec-map.txt webapp/hs_train.csv maps/raman-map.txt
    spc/renishaw-single.spc field/ENLIGHTEN/intro___________.csv
    field/OpenSpecy-package/raman_hdpe_os.csv field/WrightTools/LDS821_514nm_80mW.txt
    field/datalab/raman_example.wdf field/fitspy/spectrum_1_1.txt
    field/hySpc.read.spc/TriVista-normal.spc field/hySpc.read.spc/ebroAVII.spc
    field/jcamp/tannic_acid.jdx field/nirs4all-formats/Si-wafer-Raman-Spectrum-1.txt
    field/orpl/nylon.csv field/photobiologyInOut/enlighten-20200528-135723-541620-WP-00413.csv
    field/pynxtools-raman/rod_file_1000679.rod field/ramanchada2/PST10_iR532_Probe_100_3000msx7.spc
    field/ramanchada2/Anatase__R060277__Broad_Scan____0__unoriented__Raman_Data_RAW__21346.txt
    field/ramanchada2/Pol_HLR633_Z010_100_15sx5.txt field/rampy/LS4.txt field/spc/RAMAN.SPC
    field/ramanchada2/polystyrene_aritficially_worsened.tsv field/spc/BC408_5mmHorizontal.spc
    field/spectrochempy_data/lasertest1.txt field/spectrochempy_data/undefined.wdf
"""


@pytest.fixture(scope="module")
def public():
    return [rows(sp.read(data(path)).head(1))[0] for path in WITHOUT_SPIKES.split()]


def test_public_spectra_without_spikes_stay_as_they_are(public):
    moved = np.array([np.abs(NARROW(y) - y).max() / np.ptp(y) for y in public])
    assert np.mean(moved <= 0.02) >= 0.9


def test_spikes_added_to_public_spectra_are_removed(public):
    """A spike counts as removed if under a tenth of it is left, or under 2% of the range."""
    random, removed = np.random.default_rng(0), []
    for y in public:
        row = np.arange(60)
        at, height = random.integers(0, len(y) - 1, 60), random.uniform(0.1, 2, 60) * np.ptp(y)
        spiked = np.tile(y, (60, 1))
        spiked[row, at] += height
        spiked[row, at + 1] += height * random.choice([0, 0, 0.5, 1], 60)
        left = np.abs(NARROW(spiked) - NARROW(y)).max(axis=1)
        removed += list(left < np.maximum(0.1 * height, 0.02 * np.ptp(y)))
    assert np.mean(removed) >= 0.95


def test_spikes_that_resampling_has_widened_need_a_wider_window():
    frame = sp.read(data("text/graphene-with-spikes.txt"))
    y, clean = rows(frame)[0], rows(sp.step("despike", method="narrow", window=21)(frame))[0]
    assert y[1000:1400].max() > 800
    assert clean[1000:1400].max() < 400
    assert clean[2250:2400].max() == y[2250:2400].max()


def noisy(seed=0):
    return np.random.default_rng(seed).normal(100, 1, len(X))


@pytest.mark.parametrize("fwhm", [3, 4, 6, 20])
@pytest.mark.parametrize("centre", [300, 300.25, 300.5])
def test_a_strong_band_three_points_wide_is_spared(fwhm, centre):
    distance = 2 * (X - centre) / fwhm
    for shape in (0.5 ** (distance**2), 1 / (1 + distance**2)):
        y = noisy() + 1e4 * shape
        assert np.array_equal(NARROW(y), y)


@pytest.mark.parametrize("at", [[0], [0, 1], [1], [300], [300, 301], [300, 302], [598, 599]])
def test_only_the_spike_changes_wherever_it_lies(at):
    y = noisy()
    spiked = y + 50 * np.isin(X, at)
    clean = NARROW(spiked)
    assert np.abs(clean - 100).max() < 5
    assert np.array_equal(np.flatnonzero(clean != y), at)


@pytest.mark.parametrize(("factor", "offset"), [(1e-15, 0), (3e11, 0), (0.37, -500)])
def test_the_units_do_not_matter(factor, offset):
    y = noisy() + 30 * (X % 97 == 5)
    np.testing.assert_allclose((NARROW(y * factor + offset) - offset) / factor, NARROW(y))


def test_single_counts_are_no_spikes_but_a_spike_on_a_flat_line_is():
    counts = np.random.default_rng(0).poisson(0.1, 600)
    assert np.array_equal(NARROW(counts), counts)
    assert NARROW(counts + 40 * (X == 77)).max() == counts.max()
    assert NARROW(np.array([1, 1, 1, 1, 50, 1, 1, 1])).tolist() == [1] * 8


def test_the_default_method_warns_where_the_units_defeat_it():
    with pytest.warns(sp.SpecprepWarning, match="below 1e-10.*narrow"):
        sp.step("despike")(noisy() * 1e-15)


def test_meets_the_contract():
    check_step(NARROW)


def test_a_pickle_finds_the_class_where_it_was_released():
    assert pickle.loads(b"cspecprep_chemometrics._steps\nDespike\n.") is type(NARROW)


def test_it_is_not_exported_as_the_method_of_the_web_app(tmp_path):
    with pytest.raises(sp.ParameterError, match="despike"):
        mdatools.save(sp.Pipeline([NARROW]), tmp_path / "model.json", points=600)
