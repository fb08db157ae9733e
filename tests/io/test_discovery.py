import gzip
import io
import os
import shutil
import zipfile

import polars as pl
import pytest

import specprep as sp
from specprep.io import _archives
from support.bruker import write_plate, write_spectrum

TEXT = "1\t10\n2\t20\n3\t15\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    for name in names:
        os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
        with (gzip.open if name.endswith(".gz") else open)(name, "wt") as file:
            file.write(TEXT)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ids(inputs, **options):
    return sp.read(inputs, **options)["id"].to_list()


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ("a", ["1.txt", "b/2.TXT.gz", "b/3 [µ].txt"]),
        ("a/b/3 [µ].txt", ["3 [µ].txt"]),
        ("*/1.txt", ["a/1.txt", "c/1.txt"]),
        ("a/**/*.txt", ["1.txt", "b/3 [µ].txt"]),
        ("a/**", ["1.txt", "b/2.TXT.gz", "b/3 [µ].txt"]),
        (["c/1.txt", "a/b"], ["1.txt", "2.TXT.gz", "3 [µ].txt"]),
        (["c", "a/1.txt"], ["c/1.txt", "a/1.txt"]),
        (["c", "c/", "a/../c/1.txt"], ["1.txt"]),
    ],
)
def test_ids_and_order(inputs, expected):
    make("a/b/3 [µ].txt", "a/b/2.TXT.gz", "a/1.txt", "c/1.txt")
    assert ids(inputs) == expected


def test_what_is_plainly_no_spectrum_is_passed_over(tmp_path):
    make("a/1.txt", "a/._1.txt", "a/.DS_Store", "a/.git/2.txt", "a/README.txt", "a/Thumbs.db")
    (tmp_path / "a/labels.csv").write_text("id,species\n1.txt,E. coli\n")
    assert ids("a") == ["1.txt"]
    assert ids("a/README.txt") == ["README.txt"]
    with pytest.raises(sp.SpectrumError, match=r"labels\.csv"):
        sp.read("a/labels.csv")
    os.remove("a/1.txt")
    with pytest.raises(sp.SpecprepError, match="found no spectra"):
        sp.read("a")


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("plats", "no file or folder 'plats'; did you mean 'plates'"),
        ("*.spc", "no file or folder matches"),
        ("plates", "hold no files"),
        ([], "hold no files"),
        ("s3://bucket/a.csv", "not a local path"),
        (3, "give a path"),
        ([io.BytesIO()], "an input is a path"),
    ],
)
def test_inputs_that_mean_nothing(inputs, message):
    os.mkdir("plates")
    with pytest.raises(sp.SpecprepError, match=message):
        sp.read(inputs, on_error="flag")


def test_a_bruker_folder_is_one_spectrum_however_it_is_reached(tmp_path):
    write_spectrum(tmp_path / "p/s/0_A1/1/1SLin")
    make("p/s/0_A1/1/1SLin/pdata/1/peaks.txt", "p/s/0_A1/1/1SLin/sptype")
    shutil.make_archive("p", "zip", "p")
    for inputs in ("p", "p.zip", "p/**", "p/**/fid"):
        assert sp.read(inputs).select("id", "sample").rows() == [("s/0_A1/1/1SLin", "s")]
    for name in ("", "fid", "acqu"):
        assert ids(f"p/s/0_A1/1/1SLin/{name}") == ["1SLin"]


def test_an_archive_reads_as_its_folder_does(tmp_path):
    write_plate(tmp_path / "plate", 30)
    make("plate/z.txt.gz", "plate/__MACOSX/z.txt")
    shutil.make_archive("plate", "zip", "plate")
    assert sp.read("plate.zip").equals(sp.read("plate"))


def test_members_are_never_extracted(tmp_path):
    inner = zipped({"deep.txt": TEXT})
    os.mkdir("in")
    members = {"../../out.txt": TEXT, "/root.txt": TEXT, "w\\in.txt": TEXT, "inner.zip": inner}
    (tmp_path / "in/a.zip").write_bytes(zipped(members))
    names = ["../../out.txt", "inner.zip/deep.txt", "root.txt", "w/in.txt"]
    assert ids("in") == [f"a.zip/{name}" for name in names]
    assert [path.name for path in tmp_path.rglob("*")] == ["in", "a.zip"]


def test_two_members_of_one_name_are_both_read(tmp_path):
    with zipfile.ZipFile("a.zip", "w") as archive, pytest.warns(UserWarning, match="Duplicate"):  # noqa: PT031
        archive.writestr("a.txt", TEXT)
        archive.writestr("a.txt", TEXT.replace("10", "11"))
    frame = sp.read("a.zip")
    assert [(id, y[0]) for id, _, y in frame.rows()] == [("a (2).txt", 11), ("a.txt", 10)]


def test_the_limits_on_archives(tmp_path, monkeypatch):
    nested = TEXT
    for name in ("a.txt", "1.zip", "2.zip", "3.zip"):
        nested = zipped({name: nested})
    (tmp_path / "deep.zip").write_bytes(nested)
    with pytest.raises(sp.SpectrumError, match="only 3 deep"):
        sp.read("deep.zip")
    monkeypatch.setattr(_archives, "LIMITS", type(sp.io.LIMITS)(unpacked_bytes=1000))
    (tmp_path / "big.zip").write_bytes(zipped({"a.txt": TEXT * 100}))
    with pytest.raises(sp.SpectrumError, match="unpacks to more than the limit"):
        sp.read("big.zip")


