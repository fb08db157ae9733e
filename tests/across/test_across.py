import warnings

import numpy as np
import polars as pl
import pytest

import specprep as sp
from support import assert_close, frame_of, rows
from support.peak_lists import assert_same, peaks_at
from support.r import maldiquant

METHODS = ["mean", "median", "sum"]
BINNINGS = ["strict", "relaxed", "reference"]


def labelled(frame, groups=3):
    """Groups whose order of first appearance is not their sorted order, and R's labels for them."""
    number = np.arange(frame.height) % groups
    return frame.with_columns(group=-number), f"rep_len(1:{groups}, length(spectra))"


def compare_binning(frame, tolerances):
    cases = [(method, tolerance) for method in BINNINGS for tolerance in tolerances]
    calls = ", ".join(f'binPeaks(spectra, "{method}", {tolerance})' for method, tolerance in cases)
    results = maldiquant(f"list({calls})", frame)
    for (method, tolerance), expected in zip(cases, results, strict=True):
        assert_same(sp.bin_peaks(frame, tolerance, method), expected, 0)


def test_bin_peaks_equals_maldiquant(peak_lists):
    compare_binning(peak_lists, [0.002, 0.0003, 0.01])


def test_bin_peaks_equals_maldiquant_on_equal_gaps_and_heights():
    random = np.random.default_rng(0)
    masses = [np.unique(random.integers(1000, 1600, n)) for n in (60, 90, 0, 40, 120)]
    heights = [random.integers(1, 4, len(x)) for x in masses]
    compare_binning(peaks_at(*masses, heights=heights), [0.0011, 0.0033])
    compare_binning(peaks_at([1000], [1000.1], [1000.3]), [0.002])
    compare_binning(peaks_at([1024, 5000], [1023], [1025]), [1 / 1024])


def test_bin_peaks_is_not_quadratic_or_recursive_on_growing_gaps():
    # Each split at the largest gap takes off one peak: 4·10¹⁰ steps if each part were searched.
    x = 1000 + np.cumsum(np.linspace(1e-3, 1e-2, 300_000))
    frame = peaks_at(x[0::2], x[1::2])
    assert rows(sp.bin_peaks(frame), "x")[0][0] == pytest.approx(x[:2].mean(), rel=1e-15)
    assert sp.peak_matrix(sp.bin_peaks(frame))["x"].list.len()[0] == len(x) - 1


def test_filter_and_reference_peaks_equal_maldiquant(peak_lists):
    binned, labels = labelled(sp.bin_peaks(peak_lists))
    cases = [
        ({"min_frequency": 0.25}, "minFrequency = 0.25"),
        ({"min_count": 7}, "minNumber = 7"),
        ({"min_frequency": 0.5, "min_count": 12}, "minFrequency = 0.5, minNumber = 12"),
        ({"min_frequency": 0.8, "by": "group"}, f"minFrequency = 0.8, labels = {labels}"),
        (
            {"min_count": 4, "by": ["group"], "merge": True},
            f"minNumber = 4, labels = {labels}, mergeWhitelists = TRUE",
        ),
    ]
    calls = ", ".join(f"filterPeaks(spectra, {r})" for _, r in cases)
    for (settings, _), expected in zip(cases, maldiquant(f"list({calls})", binned), strict=True):
        assert_same(sp.filter_peaks(binned, **settings), expected, 0)

    cases = [(0.002, 0.9), (0.0005, 0.3), (0.01, 1)]
    calls = ", ".join(f'referencePeaks(spectra, "strict", {f}, {t})' for t, f in cases)
    for settings, expected in zip(cases, maldiquant(f"list({calls})", peak_lists), strict=True):
        assert_same(sp.reference_peaks(peak_lists, *settings), [expected[:2]])


def test_merge_peaks_equals_maldiquant(peak_lists):
    binned, labels = labelled(sp.bin_peaks(peak_lists))
    calls = ", ".join(f'mergeMassPeaks(spectra, {labels}, "{method}")' for method in METHODS)
    *results, whole = maldiquant(f"list({calls}, mergeMassPeaks(spectra))", binned)
    for method, expected in zip(METHODS, results, strict=True):
        merged = sp.merge_peaks(binned, "group", method)
        assert merged["group"].to_list() == [0, -1, -2]
        assert_same(merged, expected)
    assert_same(sp.merge_peaks(binned, None), [whole])


