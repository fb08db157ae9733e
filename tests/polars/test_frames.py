"""Every kind of data that a pipeline takes."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep import step
from specprep.sklearn import SpectraTransformer
from support import frame_of, rows

MATRIX = np.random.default_rng(0).integers(1, 100, (9, 40)).astype(float)
X = np.arange(100.0, 140)
FRAME = sp.from_matrix(MATRIX, X).with_columns(label=pl.int_range(9))
CHAIN = sp.Pipeline([step("sqrt"), step("trim", low=102, high=135), step("savgol"), step("tic")])
EXPECTED = CHAIN(MATRIX, x=X)
SPECTRA = pl.col("x", "intensity")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.with_columns(SPECTRA.cast(pl.List(pl.Float32))),
        FRAME.with_columns(SPECTRA.cast(pl.List(pl.UInt8))),
        FRAME.with_columns(SPECTRA.cast(pl.Array(pl.Int32, 40))),
        pl.concat([FRAME, FRAME, FRAME], rechunk=True).slice(9, 9),
        pl.concat([FRAME[:2], FRAME.clear(), FRAME[2:3], FRAME[3:]], rechunk=False),
        pl.DataFrame(
            [
                FRAME["x"],
                pl.concat([FRAME["intensity"][:4], FRAME["intensity"][4:]]),
                FRAME["label"],
            ]
        ),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_any_list_type_slice_or_chunking(frame, lazy):
    found = CHAIN(frame.lazy()).collect() if lazy else CHAIN(frame)
    assert found.schema == FRAME.schema
    assert found["label"].to_list() == list(range(9))
    assert np.array_equal(sp.to_matrix(found), EXPECTED)
    assert step("sqrt")(frame).schema == FRAME.schema


def unaligned(values):
    memory = np.zeros(values.nbytes + 1, np.uint8)[1:].view(float).reshape(values.shape)
    memory[:] = values
    return memory


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        lambda values: values.astype(">f8"),
        lambda values: values.astype(">i2"),
        lambda values: np.repeat(values, 2, axis=-1)[..., ::2],
        lambda values: values.tolist(),
        np.ma.array,
        unaligned,
    ],
)
def test_any_array_layout(convert):
    assert np.array_equal(CHAIN(convert(MATRIX), x=convert(X)), EXPECTED)
    assert np.array_equal(CHAIN(convert(MATRIX[3]), x=convert(X)), EXPECTED[3])


def test_masked_values_are_not_used_silently():
    with pytest.raises(sp.SpectrumError, match="NaN"):
        CHAIN(np.ma.masked_greater(MATRIX, 90), x=X)


@pytest.mark.parametrize("steps", [[], [step("trim_tails", left=1)], [step("sqrt")]])
def test_an_array_result_is_the_callers_own(steps):
    for given in (MATRIX.copy(), MATRIX[0].copy()):
        sp.Pipeline(steps)(given)[:] = -1
        assert given.min() > 0
    sp.to_matrix(FRAME)[:] = -1
    assert np.array_equal(sp.to_matrix(FRAME), MATRIX)


def test_a_frame_does_not_follow_the_array_it_came_from():
    matrix, x = MATRIX[:1].copy(), X.copy()
    frame = sp.from_matrix(matrix, x)
    matrix[:], x[:] = 0, 0
    assert frame.equals(FRAME.head(1).drop("label"))


def test_steps_see_the_callers_memory():
    seen = []

    class Look(sp.Step):
        name = "look"

        def transform(self, batch):
            seen.append(batch.intensity)
            return batch

    Look()(MATRIX)
    Look()(FRAME)
    assert np.shares_memory(seen[0], MATRIX)
    assert np.shares_memory(seen[1], FRAME["intensity"][0].to_numpy())
    assert not seen[0].flags.writeable


def test_empty_input():
    assert CHAIN(FRAME.clear()).schema == FRAME.schema
    peaks = step("peaks")(FRAME.clear().lazy(), on_error="flag")
    assert peaks.collect().columns == ["x", "intensity", "label", "snr", "error"]
    assert step("sqrt")(MATRIX[:0]).shape == (0, 40)
    assert sp.to_matrix(FRAME.clear()).shape == (0, 0)


def test_nulls_at_either_level():
    frame = pl.DataFrame(
        {
            "x": [[1, 2], [1, 2], None, [1, None], [1, 2]],
            "intensity": [None, [4, None], *[[4, 9]] * 3],
        }
    )
    for found in (
        step("sqrt")(frame, on_error="flag"),
        step("sqrt")(frame.lazy(), on_error="flag").collect(),
    ):
        assert found["intensity"].to_list() == [None] * 4 + [[2, 3]]
        assert found["x"].to_list() == [None] * 4 + [[1, 2]]
        causes = ["row 0: its intensity is null", "NaN or null", "x has 0 values", "x at point 1"]
        assert all(cause in error for cause, error in zip(causes, found["error"], strict=False))


def test_a_null_row_that_still_spans_values_is_not_read():
    frame = FRAME.with_columns(pl.when(pl.col("label") != 3).then("intensity"))
    found = CHAIN(frame, on_error="flag")
    assert np.array_equal(sp.to_matrix(found.drop_nulls("x")), np.delete(EXPECTED, 3, axis=0))


def test_an_earlier_failure_keeps_its_message():
    flagged = step("sqrt")(frame_of([([1], [-1]), ([1], [4])]), on_error="flag")
    assert step("clip")(flagged, on_error="flag").equals(flagged)
    with pytest.raises(sp.SpectrumError, match=r"failed earlier.*negative"):
        step("clip")(flagged)


def test_flagging_an_array_warns():
    with pytest.warns(sp.SpecprepWarning, match="1 of 2 spectra failed.*row 0"):
        found = step("sqrt")(np.array([[-1, 1], [4, 9]]), on_error="flag")
    np.testing.assert_array_equal(found, [[np.nan, np.nan], [2, 3]])


def test_rows_of_many_lengths():
    frame = frame_of((X[:n], y[:n]) for n, y in zip([30, 40, 20, 30, 35], MATRIX, strict=False))
    alone = [CHAIN(y, x=x) for x, y in zip(rows(frame, "x"), rows(frame), strict=True)]
    assert all(map(np.array_equal, rows(CHAIN(frame)), alone))
    with pytest.raises(
        sp.SpectrumError, match=r"row 1: it has 40 points but others have 30.*resample"
    ):
        sp.to_matrix(frame)


def test_a_matrix_needs_one_axis():
    with pytest.raises(sp.SpectrumError, match=r"row 1: its x is not.*resample"):
        sp.to_matrix(frame_of([([1, 2], [1, 1]), ([1, 3], [1, 1])]))
    with pytest.raises(sp.ParameterError, match="do not share one x"):
        step("peaks", half_window=2, snr=0)(MATRIX, x=X)


def test_other_column_names_and_no_x():
    pipeline = sp.Pipeline(CHAIN, x="mz", intensity="counts")
    names = {"x": "mz", "intensity": "counts"}
    assert pipeline(FRAME.rename(names)).equals(CHAIN(FRAME).rename(names))
    with pytest.raises(sp.ParameterError, match="no column 'counts', only: x, intensity, label"):
        pipeline(FRAME)
    assert step("trim_tails", left=1)(FRAME.drop("x")).columns == ["intensity", "label"]
    with pytest.raises(sp.ParameterError, match=r"step 2 \(trim\) needs x"):
        CHAIN(FRAME.drop("x").lazy())


def test_a_lazy_frame_stays_lazy_and_names_its_failures():
    frame = pl.concat([FRAME, frame_of([([1], [-1])]).with_columns(label=pl.lit(9, pl.Int64))])
    lazy = frame.lazy().pipe(CHAIN)
    assert lazy.collect_schema() == FRAME.schema
    with pytest.raises(sp.SpectrumError, match="spectrum in row 9, step 1") as raised:
        lazy.collect(engine="streaming")
    assert (raised.value.row, raised.value.step) == (9, "step 1 (sqrt)")
    flagged = CHAIN(frame.lazy(), on_error="flag").filter(pl.col("label") > 7)
    assert flagged.collect().equals(CHAIN(frame, on_error="flag").tail(2))


def test_peak_lists_keep_snr_until_they_are_binned():
    peaks = step("peaks", half_window=1, snr=0)(FRAME)
    kept = step("trim", low=120, high=140)(peaks)
    for x, snr, kept_snr in zip(
        rows(peaks, "x"), rows(peaks, "snr"), rows(kept, "snr"), strict=True
    ):
        assert np.array_equal(snr[x >= 120], kept_snr)
    none = sp.Pipeline([step("trim", low=0, high=1), step("normalize")])(peaks)
    assert none["snr"].to_list() == [[]] * 9
    binned = step("bin", low=0, high=4, width=2)(none.lazy()).collect()
    assert binned.row(0) == ([1, 3], [0, 0], 0)
    with pytest.warns(sp.SpecprepWarning, match=r"step 1 \(snip\).*peak lists"):
        step("snip")(peaks)
    with pytest.warns(sp.SpecprepWarning, match="centroided"):
        step("snip")(FRAME.with_columns(centroided=True))


def test_trace():
    stages = CHAIN.trace(FRAME).partition_by("stage", maintain_order=True)
    assert [stage["stage"][0] for stage in stages] == ["1 sqrt", "2 trim", "3 savgol", "4 tic"]
    for count, stage in enumerate(stages, 1):
        assert stage.drop("stage").equals(sp.Pipeline(CHAIN.steps[:count])(FRAME))


def test_expressions():
    intensity = pl.col("intensity")
    found = FRAME.lazy().with_columns(intensity.specprep.snip(iterations=3).specprep.tic(x="x"))
    assert found.collect().equals(sp.Pipeline([step("snip", iterations=3), step("tic")])(FRAME))
    with_null = pl.DataFrame({"intensity": [None, [4, 9]]}).select(intensity.specprep.sqrt())
    assert with_null["intensity"].to_list() == [None, [2, 3]]
    with pytest.raises(sp.ParameterError, match="changes x"):
        intensity.specprep.trim(low=1, high=2, x="x")
    with pytest.raises(sp.ParameterError, match="needs x"):
        intensity.specprep.tic()
    with pytest.raises(sp.SpecprepError, match="did you mean 'snip'"):
        intensity.specprep.snipp()
    with pytest.raises(sp.NotFittedError):
        intensity.specprep.scale()
    with pytest.raises(sp.SpectrumError, match="negative"):
        pl.DataFrame({"intensity": [[-1.0]]}).select(intensity.specprep.sqrt())
    mixed = pl.DataFrame({"x": [[1]] * 4, "intensity": [None, [-1], [4], [0]]})
    flagged = mixed.select(intensity.specprep.sqrt(x="x", on_error="flag"))
    assert flagged["intensity"].to_list() == [None, None, [2], [0]]


def test_wide_tables():
    wide = sp.to_wide(FRAME)
    assert wide.columns[:3] == ["label", "100", "101"]
    assert np.array_equal(wide.drop("label").to_numpy(), MATRIX)
    assert sp.from_wide(wide).equals(FRAME.select("label", "x", "intensity"))
    table = pl.DataFrame({"fat": [1.5], "850 nm": [1], "852.5": [2.0], "854,5": [3]})
    assert sp.from_wide(table).row(0) == (1.5, [850, 852.5, 854.5], [1, 2, 3])
    named = sp.from_wide(pl.DataFrame({"a": [1], "b": [2]}), x=[5, 6], columns=["b", "a"])
    assert named.row(0) == ([5, 6], [2, 1])
    with pytest.raises(sp.ParameterError, match="'850' is String"):
        sp.from_wide(pl.DataFrame({"850": ["a"]}))
    assert sp.from_wide(pl.DataFrame({"X850": [1], "X852": [2]})).row(0)[0] == [850, 852]
    for headers, cure in [(["999", "1,000"], "pass x="), (["X1", "850"], "pass columns=")]:
        with pytest.raises(sp.ParameterError, match=cure):
            sp.from_wide(pl.DataFrame({name: [1] for name in headers}))


def test_long_tables():
    long = pl.DataFrame(
        {"id": list("baba"), "kind": list("pqpq"), "mz": [1, 1, 2, 3], "intensity": [5, 6, 7, 8]}
    )
    expected = [("b", "p", [1, 2], [5, 7]), ("a", "q", [1, 3], [6, 8])]
    assert sp.from_long(long, x="mz").rows() == expected
    assert sp.from_long(long, by="id", x="mz").rows() == expected
    assert sp.from_long(long.select("mz", "intensity").head(1), x="mz").rows() == [([1], [5])]
    with pytest.raises(sp.ParameterError, match="pass by="):
        sp.from_long(long.with_row_index(), x="mz")


def test_align_is_never_a_silent_mistake():
    align = step("align", reference=[105, 120, 135])
    with pytest.raises(sp.ParameterError, match="changes only x"):
        align(MATRIX[0], x=X)
    centroided = FRAME.with_columns(centroided=True)
    for use in (align, sp.Pipeline([step("align")]).fit):
        with pytest.raises(sp.ParameterError, match="pick peaks again"):
            use(centroided)


def test_combining_what_does_not_overlap_warns():
    apart = frame_of([([1, 2, 3], [1, 1, 1]), ([11, 12, 13], [5, 5, 5])])
    with pytest.warns(sp.SpecprepWarning, match="under half"):
        sp.average(apart, by=None)
    with pytest.warns(sp.SpecprepWarning, match="bin_peaks first"):
        sp.merge_peaks(apart.with_columns(snr="intensity"), by=None)


def test_centroided_spectra_are_peak_lists_to_every_step():
    frame = frame_of([([1, 5], [7, 8]), ([1, 2], [7, 8]), ([], []), ([1, 2], [7, 8])])
    frame = frame.with_columns(centroided=pl.Series([True, True, True, False]))
    ion = sp.Pipeline([step("trim", low=3, high=9), step("bin", low=4, high=6, width=2)])
    for result in (ion(frame, on_error="flag"), ion(frame.lazy(), on_error="flag").collect()):
        assert result["intensity"].to_list() == [[8], [0], [0], None]
        assert result.columns == ["x", "intensity", "centroided", "error"]
        assert not result["centroided"].any()


def test_peaks_sets_the_flag_and_a_filter_sees_the_new_one():
    peaks = step("peaks")(FRAME.with_columns(centroided=False).lazy())
    assert peaks.filter("centroided").collect().height == 9


def test_a_mask_is_never_dropped():
    masked = np.ma.masked_greater(MATRIX, 90)
    for use in (
        lambda: CHAIN(list(masked), x=X),
        lambda: CHAIN(sp.from_matrix(MATRIX, np.ma.masked_equal(X, 100))),
        lambda: SpectraTransformer(CHAIN, x=X).fit(masked),
        lambda: SpectraTransformer(CHAIN, x=X).fit(list(masked)),
    ):
        with pytest.raises(sp.SpectrumError, match="NaN"):
            use()


def test_shared_memory_cannot_be_made_writable():
    with pytest.raises(ValueError, match="WRITEABLE"):
        sp.Batch.from_matrix(MATRIX).intensity.flags.writeable = True


def test_functions_across_spectra_take_array_columns():
    peaks = FRAME.with_columns(snr="intensity")
    arrays = peaks.with_columns(pl.col("x", "intensity", "snr").cast(pl.Array(pl.Float32, 40)))
    for use in (
        lambda frame: sp.average(frame.drop("snr"), None),
        lambda frame: sp.merge_peaks(frame, None),
        lambda frame: sp.bin_peaks(frame, method="reference"),
        sp.quality,
    ):
        assert use(arrays).equals(use(peaks))


def test_bin_warns_of_a_peak_list_that_lies_wholly_beside_its_range():
    with pytest.warns(sp.SpecprepWarning, match="no point lies in 2000 to 2003"):
        step("bin", low=2000, high=2003, width=3)(FRAME.with_columns(centroided=True))
