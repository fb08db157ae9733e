"""Images of maps in figures, the report and the app, and the units and ranges that figures show."""

import base64
import re
import zlib

import numpy as np
import polars as pl
import pytest
from selenium.webdriver import ActionChains

import specprep as sp
from specprep import _simulate
from specprep.view._app._figure import View, draw
from specprep.view._app._map import DRAGGED, Choice, Map
from specprep.view._app._spectra import Spectra, given
from specprep.view._app._workspace import Outcome
from specprep.view._colors import telling_column
from specprep.view._report import write_report
from support.browser import running_app

MAP = _simulate.raman_map().filter(pl.col("pixel_x") <= 20, pl.col("pixel_y").is_between(11, 20))
FIT = sp.step("fit_bands", bands={"D": 1350, "G": 1582})
IN_NM = MAP.head(3).with_columns(x_unit=pl.lit("nm"), y_unit=pl.lit("reflectance"))


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["bdata"]))


def test_an_image_has_true_proportions_and_a_range_that_one_pixel_cannot_take():
    values = np.arange(200.0)
    values[7] = 1e9
    staged = MAP.with_columns(
        stage_x=pl.col("pixel_x") * 0.5, stage_y=pl.col("pixel_y") * 2, v=values
    )
    by_pixels, by_stage = (sp.plot_image(frame, "v") for frame in (staged, staged.drop("pixel_x")))
    assert by_pixels.layout.yaxis.scaleratio == 4
    assert (by_stage.layout.yaxis.scaleratio, by_stage.data[0].dx, by_stage.data[0].y0) == (
        1,
        0.5,
        22,
    )
    assert (by_stage.data[0].zmin, by_stage.data[0].zmax) == (2, 198)
    np.testing.assert_array_equal(by_stage.data[0].z, values.reshape(10, 20))


def test_the_report_has_an_image_of_the_total_and_of_each_column(tmp_path):
    holed = MAP.with_columns(pl.col("intensity") * (pl.col("id") != "x3y12"))
    write_report(sp.Pipeline([FIT]), holed.lazy(), tmp_path / "map.html")
    found = re.findall(
        r'<img alt="([^"]*)" [^>]*base64,([^"]*)"', (tmp_path / "map.html").read_text()
    )
    assert [name for name, _ in found[1:]] == FIT.added_columns()
    rows = zlib.decompress(base64.b64decode(dict(found)["G_height"]).partition(b"IDAT")[2])
    shades = np.frombuffer(rows, np.uint8).reshape(10, 21)[:, 1:]  # A row starts with its filter.
    heights = sp.to_image(FIT(holed, on_error="flag"), "G_height")
    assert (
        np.argwhere(shades == 255).tolist() == np.argwhere(np.isnan(heights)).tolist() == [[1, 2]]
    )
    assert np.corrcoef(shades[shades < 255], heights[shades < 255])[0, 1] > 0.999


def test_a_report_on_two_maps_says_why_it_has_no_images(tmp_path):
    write_report(sp.Pipeline([]), pl.concat([MAP[:3], MAP[:3]]), tmp_path / "map.html")
    assert "both on the pixel" in (tmp_path / "map.html").read_text()


@pytest.mark.filterwarnings("ignore:.*stopped at its limit")
@pytest.mark.parametrize(
    "options", [{}, {"shape": "gaussian", "baseline": "constant", "low": 1200}]
)
def test_the_drawn_fit_has_the_residual_of_the_step(options):
    fit = sp.step("fit_bands", **dict(FIT) | options)
    spectra = Spectra("map", MAP, [])
    _, figure, _ = Map(Outcome([fit, sp.step("snv")], spectra), spectra).figures(Choice(row=30))
    measured, *_, total = (unpacked(trace["y"]) for trace in figure["data"][:-1])
    rmse = np.sqrt(np.mean((measured[-len(total) :] - total) ** 2))
    assert rmse == pytest.approx(fit(MAP[30])["fit_rmse"][0], rel=1e-9)


def test_a_band_dragged_outside_the_data_is_explained():
    spectra = Spectra("map", MAP, [])
    *_, message = Map(Outcome([], spectra), spectra).figures(Choice(DRAGGED, (1.0, 2.0)))
    assert "outside the data" in message


class Renamed(sp.Step):
    name = "renamed"
    x_unit: str | None = None
    y_unit: str | None = None

    def transform(self, batch):
        return batch

    def _units(self):
        return {name: unit for name, unit in self if unit}


