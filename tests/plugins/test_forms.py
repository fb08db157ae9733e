"""The app's controls for ranges, tables and spectra, tried on the built-in steps that have them."""

import polars as pl
import pytest

import specprep as sp
from specprep._plugins import registry
from specprep.view._app._fields import fields_of, values_from_spectra
from specprep.view._app._measures import measured
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Workspace

FRAME = sp.from_matrix([[1, 3, 2, 0, 1], [2, 2, 6, 4, 1]], [0, 100, 200, 300, 400])
SPECTRA = Spectra("two", FRAME, [])


def form(name):
    slot = Workspace(SPECTRA).add(registry.find("step", name))
    return slot, {field.name: field for field in fields_of(slot.kind, slot.values)}


def test_ranges_start_in_the_middle_and_are_typed_in_rows():
    slot, fields = form("keep")
    assert fields["ranges"].show_rows(slot.step.ranges) == [("100", "300")]
    slot.set(ranges=fields["ranges"].parse_rows([("0", "50"), ("", ""), ("4e2", "250")]))
    assert slot.step == sp.step("keep", ranges=[(0, 50), (250, 400)])


def test_bands_are_typed_by_name_and_no_row_is_lost():
    slot, fields = form("bands")
    rows = [("G", "100, 300"), ("P", "at=200, ppm=20")]
    slot.set(bands=fields["bands"].parse_rows(rows))
    assert slot.step == sp.step("bands", bands={"G": (100, 300), "P": {"at": 200, "ppm": 20}})
    assert fields["bands"].show_rows(slot.step.bands) == rows
    slot.set(bands=fields["bands"].parse_rows([("G", "1, 2"), ("G", "3, 4")]))
    assert slot.problem


def test_the_added_values_of_both_sets_are_shown():
    step = sp.step("bands", bands={"G": (100, 300)})
    table = measured([step], SPECTRA, Spectra("one", FRAME.tail(1), []))
    assert table.select("id", "G_height").rows() == [("0", 3), ("1", 6), ("second set: 0", 6)]
    assert measured([sp.step("sqrt")], SPECTRA, None).is_empty()


def test_a_reference_comes_from_a_file_with_its_x():
    slot, fields = form("subtract")
    assert [name for name, field in fields.items() if field.holds_spectra] == ["reference"]
    blank = pl.DataFrame({"x": [[0.0, 400]], "intensity": [[0.0, 4]]})
    slot.set(**values_from_spectra(slot.kind, fields["reference"], blank))
    assert slot.step(FRAME)["intensity"][0].to_list() == [1, 2, 0, -3, -3]
    with pytest.raises(sp.SpecprepError, match="one spectrum, but the file has 2"):
        values_from_spectra(slot.kind, fields["reference"], FRAME)