@pytest.mark.parametrize("name", ["a.zip", "a.txt.gz"])
def test_damaged_packing_gives_our_error_or_the_right_numbers(tmp_path, name):
    whole = zipped({"a.txt": TEXT}) if name == "a.zip" else gzip.compress(TEXT.encode())
    flipped = [whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in range(len(whole))]
    for content in (*flipped, *(whole[:size] for size in range(0, len(whole), 3))):
        (tmp_path / name).write_bytes(content)
        try:
            frame = sp.read(name)
        except sp.SpecprepError:
            continue
        assert frame["intensity"].to_list() == [[10, 20, 15]]


@pytest.mark.skipif(os.name == "nt", reason="needs links and pipes")
def test_links_and_pipes():
    make("a/1.txt", "elsewhere/2.txt", os.fsdecode(b"a/\xe9.txt"))
    os.symlink("..", "a/up")
    os.symlink("../elsewhere", "a/linked")
    os.symlink(".", "elsewhere/again")
    os.symlink("gone", "a/broken.txt")
    os.mkfifo("a/pipe")
    frame = sp.read("a", on_error="flag")
    assert frame["id"].to_list() == ["1.txt", "\\udce9.txt", "broken.txt", "linked/2.txt"]
    assert frame["error"].is_not_null().arg_true().to_list() == [2]


def test_files_with_different_columns_and_clashing_labels():
    frame = sp.from_matrix([[1, 2], [3, 4]], [5, 6])
    sp.write(frame.with_columns(id=pl.Series(["p", "p"]), dose=1), "a.parquet")
    sp.write(frame.with_columns(id=pl.Series(["p", "d.txt"]), dose=0.5), "b.parquet")
    sp.write(frame, "c.parquet")
    make("d.txt")
    with pytest.warns(sp.SpecprepWarning, match="'d.txt' is an input and also"):
        found, scanned = sp.read("."), sp.scan(".").collect()
    assert found.select("id", "dose").rows() == [
        ("p", 1.0),
        ("a.parquet#p", 1.0),
        ("b.parquet#p", 0.5),
        ("b.parquet#d.txt", 0.5),
        ("c.parquet#1", None),
        ("c.parquet#2", None),
        ("d.txt", None),
    ]
    assert scanned.equals(found)
    assert ids("a.parquet") == ["p", "p (2)"]
    assert ids("c.parquet") == ["1", "2"]


def test_wrong_options():
    make("a.txt")
    with pytest.raises(sp.ParameterError, match="did you mean 'separator'"):
        sp.read("a.txt", seperator=";")
    with pytest.raises(sp.ParameterError, match="did you mean 'parquet'"):
        sp.read("a.txt", format="parket")
    with pytest.raises(sp.ParameterError, match="parquet reader has no option 'decimal'"):
        sp.read("a.txt", format="parquet", decimal=",")


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize("inputs", ["days", "days/*", ["days/d1", "days/latest"], "days/*/1.txt"])
def test_a_link_to_another_input_is_read_once(inputs):
    make("days/d1/1.txt")
    os.symlink("d1", "days/latest")
    assert len(ids(inputs)) == 1


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize("inputs", ["view/**", ["view", "view/plate"], ["view", "store"]])
def test_a_link_inside_an_input_is_read_once(tmp_path, inputs):
    make("store/1.txt", "view/2.txt")
    write_plate(tmp_path / "store", 2)
    (tmp_path / "store/3.zip").write_bytes(zipped({"a/3.txt": TEXT}))
    os.symlink("../store", "view/plate")
    assert len(ids(inputs)) == 5


def test_an_earlier_output_among_the_inputs_gives_one_warning():
    make("a/1.txt", "a/2.txt")
    sp.write(sp.read("a"), "a/out.parquet")
    with pytest.warns(sp.SpecprepWarning, match="earlier output") as caught:
        assert ids("a") == ["1.txt", "2.txt", "out.parquet#1.txt", "out.parquet#2.txt"]
    assert len(caught) == 1


def test_a_missing_part_gives_a_warning():
    make("a.txt")
    os.mkdir("o")
    sp.write(sp.read("a.txt"), "o/part-00001-of-00002.parquet")
    with pytest.warns(sp.SpecprepWarning, match="not one whole set"):
        assert ids("o") == ["a.txt"]


@pytest.mark.parametrize("stray", ["acqu", "fid", "FID"])
@pytest.mark.parametrize("given", ["plate", "plate.zip", "plate/**"])
def test_a_stray_bruker_file_hides_no_spectra(tmp_path, stray, given):
    expected = [*write_plate(tmp_path / "plate", 3), "sample000/raman/a.txt"]
    write_spectrum(tmp_path / "plate" / expected[0] / "old")
    make(f"plate/sample000/{stray}", "plate/sample000/pdata/1.txt", f"plate/{expected[-1]}")
    shutil.make_archive("plate", "zip", "plate")
    frame = sp.read(given, on_error="flag")
    assert frame.drop_nulls("intensity")["id"].to_list() == expected
    assert frame["error"].count() == 1
