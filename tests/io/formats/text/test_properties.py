"""Random spectra read back the same however they are saved, and damage gives only our errors."""

import gzip
import itertools
import random
import zipfile

import numpy as np
import pytest

import specprep as sp
from specprep.io import Source
from specprep.io._formats.text.readers import TextReader
from support import rows

LAYOUTS = ["two columns", "rows", "columns", "pairs", "long", "named"]
DIALECTS = list(itertools.product([",", ";", "\t", " ", "   "], ".,"))
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
STYLES = ["{!r}", "{:.6f}", "{:.5E}", "{:.8g}"]


def simulated(rng, layout, style="{!r}", points=None):
    """The table's cells, and the x and intensities that it holds."""
    count = 1 if layout in ("two columns", "named") else rng.randint(2, 6)
    points = points or rng.randint(8, 80)
    x = rng.uniform(-200, 5000) + np.cumsum([rng.uniform(1, 3) for _ in range(points)])
    scale = 10.0 ** rng.randint(-3, 6)
    ys = [[rng.gauss(1, 1) * scale for _ in x] for _ in range(count)]
    x, *ys = (
        [float(style.format(float(v))) for v in each] for each in (x[:: rng.choice([1, -1])], *ys)
    )
    ids = [f"Probe_ä{number}" for number in range(count)]
    header, body = {
        "two columns": (["m/z", "intensity"], zip(x, ys[0], strict=True)),
        "rows": ([rng.choice(["", "id"]), *x], ([id, *y] for id, y in zip(ids, ys, strict=True))),
        "columns": (["µm", *ids], zip(x, *ys, strict=True)),
        "pairs": (["x", "y"] * count, zip(*(each for y in ys for each in (x, y)), strict=True)),
        "long": (
            ["sample", "wavenumber", "absorbance"],
            (
                [id, *point]
                for id, y in zip(ids, ys, strict=True)
                for point in zip(x, y, strict=True)
            ),
        ),
        "named": (
            ["Pixel", "Wavelength", "Dark", "Intensity"],
            ([str(i), a, rng.random(), b] for i, (a, b) in enumerate(zip(x, ys[0], strict=True))),
        ),
    }[layout]
    has_header = layout in ("rows", "named") or rng.random() < 0.6
    return [header] * has_header + list(body), x, ys


def as_text(rng, table, separator, decimal, style="{!r}"):
    quotes = rng.random() < 0.2
    end = rng.choice(["\n", "\r\n", "\r"])
    trailing = rng.choice(["", "", separator])

    def cell(value):
        text = value if isinstance(value, str) else style.format(value).replace(".", decimal)
        return f'"{text}"' if quotes or separator in text else text

    lines = [separator.join(map(cell, row)) + trailing for row in table]
    if rng.random() < 0.3:
        lines.insert(rng.randrange(len(lines)), "")
    before = rng.choice([[], [], ["Résultats"], ["# 20 °C", "Operator: A. N. Other", ""]])
    after = rng.choice([[""], [], ["", "Exported without changes", ""]])
    return end.join([*before, *lines, *after])


def check(frame, x, ys):
    np.testing.assert_array_equal(rows(frame), ys)
    np.testing.assert_array_equal(rows(frame, "x"), [x] * len(ys))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("separator", "decimal"), DIALECTS)
def test_every_way_to_save_gives_the_same_numbers(read, layout, separator, decimal):
    for encoding in ENCODINGS:
        rng = random.Random(f"{layout}{separator}{decimal}{encoding}")
        style = rng.choice(STYLES)
        table, x, ys = simulated(rng, layout, style)
        check(read(as_text(rng, table, separator, decimal, style).encode(encoding)), x, ys)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_of_many_blocks(read, small_blocks, layout):
    rng = random.Random(layout)
    table, x, ys = simulated(rng, layout, points=8000)
    text = as_text(rng, table, ";", ",")
    check(read(gzip.compress(text.encode(rng.choice(ENCODINGS)), 1), "big.csv.gz"), x, ys)


