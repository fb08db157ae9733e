"""Each named rule, on a simulated table that it decides."""

import numpy as np
import pytest

import specprep as sp
from specprep.io._formats.text import channels, direction, inference
from specprep.io._formats.text.blocks import whole
from specprep.io._formats.text.options import Options
from support import rows
from support.tables import IDS, X, Y, across, along, check, down, long

LABELLED = across(["a,", "b,", "c,"])
LAYOUTS = {
    "written_by_specprep": f'"id",{along(X)}\n' + across(['"a",', '"b",', '"c",']),
    "positions_in_the_header": f"id,{along(X)}\n{LABELLED}",
    "bands_in_the_header": f"id,{along(X, ',', 'A{} (10mm)')}\n{LABELLED}",
    "an_x_before_each_spectrum": "x,a,x,b,x,c\n" + down("{0},{1},{0},{2},{0},{3}"),
    "labels_that_repeat": long("{},{},{}"),
    "one_x_for_all_columns": "nm,a,b,c\n" + down("{},{},{},{}"),
    "labelled_rows_without_x": LABELLED,
}


@pytest.mark.parametrize("rule", inference.RULES, ids=lambda rule: rule.__name__)
def test_layout_rule(read, rule):
    text = LAYOUTS[rule.__name__]
    evidence = inference.Evidence(whole(text.encode(), Options(), "utf-8"), Options())
    assert next(each for each in inference.RULES if each(evidence)) is rule
    frame = read(text)
    assert frame["id"].to_list() == IDS
    np.testing.assert_array_equal(rows(frame), Y)


STEPS, COUNT = 5 + np.arange(30) / 2, np.arange(30.0)
DIRECTIONS = {
    "the_column_turns_back": ({"down": STEPS % 2}, True),
    "a_short_side_is_in_order_by_chance": ({"corner": None, "along": X[:3]}, False),
    "the_column_counts_samples": ({"corner": "id", "down": COUNT, "along": COUNT}, True),
    "the_corner_names_the_column": ({"corner": "Wavelength"}, False),
    "x_follows_an_index": ({"down": COUNT, "along": COUNT, "is_next_in_order": True}, False),
    "what_the_corner_says": ({"corner": "Time"}, True),
    "spectra_are_counted_timed_or_few": ({"down": STEPS - 5}, True),
    "the_preamble_declares_a_scan": ({"preamble": b"#AxisType[2]=Y\n"}, True),
}


@pytest.mark.parametrize("rule", direction.PROOFS + direction.HINTS, ids=lambda rule: rule.__name__)
def test_direction_rule(rule):
    plain = {"line": 1, "column": 0, "corner": "", "along": X, "down": STEPS}
    with pytest.raises(sp.SpectrumError, match=r"layout='rows'.*layout='columns'"):
        direction.Crossing(**plain).x_is_along()
    changes, is_along = DIRECTIONS[rule.__name__]
    crossing = direction.Crossing(**plain | changes)
    assert rule(crossing) in (is_along, {is_along})
    assert crossing.x_is_along() is is_along


# The names of three columns, and which of them are spectra.
CHANNELS = {
    "channels_of_one_measurement": {
        "Processed,Raw,Dark": [0],
        "Raw_Data,Background_Data,Processed_Data": [2],
        "Dark,Reference,Sample": [2],
        "Reference,Sample 1,Sample 2": [1, 2],
        "Norm. DN (Ref.),Norm. DN (Target),Reflect. %": [2],
        "%T,ABS,%R": [1],
        "Intensity,Intensity error,Dark counts": [0],
        "mean,std,Dark": [0],
        "Raw,Dark,White reference": [0],
    },
    "named_as_the_intensity": {"Area,Intensity,Quality": [1], "Counts,fit,Absorbance": [2]},
    "samples_beside_channels": {
        "leaf,Background,bark": [0, 2],
        "leaf,Dark,Reference": [0],
        "leaf,leaf_sd,bark": [0, 2],
    },
}


