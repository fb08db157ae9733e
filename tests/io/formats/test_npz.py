import zipfile
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

import specprep as sp
from specprep.io._formats import npz
from specprep.io._formats.npz import NpzReader
from support import frame_of
from support.instrument_files import (
    assert_round_trip,
    damaged_copies,
    numbers,
    outcome,
    random_frames,
)

MATRIX = np.arange(6.0).reshape(2, 3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.npz"


def loaded(frame, path):
    sp.write(frame, path)
    with np.load(path, allow_pickle=False) as arrays:
        return {name: values.tolist() for name, values in arrays.items()}


def test_a_shared_axis_gives_a_vector_and_a_matrix(path):
    frame = sp.from_matrix(MATRIX, x=[7, 8, 9]).with_columns(id=pl.Series(["a", "é"]), fat=1.5)
    expected = {"id": ["a", "é"], "fat": [1.5, 1.5], "x": [7, 8, 9], "intensity": MATRIX.tolist()}
    assert loaded(frame, path) == expected


def test_axes_that_differ_give_a_matrix(path):
    assert loaded(frame_of([([1, 2], [3, 4]), ([1, 3], [5, 6])]), path)["x"] == [[1, 2], [1, 3]]


def test_ragged_spectra_lie_end_to_end(path):
    found = loaded(frame_of([([1, 2], [3, 4]), ([5], [6])]), path)
    assert found == {"offsets": [0, 2, 3], "x": [1, 2, 5], "intensity": [3, 4, 6]}


def test_a_failed_row_is_nan_and_marked(path):
    frame = sp.from_matrix(MATRIX, x=[7, 8, 9])
    found = loaded(pl.concat([frame.clear(1), frame]), path)
    assert (found["x"], found["intensity.null"]) == ([7, 8, 9], [True, False, False])
    np.testing.assert_array_equal(found["intensity"], [[np.nan] * 3, *MATRIX])


@given(frame=random_frames())
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
def test_round_trip(tmp_path_factory, frame):
    assert_round_trip(frame, tmp_path_factory.getbasetemp() / "random.npz")


@pytest.mark.parametrize("last", [np.arange(40_000), np.arange(40_000) + 1, np.arange(9)])
def test_many_pieces_of_which_only_the_last_may_differ(path, last):
    random = np.random.default_rng(0)
    frame = frame_of([(x, random.random(len(x))) for x in [*[np.arange(40_000)] * 40, last]])
    assert_round_trip(frame.with_columns(id=pl.format("s{}", pl.int_range(41))), path)


def test_spectra_without_x(path):
    assert_round_trip(sp.from_matrix(MATRIX).with_columns(id=pl.Series(["a", "b"])), path)


def test_what_does_not_fit_is_named(path):
    with pytest.warns(sp.SpecprepWarning, match="columns tags, offsets"):
        sp.write(sp.from_matrix(MATRIX).with_columns(tags=["a"], offsets=1), path)
    with pytest.raises(sp.SpectrumError, match="row 1: its x has 2 points"):
        sp.write(frame_of([([1], [2]), ([1, 2], [2])]), path)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("matrix", [MATRIX, np.asfortranarray(MATRIX), MATRIX.astype(">i2")])
def test_reads_what_numpy_saves(path, save, matrix):
    save(path, x=[7, 8, 9], intensity=matrix, id=[b"a", b"b"], fat=[1, 2], other=np.eye(4))
    assert sp.read(path).select("id", "fat").rows() == [("a", 1), ("b", 2)]
    assert numbers(sp.read(path)) == [([7, 8, 9], row) for row in MATRIX.tolist()]
    save(path, x=[7, 8, 9], intensity=matrix[0])
    assert sp.read(path).rows() == [("a.npz", [7, 8, 9], [0, 1, 2])]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"X": MATRIX}, "no array 'intensity', only: X"),
        ({"intensity": MATRIX.astype(object)}, "pickled arrays are never loaded"),
        ({"intensity": MATRIX, "id": np.array(["a", "b"], object)}, "dtype=str"),
        ({"intensity": MATRIX + 1j}, "real numbers"),
        ({"intensity": MATRIX, "x": [1, 2]}, "one spectrum a row"),
        ({"intensity": [1, 2], "offsets": [0, 3, 2]}, "offsets do not rise"),
        ({"intensity": np.empty((10**12, 0))}, "claims 1,000,000,000,000 spectra"),
    ],
)
def test_refusals(path, arrays, cause):
    np.savez(path, **arrays)
    with pytest.raises(sp.SpectrumError, match=cause):
        sp.read(path)


def test_a_stated_shape_is_not_trusted(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("intensity.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(sp.SpectrumError, match="has 0 bytes"):
        sp.read(path)


def test_the_arrays_that_are_loaded_whole_share_one_limit(path, monkeypatch):
    monkeypatch.setattr(npz, "LIMITS", replace(npz.LIMITS, memory_bytes=10_000))
    np.savez(path, intensity=np.ones((100, 50)), **{f"c{n}": np.ones(100) for n in range(12)})
    assert sp.read(path).height == 100
    np.savez(path, intensity=np.ones((100, 50)), **{f"c{n}": np.ones(100) for n in range(13)})
    with pytest.raises(sp.SpectrumError, match="'c12' is too large to hold"):
        sp.read(path)


def test_only_an_archive_is_called_damaged(path):
    np.savez(path, intensity=MATRIX)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(sp.SpectrumError, match="it is damaged or cut short; copy"):
        sp.read(path)
    path.write_text("1 2\n")
    with pytest.raises(sp.SpectrumError, match="not a NumPy archive"):
        sp.read(path)


def test_damage_gives_our_errors_or_the_right_numbers(path):
    frame = frame_of([([1, 2], [3, 4]), ([5], [6])]).with_columns(id=pl.Series(["a", "b"]))
    sp.write(frame, path)
    for copy in damaged_copies(path.read_bytes(), 600):
        path.write_bytes(copy)
        found, complaints = outcome(NpzReader(), path)
        assert found == ([] if complaints else numbers(frame)), copy


def test_times_in_seconds_and_utf8_bytes(path):
    when, took = np.array(["2024-03-04T10:00:01"] * 2, "M8[s]"), np.array([5, 6], "m8[s]")
    np.savez(path, intensity=MATRIX, id=["é".encode(), b"b"], when=when, took=took)
    expected = ("é", datetime(2024, 3, 4, 10, 0, 1), timedelta(seconds=5))
    assert sp.read(path).select("id", "when", "took").row(0) == expected


@pytest.mark.parametrize(
    ("arrays", "doubt"),
    [
        ({"mz": [7, 8, 9]}, "no array 'x'; if 'mz' is the axis"),
        ({"species": np.array(["a", "b"], object)}, "pickled array 'species' is not loaded"),
    ],
)
def test_an_axis_or_labels_that_are_not_read_are_named(path, arrays, doubt):
    np.savez(path, intensity=MATRIX, **arrays)
    with pytest.warns(sp.SpecprepWarning, match=f"a.npz.*{doubt}"):
        assert sp.read(path).columns == ["id", "intensity"]
