"""What the tests of instrument formats share: the table of samples, random frames, and damage."""

import csv
import itertools
import struct
import warnings

import numpy as np
import polars as pl
import pytest
from hypothesis import strategies as st

import specprep as sp
from specprep.io import Source
from support import data

LIST = pl.List(pl.Float64)


def assert_as_listed(name):
    """A sample has the spectra, points, ends and sum that the table of samples gives it."""
    with data("expected.tsv").open() as file:
        (row,) = (row for row in csv.DictReader(file, delimiter="\t") if row["path"] == name)
    frame = sp.read(data(name))
    x, y = frame["x"][0], frame["intensity"][0]
    assert (frame.height, len(x), len(y)) == (int(row["spectra"]), *[int(row["points"])] * 2)
    expected = [float(row[key]) for key in ("first_x", "last_x", "intensity_sum")]
    assert [x[0], x[-1], y.sum()] == pytest.approx(expected, rel=1e-9)
    assert sp.scan(data(name)).collect().equals(frame)


def numbers(frame):
    return frame.select("x", "intensity").rows()


def patched(content, at, form, *values):
    """A copy of the bytes with values packed into them at one place."""
    struct.pack_into(form, content := bytearray(content), at, *values)
    return bytes(content)


def damaged_copies(content, count, places=None):
    """Seeded: cut short, or with a byte changed, or with an extreme value in a field of four."""
    random = np.random.default_rng(0)
    extremes = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"9999"]
    for turn in range(count):
        at = int(random.choice(len(content) if places is None else places))
        if turn % 4 == 0:
            yield content[: random.integers(len(content))]
        elif turn % 4 == 1:
            at -= at % 4
            yield content[:at] + extremes[random.integers(len(extremes))] + content[at + 4 :]
        else:
            yield content[:at] + bytes([random.integers(256)]) + content[at + 1 :]


def outcome(reader, path, **options):
    """The numbers read, and the errors and warnings met.

    This calls the reader itself, since `read` would turn any stray exception into one of ours.
    """
    found, complaints = [], []
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("error")
        warnings.simplefilter("always", sp.SpecprepWarning)
        try:
            for item in reader.read(Source(path), **options):
                if isinstance(item, sp.SpectrumError):
                    complaints.append(item)
                elif isinstance(item, tuple):
                    batch = item[0]
                    for start, end in itertools.pairwise(batch.offsets):
                        x = None if batch.x is None else batch.x[start:end].tolist()
                        found.append((x, batch.intensity[start:end].tolist()))
                else:
                    found += numbers(item) if "x" in item else []
        except sp.SpectrumError as error:
            complaints.append(error)
    return found, [*complaints, *warned]


_TEXT = st.text(st.characters(codec="utf-8", exclude_categories=["Cc", "Cn"]) | st.just("\n"))
_COLUMNS = {
    "label": (_TEXT, pl.String),
    'a "b" <c>': (st.floats(), pl.Float64),
    "^single$": (st.floats(width=32), pl.Float32),
    "count": (st.integers(-(2**63), 2**63 - 1), pl.Int64),
    "small": (st.integers(0, 255), pl.UInt8),
    "centroided": (st.booleans(), pl.Boolean),
    "day": (st.dates(), pl.Date),
}


@st.composite
def random_frames(draw):
    """Any doubles at all; ragged or not; peak lists or not; with failed rows and other columns."""
    ids = draw(st.lists(_TEXT.filter(bool), min_size=1, max_size=5, unique=True))
    width = draw(st.none() | st.integers(0, 6))
    lengths = [draw(st.integers(0, 6)) if width is None else width for _ in ids]
    failed = [draw(st.integers(0, 5)) == 5 for _ in ids]
    columns = [pl.Series("id", ids)]
    for name in draw(st.sampled_from([("x", "intensity"), ("x", "intensity", "snr")])):
        rows = [draw(st.lists(st.floats(), min_size=n, max_size=n)) for n in lengths]
        if name == "x" and width is not None and draw(st.booleans()):
            rows = rows[:1] * len(ids)
        rows = [None if bad else row for row, bad in zip(rows, failed, strict=True)]
        columns.append(pl.Series(name, rows, LIST))
    for name in draw(st.lists(st.sampled_from(sorted(_COLUMNS)), unique=True)):
        values, dtype = _COLUMNS[name]
        columns.append(pl.Series(name, [draw(st.none() | values) for _ in ids], dtype))
    return pl.DataFrame(columns)


def assert_round_trip(frame, path):
    sp.write(frame, path)
    back = sp.read(path)
    assert dict(back.schema) == dict(frame.schema)
    for series in frame:
        assert back.get_column(series.name).equals(series), series.name
    assert sp.scan(path).collect_schema() == back.schema
