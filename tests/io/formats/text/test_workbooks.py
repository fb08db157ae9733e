"""xlsx, as another library writes it."""

import datetime
import io
import random
import zipfile

import pytest

import specprep as sp
from specprep.io._formats.text import readers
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


@pytest.mark.parametrize("name", ["book.xlsx", "BOOK.XLSX", "book.dat"])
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


def test_cells_far_apart_stay_within_the_limit(read, monkeypatch):
    monkeypatch.setattr(readers, "_SHEET_BYTES", 1 << 20)
    with pytest.raises(sp.SpectrumError, match="limit of 1 MiB"):
        read(workbook(data=[{16_000: 1}] * 100), "book.xlsx")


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
