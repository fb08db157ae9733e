"""Simulated workbooks: xlsx as another library writes it, and xls from its specification."""

import datetime
import io
import random
import struct
import zipfile

import pytest

import specprep as sp
from specprep.io._formats.text import workbooks
from support import absent

ROWS = [
    ["NIR, March"],
    [],
    [None, "id", "fat", 850, 852.5, "855"],
    [None, "007", 1.234, 0.1, 1 / 3, 1e-20],
    [None, 8, 2, 1.125, 2, 3],
]
PAIRS = [["m/z", "intensity"], [400, 1.125], [401, 5], [402, 1.375]]


def workbook(**sheets):
    try:
        import openpyxl
    except ImportError:
        absent("openpyxl")
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("name", ["book.xlsx", "BOOK.XLSX", "book.dat", "book.zip"])
def test_a_sheet_is_read_by_the_rules_for_text(read, name):
    assert read(workbook(notes=[["Ask the lab"]], data=ROWS), name).rows() == [
        ("007", 1.234, [850, 852.5, 855], [0.1, 1 / 3, 1e-20]),
        ("8", 2, [850, 852.5, 855], [1.125, 2, 3]),
    ]


def test_every_sheet_with_spectra_is_read(read, tmp_path):
    frame = read(workbook(one=PAIRS, two=ROWS), "book.xlsx")
    assert frame.select("id", "fat").rows() == [("one", None), ("two/007", 1.234), ("two/8", 2)]
    assert frame["intensity"][0].to_list() == [1.125, 5, 1.375]
    assert sp.scan(tmp_path).collect().equals(frame)


def test_numbers_stored_as_text(read):
    frame = read(workbook(data=[["400,5", "1,25"], [401.125, "3"]]), "book.xlsx")
    assert frame.rows() == [("book.xlsx", [400.5, 401.125], [1.25, 3])]


@pytest.mark.parametrize("cell", ["n.d.", "#DIV/0!", datetime.date(2024, 5, 1), None, "=1+1"])
def test_a_bad_cell_is_placed(read, cell):
    with pytest.raises(sp.SpectrumError, match="sheet 'data', row 5, column 2"):
        read(workbook(data=[*PAIRS, [403, cell], [404, 1]]), "book.xlsx")


def test_files_that_only_have_the_name(read):
    assert read("400\t1\n401\t2\n", "export.xlsx").height == 1
    with pytest.raises(sp.SpectrumError, match=r"save it as plain \.xlsx"):
        read(b"\xd0\xcf\x11\xe0" + bytes(600), "old.xls")


def compound_file(name, content):
    """A compound file with one stream of 4,096 bytes, in sectors of 512."""
    free, end = 0xFFFFFFFF, 0xFFFFFFFE

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        return struct.pack(
            "<64sHBB3I36xIQ", title, len(title), kind, 1, free, free, child, start, size
        )

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0
    )
    table = struct.pack("<10I", 0xFFFFFFFD, end, *range(3, 10), end)
    unused = struct.pack("<68x3I48x", free, free, free)
    folder = entry("Root Entry", 5, 1, end, 0) + entry(name, 2, free, 2, 4096) + 2 * unused
    return (
        header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + folder + content.ljust(4096, b"\0")
    )


def old_workbook(cells):
    """An xls file of one sheet, from a number for each row and column."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def opening(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    book = opening(5) + record(0x85, struct.pack("<I4B", 37, 0, 0, 1, 0) + b"S") + record(10)
    numbers = (record(0x203, struct.pack("<3Hd", *at, 0, value)) for at, value in cells.items())
    return compound_file("Workbook", book + opening(16) + b"".join(numbers) + record(10))


@pytest.mark.parametrize("name", ["book.xls", "book.dat"])
def test_an_old_workbook(read, name):
    cells = {
        (r + 2, c + 1): value for r, row in enumerate(PAIRS[1:]) for c, value in enumerate(row)
    }
    assert read(old_workbook(cells), name).rows() == [(name, [400, 401, 402], [1.125, 5, 1.375])]


def test_other_compound_files_and_zips_are_not_claimed(tmp_path):
    (tmp_path / "a.xls").write_bytes(compound_file("DataInfo", b""))
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as archive:
        archive.writestr("ps_1.xml", "<spectrum/>")
    for path in tmp_path.iterdir():
        assert not workbooks.WorkbookReader().recognizes(sp.io.Source(path))
        with pytest.raises(sp.SpectrumError, match=r"save it as (plain )?\.xlsx") as raised:
            sp.read(path)
        assert "damaged" not in str(raised.value)


def test_a_far_column_costs_no_more_than_a_near_one(read, monkeypatch):
    monkeypatch.setattr(workbooks, "most_cells", lambda: 20_000)
    frame = read(workbook(data=[{1: 400 + i, 2: 5, 16_000: 7} for i in range(100)]), "book.xlsx")
    assert frame["intensity"].to_list() == [[5] * 100, [7] * 100]


def test_blank_cells_count_towards_the_limit(read, monkeypatch):
    monkeypatch.setattr(workbooks, "most_cells", lambda: 20_000)
    with pytest.raises(sp.SpectrumError, match="more cells or text than the limit"):
        read(workbook(data=[[1] * 500, *[{500: 1}] * 100]), "book.xlsx")
    with pytest.raises(sp.SpectrumError, match="more cells or text than the limit"):
        read(old_workbook({(0, 0): 1, (60_000, 200): 2}), "book.xls")


def test_damage_gives_only_our_own_errors(tmp_path):
    rng, data = random.Random(0), workbook(data=ROWS)
    source = zipfile.ZipFile(io.BytesIO(data))
    for number in range(40):
        (tmp_path / f"cut{number}.xlsx").write_bytes(data[: rng.randrange(4, len(data))])
        with zipfile.ZipFile(tmp_path / f"xml{number}.xlsx", "w") as archive:
            for name in source.namelist():
                member = bytearray(source.read(name))
                if name.startswith("xl/") and rng.random() < 0.3:
                    member[rng.randrange(len(member))] = rng.choice(b'<>"9A\0')
                archive.writestr(name, member)
    errors = sp.read(tmp_path, on_error="flag")["error"].drop_nulls()
    assert len(errors) > 40
    assert not [error for error in errors if "reader of specprep failed" in error]
