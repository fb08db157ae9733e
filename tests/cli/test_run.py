import csv
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import specprep as sp
from specprep.cli import _arguments
from specprep.io import _stream
from support import assert_close, data, rows
from support.bruker import write_plate, write_spectrum
from support.command import specprep, start
from support.r import DRIAMS, binned, maldiquant


@pytest.fixture(autouse=True)
def ids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sp.Pipeline([sp.step("sqrt"), sp.step("scale")]).save("learns.toml")
    return write_plate(tmp_path / "plate", 40)


def damage(ids):
    write_spectrum(Path("plate", ids[3]), [0] * 300)
    Path("plate", ids[30], "fid").write_bytes(b"")
    return [ids[3], ids[30]]


def test_driams_on_the_species_data_equals_maldiquant(species):
    assert specprep("run", "driams", data("maldi/species"), "-o", "f.parquet").exit_code == 0
    found = pl.read_parquet("f.parquet")
    assert found.select("id", "sample", "spot").equals(species.select("id", "sample", "spot"))
    expected = [binned(x, y) for x, y in maldiquant(f"{DRIAMS}\ndriams(spectra)", species)]
    assert sp.to_matrix(found).shape == (96, 6000)
    assert_close(rows(found), expected)


@pytest.mark.parametrize("output", ["o.parquet", "o.arrow", "o.csv", "o.npz", "o.mzML", "o/"])
def test_the_good_are_written_and_the_others_listed(ids, output):
    expected = sp.preset("driams")(sp.read("plate")).select("id", "x", "intensity")
    bad = damage(ids)
    Path("plate/README").write_text("Simulated.")
    result = specprep("run", "driams", "plate", "-o", output)
    assert (result.exit_code, result.stdout) == (1, "")
    for words in ("Wrote 38 spectra", "2 spectra failed", "Passed over 1 file"):
        assert words in result.stderr
    assert (
        sp.read(output).select(expected.columns).equals(expected.filter(~pl.col("id").is_in(bad)))
    )
    errors = pl.read_csv(f"{output.rstrip('/')}.errors.csv")
    assert errors["id"].to_list() == bad
    assert "fid file is empty" in errors["error"][1]


@pytest.mark.parametrize(
    "steps", [[], ["sqrt"], ["trim"], ["snip", "peaks"], ["detrend", "clip", "tic"]]
)
@pytest.mark.parametrize("output", ["o.parquet", "o/"])
def test_plates_give_what_python_gives(ids, monkeypatch, steps, output):
    """Bruker folders are read in groups that share their x, and alone where a file is odd."""
    monkeypatch.setattr(_stream, "_LARGEST_GROUP", 7)
    bad = damage(ids)
    write_spectrum(Path("plate", ids[9]), range(1, 251), DW=150)
    write_spectrum(Path("plate", ids[10]), range(1, 301), DW=140, SPOTNO=None)
    for name in ("sample000/README", "sample001/README", "z.png"):
        Path("plate", name).write_text("Simulated.")
    settings = {"trim": {"low": 3000, "high": 9000}}
    pipeline = sp.Pipeline([sp.step(name, **settings.get(name, {})) for name in steps])
    pipeline.save("p.toml")
    result = specprep("run", "p.toml", "plate", "-o", output)
    assert "Passed over 3 files" in result.stderr
    expected = pipeline(sp.read("plate", on_error="flag"), on_error="flag")
    assert sp.read(output).equals(expected.filter(~pl.col("id").is_in(bad)).drop("error"))
    errors = pl.read_csv(f"{output.rstrip('/')}.errors.csv")
    assert errors.equals(expected.select("id", "error").drop_nulls())


def test_a_clean_run_removes_the_list_of_an_earlier_one():
    Path("o.parquet.errors.csv").write_text("id,error\n")
    assert specprep("run", "maldi", "plate", "-o", "o.parquet").exit_code == 0
    assert sorted(os.listdir()) == ["learns.toml", "o.parquet", "plate"]


@pytest.mark.parametrize("output", ["o.parquet", "o/"])
def test_strict_stops_at_the_first(ids, output):
    first, _ = damage(ids)
    result = specprep("run", "driams", "plate", "-o", output, "--strict")
    assert result.exit_code == 1
    assert f"error: spectrum '{first}'" in result.stderr
    assert sorted(os.listdir()) == ["learns.toml", "plate"]


