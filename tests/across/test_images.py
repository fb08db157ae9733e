"""`to_image`."""

import numpy as np
import polars as pl
import pytest

import specprep as sp

NAN = np.nan
MAP = pl.DataFrame(
    {"id": list("abcd"), "pixel_x": [3, 6, 4, 3], "pixel_y": [1, 1, 2, 2], "v": [1, 2, None, 4]}
)


def test_rows_are_by_y_and_gaps_are_nan():
    expected = [[1, NAN, NAN, 2], [4, NAN, NAN, NAN]]
    np.testing.assert_array_equal(sp.to_image(MAP, "v"), expected)
    np.testing.assert_array_equal(
        sp.to_image(MAP.lazy(), pl.col("v") * 2), np.multiply(expected, 2)
    )
    np.testing.assert_array_equal(sp.to_image(MAP, "v", x="pixel_y", y="pixel_x").T, expected)


def test_a_scan_gives_the_image_of_the_frame(tmp_path):
    frame = MAP.hstack(sp.from_matrix([[1, 2], [0, 0], [3, 4], [5, 6]], [0, 1]))
    sp.write(frame, tmp_path / "map.parquet")
    scan = sp.step("bands", bands={"b": (0, 1)})(sp.scan(tmp_path / "map.parquet"), on_error="flag")
    areas = np.array([[1.5, NAN, NAN, NAN], [5.5, 3.5, NAN, NAN]])
    np.testing.assert_array_equal(sp.to_image(scan, "b_area"), areas)
    np.testing.assert_array_equal(sp.to_image(scan, pl.col("intensity").list.sum()), 2 * areas)


@pytest.mark.parametrize("error", [0, 1e-9, 0.08])
@pytest.mark.parametrize("shape", [(7, 9), (1, 12), (12, 1), (2, 2), (40, 60)])
def test_stage_positions_find_their_grid(shape, error):
    random = np.random.default_rng(0)
    image = random.random(shape)
    if min(shape) > 2:  # Some pixels are missing, and some whole columns.
        image[random.random(shape) < 0.1] = NAN
        image[:, 3:6] = NAN
    rows, columns = random.permutation(np.argwhere(~np.isnan(image))).T
    x, y = (lines + random.uniform(-error, error, len(lines)) for lines in (columns, rows))
    frame = pl.DataFrame({"stage_x": x / 3 - 1e4, "stage_y": y * 0.7, "v": image[rows, columns]})
    np.testing.assert_array_equal(sp.to_image(frame, "v"), image)


def test_a_failed_file_needs_no_position():
    np.testing.assert_array_equal(
        sp.to_image(pl.concat([MAP, MAP.clear(1)]), "v"), sp.to_image(MAP, "v")
    )


SCATTERED = pl.DataFrame(np.random.default_rng(0).random((200, 3)), ["stage_x", "stage_y", "v"])


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            MAP.with_columns(pixel_x=3),
            {},
            "'a' and spectrum 'b' are both on the pixel at pixel_x = 3",
        ),
        (pl.concat([MAP, MAP]), {"x": "pixel_y", "y": "pixel_x"}, "3 more spectra collide"),
        (MAP.drop("pixel_y"), {}, "read it with metadata=True"),
        (MAP, {"x": "pixel_x"}, "both x and y"),
        (MAP, {"column": "vv"}, "did you mean 'v'"),
        (MAP, {"column": "id"}, "one number for each spectrum"),
        (MAP, {"column": pl.col("v").max()}, "one number for each spectrum"),
        (MAP.with_columns(pl.col("pixel_x").replace(6, None)), {}, "'b' has no position"),
        (MAP.with_columns(pl.col("pixel_x") * 10**15), {}, "not on an even grid"),
        (SCATTERED, {}, "not on an even grid"),
        (np.ones((2, 2)), {}, "expected a Polars frame"),
    ],
)
def test_bad_input_names_the_cure(frame, options, message):
    with pytest.raises(sp.ParameterError, match=message):
        sp.to_image(frame, **{"column": "v"} | options)