def test_lines_are_counted_across_blocks(read, small_blocks):
    lines = [f"{i}.5,{i % 7}" for i in range(60_000)]
    lines[54_320] = "54320.5,oops"
    with pytest.raises(sp.SpectrumError, match="line 54321, column 2"):
        read("\r\n".join(lines))


def test_many_files_at_once_are_read_as_each_alone(tmp_path):
    rng, expected = random.Random(0), []
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for number in range(30):
            table, _, ys = simulated(rng, rng.choice(["two columns"] * 8 + LAYOUTS))
            text = as_text(rng, table, *rng.choice(DIALECTS))
            archive.writestr(f"{number:02}.txt", text.encode(rng.choice(["utf-8"] * 4 + ENCODINGS)))
            expected += ys
    assert sp.read(tmp_path / "all.zip")["intensity"].to_list() == expected
    assert sp.scan(tmp_path / "all.zip").collect()["intensity"].to_list() == expected


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_word_in_any_cell_of_intensities_is_reported_with_its_line(read, layout):
    rng = random.Random(layout)
    for _ in range(25):
        table, _, ys = simulated(rng, layout)
        places = [
            (r, c)
            for r, row in enumerate(table)
            for c, v in enumerate(row)
            if any(v in y for y in ys)
        ]
        r, c = rng.choice([places[0], places[-1], rng.choice(places)])
        table[r] = [
            *table[r][:c],
            rng.choice(["oops", "NA", "1.2.3", "#DIV/0!"]),
            *table[r][c + 1 :],
        ]
        with pytest.raises(sp.SpectrumError, match=f"line {r + 1}, column {c + 1}"):
            read("".join(",".join(map(str, row)) + "\n" for row in table))


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.choice(
            [rng.randrange(len(data) + 1), rng.randrange(40), max(0, len(data) - rng.randrange(40))]
        )
        junk = rng.choice(
            [rng.randbytes(3), b"", *(bytes([b]) for b in b'\n\r",;\t #.-e\0'), b"nan", b"inf"]
        )
        data[at : at + rng.choice([0, 1, 1, 30, len(data)])] = junk
    return bytes(data)


def test_the_shortcut_for_two_columns_agrees_with_the_general_rules(tmp_path):
    rng = random.Random(0)
    openings = [
        "",
        "",
        "0,1\n",
        "id,fat\n",
        "Intensity m/z\n",
        "Laser 532\n",
        "# a\n# id x\n",
        "7\n",
    ]
    for number in range(300):
        table = simulated(rng, "two columns", points=40)[0]
        if rng.random() < 0.3:
            table = [[str(at), row[1]] for at, row in enumerate(table[1:], rng.choice([0, 1, 50]))]
        text = (rng.choice(openings) + as_text(rng, table, *rng.choice(DIALECTS))).encode()
        (tmp_path / f"{number}.txt").write_bytes(damaged(rng, text) if number % 2 else text)
    sources = [Source(path) for path in tmp_path.iterdir()]
    quick = TextReader().read_many(sources)
    assert 30 < quick["x"].count() < 200
    for source, row in zip(sources, quick.rows(), strict=True):
        if row[0] is not None:
            ((batch, _),) = TextReader().read(source)
            assert (batch.x.tolist(), batch.intensity.tolist()) == row, source.read()


@pytest.mark.filterwarnings("error", "ignore::specprep.SpecprepWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_gives_only_our_own_errors(tmp_path, layout):
    rng = random.Random(layout)
    for number in range(120):
        table = simulated(rng, layout, points=rng.randint(1, 12))[0]
        text = as_text(rng, table, *rng.choice(DIALECTS))
        (tmp_path / f"{number}.txt").write_bytes(damaged(rng, text.encode(rng.choice(ENCODINGS))))
    for options in (
        {},
        {"metadata": True},
        {"layout": rng.choice(["rows", "columns", "pairs", "long"])},
    ):
        errors = sp.read(tmp_path, on_error="flag", **options)["error"].drop_nulls()
        assert len(errors)
        # That is how the core words an exception that the reader did not mean to raise.
        assert not [error for error in errors if "reader of specprep failed" in error]