@pytest.mark.parametrize(
    ("rule", "names"),
    [(rule, names) for rule in channels.RULES for names in CHANNELS[rule.__name__]],
)
def test_channel_rule(read, rule, names):
    text = f"Wavelength,{names}\n" + down("{},{},{},{}")
    columns = inference.Evidence(whole(text.encode(), Options(), "utf-8"), Options()).columns
    assert next(each for each in channels.RULES if each(columns, [1, 2, 3])) is rule
    check(read(text), Y[CHANNELS[rule.__name__][names]])
    each = read(text, layout="columns")
    check(each, Y)
    assert each["id"].to_list() == names.split(",")


@pytest.mark.parametrize(
    "names", ["Dark chocolate,Raw milk,Reference oil", "Sample 1,Std 1,Std 2", "Raw 1,Raw 2,Raw 3"]
)
def test_samples_are_not_taken_for_channels(read, names):
    assert read(f"nm,{names}\n" + down("{},{},{},{}"))["id"].to_list() == names.split(",")


def test_a_name_that_may_be_either_is_kept_with_a_warning(read):
    with pytest.warns(sp.SpecprepWarning, match="'Dark' is read as a sample"):
        check(read("nm,Light,Medium,Dark\n" + down("{},{},{},{}")), Y)


@pytest.mark.parametrize(
    "text",
    [
        "memory slot= 0, 0\n" + down("{} {} {} {}"),
        "Saved by the lab\n" + down("{} {} {} {}"),
        "Operator,Ann,B.,Smith\n" + down("{},{},{},{}"),
        "Wavelength Range,400,547.5,nm\n" + down("{},{},{},{}"),
    ],
)
def test_words_of_a_preamble_are_not_ids(read, text):
    frame = read(text)
    check(frame, Y)
    assert frame["id"].to_list() == ["1", "2", "3"]


def test_a_setting_is_not_the_header(read):
    check(read("Pixel Count,60\n\nPixel,Wavelength,Processed\n" + down("{4},{0},{1}")), Y[:1])


def test_settings_for_each_spectrum_are_not_a_table(read):
    settings = "Gain,1.9,1.9,2\nOffset,300,300,300\nLaser Enable,False,False,True\nPower,1,2,3\n"
    frame = read(
        settings + "unit,a,b,c\nWavelength" + ",Processed" * 3 + "\n" + down("{},{},{},{}")
    )
    check(frame, Y)
    assert frame["id"].to_list() == IDS


@pytest.mark.parametrize(
    "header",
    [
        f"Sample/Wavelength (nm),{along(X)}\nSample/Wavenumber,{along((2e5 / X).round())}\n",
        f"Pixel,{along(range(60))}\nWavelength,{along(X)}\n",
    ],
    ids=["two units", "pixels first"],
)
def test_a_second_axis_is_not_a_spectrum(read, header):
    frame = read(header + LABELLED)
    check(frame, Y)
    assert frame["id"].to_list() == IDS


def test_a_result_beside_the_positions_is_a_label(read):
    frame = read(f"id,A260,A280,{along(X)}\n" + across(["a,1,2,", "b,3,4,", "c,5,6,"]))
    check(frame, Y)
    assert frame["A280"].to_list() == [2, 4, 6]


def test_bands_beside_a_counter_and_bands_of_a_channel(read):
    header = f"id,fat,{along(X, ',', 'spectrum_{}')},{along(X, ',', 'white_raw_{}')}\n"
    types = "int,int," + along(["float"] * 120) + "\n"
    body = "".join(f"{i + 1},{i % 7},{along(Y[i % 3])},{along(Y[2])}\n" for i in range(21))
    frame = read(header + types + body)
    check(frame, np.tile(Y, (7, 1)))
    assert frame.columns == ["id", "fat", "x", "intensity"]
    with pytest.raises(sp.SpectrumError, match=r"both seem to hold spectra.*layout='rows'"):
        read(header.replace("white_raw_", "abs_") + body)


def test_numbered_samples_beside_an_x_are_not_bands(read):
    names = along(range(101, 110), ",", "spectrum{}")
    check(read(f"position,{names}\n" + down("{0}" + ",{1},{2},{3}" * 3)), np.tile(Y, (3, 1)))