def test_axes_are_titled_by_the_units_after_each_step():
    steps = [Renamed(y_unit="absorbance"), Renamed(x_unit="cm-1")]
    layout = sp.Pipeline(steps).plot(IN_NM).layout
    assert (layout.yaxis.title.text, layout.yaxis2.title.text) == ("reflectance", "absorbance")
    assert (layout.xaxis2.title.text, layout.xaxis2.matches) == ("wavelength (nm)", "x")
    assert (layout.xaxis3.title.text, layout.xaxis3.matches) == ("wavenumber (cm⁻¹)", None)
    assert sp.Pipeline(steps)(IN_NM).select("x_unit", "y_unit").row(0) == ("cm-1", "absorbance")
    mixed = IN_NM.with_columns(x_unit=pl.Series(["nm", "nm", "eV"]))
    assert sp.plot(mixed).layout.xaxis.title.text.startswith("x (")


def test_metadata_is_read_but_gives_no_colour(tmp_path):
    _simulate.write_plate(tmp_path)
    assert given([str(tmp_path / "species_a" / "0_A1")], {}).frame["x_unit"][0] == "m/z"
    assert telling_column(MAP.with_columns(laser_nm=pl.col("pixel_x") % 2)) is None


class Masked(sp.Step):
    name = "masked"
    ignore: sp.Ranges | None = None

    def transform(self, batch):
        return batch


@pytest.mark.parametrize("each", [False, True])
def test_ranges_and_bands_are_shaded_within_the_data(each):
    steps = [
        Masked(),
        Masked(ignore=[(0, 1200), (5, 6)]),
        sp.step("bands", bands={"G": (1620, 1540)}),
    ]
    shapes = draw(MAP, sp.Pipeline(steps), View(each, None, 1, None))["layout"]["shapes"]
    found = {(shape["x0"], shape["x1"], shape["label"]["text"]) for shape in shapes}
    assert found == {(1100, 1200, "ignore"), (1540, 1620, "G")}


def test_dragging_shows_a_bands_image_and_clicking_shows_a_pixels_fit(browser, tmp_path):
    sp.write(MAP, tmp_path / "map.parquet")

    def traces(name):
        script = f"""return (document.querySelector('.map .{name}')._fullData ?? []).map(t => (
            {{name: t.name, y: Array.from(t.y ?? []), z: t.z?.map(row => Array.from(row)),
              title: t.colorbar?.title.text}}))"""
        return browser.run(script)

    def pointer_at(name, x, y):
        """Moves to a place given in the figure's own units."""
        left, top = browser.run(
            f"""const figure = document.querySelector('.map .{name}');
            const box = figure.getBoundingClientRect(), {{xaxis: x, yaxis: y}} = figure._fullLayout;
            return [box.x + x._offset + x.d2p({x}), box.y + y._offset + y.d2p({y})]"""
        )
        actions = ActionChains(browser.driver)
        actions.w3c_actions.pointer_action.move_to_location(round(left), round(top))
        return actions

    with running_app(tmp_path / "map.parquet") as address:
        browser.open(address)
        browser.press("Add step", "fit_bands")
        browser.press("Map")
        browser.until(lambda: traces("image") and traces("spectrum"))
        pointer_at("spectrum", 1500, 1000).click_and_hold().perform()
        pointer_at("spectrum", 1650, 1000).release().perform()
        title = browser.until(
            lambda: re.match(r"area from (\S+) to (\S+)", traces("image")[0]["title"])
        )
        band = sp.step("bands", bands={"b": (float(title[1]), float(title[2]))})
        np.testing.assert_allclose(band.bands["b"], (1500, 1650), atol=3)
        np.testing.assert_allclose(traces("image")[0]["z"], sp.to_image(band(MAP), "b_area"))

        pointer_at("image", 15, 13).pause(0.2).click().perform()
        browser.shows(".map .spectrum .annotation", "x15y13")
        drawn = traces("spectrum")
        assert drawn[0]["y"] == MAP.filter(id="x15y13")["intensity"][0].to_list()
        assert [trace["name"] for trace in drawn[2:-1]] == ["D", "G", "fit"]
        assert browser.all(".map .spectrum [data-val=select]")
        browser.press("Mean spectrum")
        browser.shows(".map .spectrum .annotation", "Mean spectrum")
        assert browser.errors() == []