def test_average_and_peak_matrix_equal_maldiquant(cleaned):
    some = cleaned[:: cleaned.height // 8].select("x", "intensity")
    # Axes that differ and only partly overlap, and a spectrum of zeros at the head of a group.
    shifted = sp.step("trim", low=3000, high=9000)(some[4:].with_columns(pl.col("x") + 0.1))
    zeros = some[:1].with_columns(pl.col("intensity") * 0)
    frame, labels = labelled(pl.concat([zeros, some[:4], shifted]), 2)
    calls = ", ".join(f'averageMassSpectra(spectra, {labels}, "{method}")' for method in METHODS)
    *results, filled, bare = maldiquant(
        f"""peaks <- binPeaks(detectPeaks(spectra[-1]))
        list({calls}, intensityMatrix(peaks, spectra[-1]), intensityMatrix(peaks))""",
        frame,
    )
    for method, expected in zip(METHODS, results, strict=True):
        with warnings.catch_warnings():  # The species data reach far beyond the trimmed range.
            warnings.filterwarnings("ignore", ".*cover under half")
            assert_same(sp.average(frame, "group", method), expected)
    peaks = sp.bin_peaks(sp.step("peaks")(frame[1:]))
    assert_close(sp.to_matrix(sp.peak_matrix(peaks, frame[1:])), filled)
    assert_close(sp.to_matrix(sp.peak_matrix(peaks)), np.nan_to_num(bare), 0)


def test_groups_keep_the_columns_that_describe_them():
    frame = sp.from_matrix([[1, 1], [2, 2], [3, 5], [7, 7]], [1, 2]).with_columns(
        id=pl.Series(["a", "b", "c", "d"]),
        sample=pl.Series(["z", None, "z", None]),
        spot=pl.Series([1, 1, 1, 2]),
        species=pl.Series(["E", "S", "E", "S"]),
        shot=pl.Series([1, 2, 3, 4]),
    )
    assert sp.average(frame.lazy(), ["sample", "spot"]).rows() == [
        ([1, 2], [2, 3], "z/1", "z", 1, "E"),
        ([1, 2], [2, 2], "None/1", None, 1, "S"),
        ([1, 2], [7, 7], "None/2", None, 2, "S"),
    ]
    assert sp.average(frame, "id").equals(frame)
    assert sp.average(frame, None, "sum").rows() == [([1, 2], [13, 15], "all")]


def test_flagged_rows_take_no_part():
    good = peaks_at([1000, 2000], [], [1000.5, 3000]).with_columns(
        group=pl.Series([1, 1, 1]), error=pl.lit(None, pl.String)
    )
    failed = good.clear(2).with_columns(group=pl.Series([1, 2]), error=pl.lit("damaged"))
    frame = pl.concat([failed, good])
    for function in (
        sp.bin_peaks,
        lambda f: sp.filter_peaks(sp.bin_peaks(f), 0.6, by="group"),
        lambda f: sp.peak_matrix(sp.bin_peaks(f)),
    ):
        found = function(frame)
        assert found[2:].equals(function(good))
        assert found["intensity"][:2].to_list() == [None, None]
    merged = sp.merge_peaks(sp.bin_peaks(frame), "group")
    assert merged[:1].equals(sp.merge_peaks(sp.bin_peaks(good), "group"))
    assert merged.select("x", "group", "error").row(1) == (None, 2, "damaged")


def test_empty_lists_and_frames_keep_their_rows():
    for frame in (peaks_at([], []), peaks_at([1]).clear()):
        assert sp.bin_peaks(frame).equals(frame)
        assert sp.filter_peaks(frame, 0.5).equals(frame)
        assert sp.peak_matrix(frame).equals(frame.drop("snr"))
        assert sp.merge_peaks(frame, None).equals(frame.head(1))


def test_other_column_names_falling_axes_and_lists_without_snr():
    frame = peaks_at([3000, 1000], [], [1001, 2000], heights=[[1, 2], [], [3, 4]])
    frame = frame.select(mz="x", counts=pl.col("intensity").cast(pl.List(pl.Int32)))
    names = {"x": "mz", "intensity": "counts"}
    binned = sp.bin_peaks(frame, **names)
    assert binned["mz"].to_list() == [[3000, 1000.5], [], [1000.5, 2000]]
    assert sp.filter_peaks(binned, min_count=2, **names)["counts"].to_list() == [[2], [], [3]]
    assert sp.to_matrix(sp.peak_matrix(binned, **names), **names).tolist() == [
        [2, 0, 1],
        [0, 0, 0],
        [3, 4, 0],
    ]
    assert sp.reference_peaks(frame, min_frequency=0.5, **names)["mz"].to_list() == [[1000.5]]


def test_unbinned_peaks_warn():
    frame = peaks_at([1000, 2000], [1000.1, 2000.1])
    with pytest.warns(sp.SpecprepWarning, match="use bin_peaks first"):
        sp.peak_matrix(frame)
    with pytest.warns(sp.SpecprepWarning, match="no peak is left"):
        sp.filter_peaks(frame, 1)
    with pytest.warns(sp.SpecprepWarning, match="these are peak lists"):
        sp.average(frame, None)


PEAKS = peaks_at([1000, 2000], [1000, 3000]).with_columns(id=pl.Series(["a", "b"]))
SPECTRA = sp.from_matrix(np.ones((2, 200)), np.arange(200)).with_columns(PEAKS["id"])
HUGE = frame_of([([1], [1e308])] * 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.bin_peaks(PEAKS, 0), "5e-6 for 5 ppm"),
        (lambda: sp.bin_peaks(PEAKS, "strict"), "tolerance must be a number"),
        (lambda: sp.bin_peaks(PEAKS, method="relax"), "did you mean 'relaxed'"),
        (lambda: sp.bin_peaks(peaks_at([], [1]), method="reference"), "it has none"),
        (lambda: sp.bin_peaks(SPECTRA), "'a': it is a profile spectrum"),
        (lambda: sp.bin_peaks(PEAKS.drop("x")), "no column 'x'"),
        (lambda: sp.bin_peaks(peaks_at([1], [np.nan])), "row 1: x at point 0 is NaN"),
        (lambda: sp.filter_peaks(PEAKS), "give min_frequency"),
        (lambda: sp.filter_peaks(PEAKS, 25), "from 0 to 1"),
        (lambda: sp.merge_peaks(PEAKS, "ids"), "did you mean 'id'"),
        (lambda: sp.reference_peaks(peaks_at([1], [2])), "lower min_frequency"),
        (lambda: sp.peak_matrix(PEAKS, SPECTRA[:1]), "2 peak lists but 1 spectra"),
        (lambda: sp.peak_matrix(PEAKS, SPECTRA.reverse()), "'a': its row of spectra is 'b'"),
        (lambda: sp.average(HUGE, None, "sum"), "too large"),
    ],
)
def test_bad_input_names_the_cure(call, message):
    with pytest.raises(sp.SpecprepError, match=message):
        call()