@pytest.mark.parametrize("output", ["o.parquet", "o/"])
def test_when_every_spectrum_fails(output):
    write_spectrum(Path("bad/=1+1"), [], TD=4)
    result = specprep("run", "driams", "bad", "-o", output)
    assert result.exit_code == 2
    assert "fid file is empty" in result.stderr
    errors = Path(f"{output.rstrip('/')}.errors.csv")
    assert list(csv.reader(errors.read_text().splitlines()))[1][0] == "'=1+1"
    assert sorted(os.listdir()) == ["bad", "learns.toml", errors.name, "plate"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run dirams plate -o o.csv", "did you mean 'driams'"),
        ("run plate plate -o o.csv", "first argument is a preset"),
        ("run gone.toml plate -o o.csv", "cannot read gone.toml"),
        ("run driams plates -o o.csv", "did you mean 'plate'"),
        ("run driams plate -o o.xls", "end it in one of"),
        ("run driams plate -o plate/", "would replace the input"),
        ("run driams plate -o learns.toml/o.csv", "cannot write"),
        ("run driams plate -o o.csv --resume", "needs a folder"),
        ("run driams plate -o o/ --layout dirams", "layout"),
        ("run driams plate -o o.csv --threads 0", "--threads"),
        ("run driams plate", "--output"),
        ("run learns.toml plate -o o.csv", "run --fit"),
        ("fit learns.toml plate -o m.csv", ".json or .toml"),
        ("fit learns.toml plate -o learns.toml", "it is the pipeline given"),
    ],
)
def test_nothing_can_be_done(arguments, message):
    result = specprep(*arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert sorted(os.listdir()) == ["learns.toml", "plate"]


@pytest.mark.parametrize(
    ("output", "message"), [("o.parquet", "but a folder"), ("o.parquet/", "a new folder in it")]
)
def test_an_output_that_cannot_be_replaced_is_refused_before_any_work(monkeypatch, output, message):
    Path("o.parquet").mkdir()
    monkeypatch.setattr(os.path, "ismount", lambda path: Path(path).name == "o.parquet")
    monkeypatch.setattr(_stream.Stream, "chunks", lambda *_: pytest.fail("a spectrum was read"))
    result = specprep("run", "learns.toml", "plate", "-o", output, "--fit")
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
def test_a_private_output_folder_stays_private():
    Path("o").mkdir(0o700)
    assert specprep("run", "driams", "plate", "-o", "o/").exit_code == 0
    assert Path("o").stat().st_mode & 0o777 == 0o700


def test_an_output_inside_an_input_folder_is_warned_of():
    assert "warning" not in specprep("run", "driams", "plate", "-o", "plate.parquet").stderr
    result = specprep("run", "driams", "plate", "-o", "plate/o.parquet")
    assert result.exit_code == 0
    assert "warning: plate/o.parquet is inside the input folder 'plate'" in result.stderr


def test_a_traceback_only_with_debug(monkeypatch):
    monkeypatch.setattr(_arguments, "load_pipeline", lambda name: 1 / 0)
    arguments = ["run", "driams", "plate", "-o", "o.csv"]
    assert "Traceback" not in specprep(*arguments).stderr
    assert "Traceback" in specprep(*arguments, "--debug").stderr
    assert specprep("--debug", *arguments).exit_code == 2


def test_warnings_are_plain_and_few():
    for n in range(15):
        write_spectrum(Path(f"old/{n}"), range(1, 99), TD=100, DW=400)
    result = specprep("run", "driams", "old", "-o", "o.parquet")
    assert result.exit_code == 0
    assert result.stderr.count("warning: ") == 11
    assert "and 5 more" in result.stderr
    assert ".py" not in result.stderr


def test_both_kinds_of_layout_and_the_reader_options():
    Path("t.txt").write_text("x|a|b\n1|1,5|2\n2|3|4\n3|5|6\n")
    Path("nothing.toml").write_text("steps = []")
    options = ["--separator", "|", "--decimal", ",", "--layout", "columns", "--layout", "driams"]
    assert specprep("run", "nothing.toml", "t.txt", "-o", "o/", *options).exit_code == 0
    assert sp.read("o")["intensity"].to_list() == [[1.5, 3, 5], [2, 4, 6]]


def test_a_pipeline_that_names_other_columns_and_an_input_with_an_error_column():
    frame = pl.DataFrame({"error": [0.1], "mz": [[1.0, 2.0]], "counts": [[4.0, 9.0]]})
    frame.write_parquet("in.parquet")
    sp.Pipeline([sp.step("sqrt")], x="mz", intensity="counts").save("p.json")
    assert specprep("run", "p.json", "in.parquet", "-o", "o.parquet").exit_code == 0
    assert sp.read("o.parquet").rows() == [("in.parquet", 0.1, [1, 2], [2, 3])]


def test_fit_and_run_agree_with_python(ids):
    bad = damage(ids)
    good = sp.read("plate", on_error="flag").filter(~pl.col("id").is_in(bad)).drop("error")
    expected = sp.Pipeline.load("learns.toml").fit(good)
    result = specprep("fit", "learns.toml", "plate", "-o", "m.json")
    assert result.exit_code == 1
    assert "Fitted scale on 38 spectra" in result.stderr
    assert pl.read_csv("m.json.errors.csv")["id"].to_list() == bad
    assert sp.Pipeline.load("m.json") == expected
    for arguments in (["m.json"], ["learns.toml", "--fit"]):
        specprep("run", *arguments, "plate", "-o", "o.parquet")
        assert sp.read("o.parquet").equals(expected(good))


def test_a_sample_depends_on_the_seed_alone():
    sp.write(sp.read("plate"), "plate.parquet")

    def model(inputs, *options):
        result = specprep("fit", "learns.toml", inputs, "-o", "m.json", "--sample", 7, *options)
        assert "on 7 spectra" in result.stderr
        return sp.Pipeline.load("m.json")

    assert model("plate") == model("plate") == model("plate.parquet") != model("plate", "--seed", 1)


def test_a_sample_keeps_a_file_that_is_named_as_one_of_its_spectra():
    sp.write(sp.read("plate").with_columns(pl.col("id").shift(1, fill_value="a.pq")), "a.pq")
    result = specprep("fit", "learns.toml", "plate", "a.pq", "-o", "m.json", "--sample", 12)
    assert "on 12 spectra" in result.stderr


def test_info(ids):
    damage(ids)
    Path("plate/README").write_text("Simulated.")
    result = specprep("info", "plate")
    assert result.exit_code == 1
    for words in (
        "bruker: quadratic calibration\n  39 spectra in 39 files",
        f"{ids[0]}: 1 spectrum, 300 points, x from 1962.",
        "and 29 more",
        "README: its name shows",
        "fid file is empty",
        "Found 39 spectra; 1 failed; passed over 1 file.",
    ):
        assert words in result.stdout
    assert ids[-1] in specprep("info", "plate", "--all").stdout


def test_info_and_report_say_why_a_stored_row_had_failed(ids):
    damage(ids)
    sp.write(sp.read("plate", on_error="flag"), "in.parquet")
    assert "fid file is empty" in specprep("info", "in.parquet").stdout
    assert "2 spectra failed" in specprep("report", "driams", "in.parquet", "-o", "r.html").stderr
    assert b"<td>its fid file is empty" in Path("r.html").read_bytes()


def test_a_console_that_lacks_a_letter_and_one_thread():
    write_spectrum(Path("plate/λ"), [])
    environment = os.environ | {"PYTHONIOENCODING": "cp1252:strict", "POLARS_MAX_THREADS": "1"}
    sp.write(sp.read("plate", on_error="flag"), "in.parquet")
    process = start("run", "driams", "in.parquet", "-o", "o.arrow", "--threads", 1, env=environment)
    assert "\\u03bb" in process.communicate(timeout=100)[1]
    assert process.returncode == 1
    assert sp.read("o.arrow")["intensity"].equals(
        sp.preset("driams")(sp.read("in.parquet").head(40))["intensity"]
    )


def test_help_imports_nothing_heavy():
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from specprep.cli import main; main(['--help'])"
    )
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "run" in words
    assert not {"numpy", "pydantic", "pluggy", "rich"} & set(words)


def test_version():
    assert specprep("--version").stdout == f"specprep {sp.__version__}\n"
