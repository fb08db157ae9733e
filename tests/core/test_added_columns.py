"""Steps that measure spectra, and so add columns."""

import numpy as np
import polars as pl
import pytest

import specprep as sp
from specprep.sklearn import SpectraTransformer

MATRIX = np.array([[1.0, 4], [-1, 9], [13, 16], [4, 25]])
FRAME = sp.from_matrix(MATRIX, [1, 2])


class Highest(sp.Step):
    name = "highest"
    column: str = "top"

    def added_columns(self):
        return [self.column]

    def transform(self, batch):
        if 13 in batch.intensity:
            raise sp.SpectrumError("13 is unlucky")
        return batch.with_columns(**{self.column: batch.matrix.max(axis=1)})


CHAIN = sp.Pipeline([Highest(), sp.step("sqrt"), Highest(column="root")])


@pytest.mark.parametrize("lazy", [False, True])
def test_they_pass_through_later_steps_and_are_null_where_a_spectrum_fails(lazy):
    result = CHAIN(FRAME.lazy() if lazy else FRAME, on_error="flag").lazy().collect()
    assert result.columns == ["x", "intensity", "top", "root", "error"]
    assert result.select("top", "root").rows() == [(4, 2), (None, None), (None, None), (25, 5)]
    assert CHAIN(FRAME.clear(), on_error="flag").schema == result.schema


def test_a_strict_run_names_the_spectrum_that_fails():
    with pytest.raises(sp.SpectrumError, match=r"row 2, step 1 \(highest\): 13 is unlucky"):
        CHAIN(FRAME)


def test_trace_shows_them_from_their_step_on():
    assert CHAIN.trace(FRAME[0]).select("top", "root").rows() == [(4, None), (4, None), (4, 2)]


def test_they_reach_the_result_of_fit_transform():
    pipeline = sp.Pipeline([Highest(), sp.step("scale"), Highest(column="scaled")])
    result = pipeline.fit_transform(FRAME, on_error="flag")
    assert result.equals(pipeline(FRAME, on_error="flag"))
    assert result["top"].to_list() == [4, 9, None, 25]


@pytest.mark.parametrize(
    "use",
    [
        lambda: Highest()(FRAME.with_columns(top=1)),
        lambda: Highest()(FRAME.with_columns(top=1).lazy()),
        lambda: Highest(column="error")(FRAME),
        lambda: sp.Pipeline([Highest(), Highest()])(FRAME),
    ],
)
def test_a_name_that_is_taken_is_an_error(use):
    with pytest.raises(sp.ParameterError, match="that name is taken"):
        use()


def test_routes_that_have_no_place_for_them_say_so(plugin):
    plugin(steps=[Highest])
    for use in (
        lambda: CHAIN(MATRIX),
        lambda: SpectraTransformer(CHAIN).fit(MATRIX),
        lambda: pl.col("intensity").specprep.highest(),
    ):
        with pytest.raises(sp.ParameterError, match="has no place for them"):
            use()


@pytest.mark.parametrize(
    ("columns", "message"),
    [({}, "names"), ({"top": [1], "more": [1]}, "names"), ({"top": [1, 2]}, "one number for each")],
)
def test_a_step_must_add_what_it_declares(columns, message):
    class Careless(Highest):
        def transform(self, batch):
            return batch.with_columns(**columns)

    with pytest.raises(sp.PluginError, match=message):
        Careless()(FRAME[0])
