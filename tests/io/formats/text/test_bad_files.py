"""Files that are ambiguous, damaged, or not spectra."""

import numpy as np
import pytest

import specprep as sp

PAIRS = [f"{400 + i / 2:.2f},{(i * 37 % 50) + 0.5:.2f}" for i in range(30)]
ROWS = "id,400,402,404\na,1.5,0.5,2\nb,2.5,1,3\nc,3.5,0,4\n"


def with_line(number, line, header=()):
    lines = [*header, *PAIRS]
    lines[number - 1] = line
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(12, "405.50,abc"), "line 12, column 2: 'abc' is not a number"),
        (with_line(12, "oops,1.5"), "line 12, column 1: 'oops'"),
        (with_line(12, "405.50,"), "line 12, column 2: the cell is blank"),
        (with_line(12, "405.50,NA"), "line 12, column 2: 'NA'"),
        (with_line(12, "#VALUE!,1"), "line 12, column 1"),
        (with_line(12, "405.50,1,5"), "line 12, column 3: it has 3 cells"),
        (with_line(12, "lamp off"), "line 12, column 1: 'lamp off'"),
        (with_line(1, "400.00,1x"), "line 1, column 2"),
        (with_line(1, "4O0.00,1"), "line 1, column 1"),
        (with_line(2, "lamp off"), "line 2, column 1"),
        (with_line(2, "oops,1", ["mz,intensity"]), "line 2, column 1"),
        (with_line(2, "400,n.d.", ["mz,intensity"]), "line 2, column 2"),
        (with_line(30, "414.50,abc"), "line 30, column 2"),
        (with_line(30, "oops,1.5"), "line 30, column 1"),
        (with_line(30, "414.50")[:-1], "line 30, column .*cut short"),
        (with_line(30, "414.50,")[:-1], "line 30, column 2"),
        (with_line(30, "414.50,23.5")[:-1], "line 30, column 2: '23.5' lacks its last digits"),
        (with_line(30, "\0" * 20), "line 30, column 1"),
        (with_line(12, "405.50,1.5").replace(",", ";").replace(";1.5\n", ";1,5\n"), "decimal=','"),
        (with_line(12, "405.50,1_234").replace(",", ";").replace("_", ","), "line 12, column 2"),
        ("\n".join([*PAIRS, "", "second scan", "x,y", *PAIRS]), "line 32, column 1"),
        ("\n".join(PAIRS * 2), "x starts again after 30 points"),
        (
            "id,nm,abs1,abs2\n" + "".join(f"{k},{p},1\n" for k in "ab" for p in PAIRS),
            "starts again",
        ),
        ("id,x,y\n" + "".join(f"{k},{p}\n" for k in "abcb" for p in PAIRS), "'b'.*again after 30"),
        (ROWS.replace("2.5", "2.S"), "'b'.*line 3, column 2: '2.S'"),
        (ROWS.replace("1.5,0.5,2", "1.5"), "'a'.*line 2, column 3"),
        (ROWS.replace("402", "4O2"), "line 1, column 3"),
        (ROWS.replace("404", "4O4"), "line 1, column 4"),
        (ROWS[:-5], "'c'.*line 4, column 3.*cut short"),
        (ROWS[:-9], "'c'.*line 4"),
        ("nm,a,b\n400,oops,NA\n401,1,2\n402,3,1\n403,2,2\n", "line 2, column 2"),
        ("id,x,y\nab,1,5\nab,2,4\nab,3,6\ncd,1,5\ncd,2,7\nc", "'cd'.*line 7"),
        ("id,x,y\nab,1,oops\nab,2,4\nab,3,6\ncd,1,5\ncd,2,7\n", "'ab'.*line 2, column 3"),
        ("mz,intensity\n", "no x and intensity follow its header"),
        ("id," + ",".join(map(str, range(400, 430))) + "\n", "no spectra follow the header"),
        ("pixel,nm,counts\n0,400,\n1,402,\n2,404,\n", "column 3 .* holds no numbers"),
        (with_line(1, "#DIV/0!,1"), "line 1, column 1"),
        (with_line(1, "about 400,1"), "line 1, column 1"),
        ("id,fat,n/a,402,404,406\na,1,5,2,7,3\nb,2,1,6,3,4\n", "line 1, column 3"),
        ("id,fat,,402,404,406\na,1,5,2,7,3\nb,2,1,6,3,4\n", "line 1, column 3"),
        ("id,400,402,404\na,5,2,\nb,1,6,\nc,3,1,\n", "line 2, column 4"),
        ("".join(f"{400 + i},5,{i * 37 % 50},{i * 7 % 20:02}\n" for i in range(30)), "commas both"),
        (with_line(1, "400.000.50"), "line 1, column"),
        (",400,402,404\na,5,2,1,7\nb,1,6,3,2\nc,3,1,8,4\n", "line 1"),
        ("a,oops,5\na,2,4\na,3,6\na,4,1\nb,1,5\nb,2,7\nb,3,1\n", "line 1, column 2"),
        ("1.5\n" * 30, "one column"),
        ("x y\n1 2\n".encode("utf-16")[:-1], "not valid utf-16"),
        (b"\0" * 500, "zero bytes"),
    ],
)
def test_damage_is_placed(read, text, message):
    with pytest.raises(sp.SpectrumError, match=message) as raised:
        read(text)
    assert "spectra.txt" in str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        ROWS.replace("2.5", "x"),
        "nm,a,b,c\n400,1,x,5\n402,3,4,1\n404,2,6,7\n",
        "id,x,y\na,1,5\na,2,4\nb,1,x\nb,2,7\nc,1,3\nc,2,1\n",
    ],
)
def test_a_bad_cell_fails_its_spectrum_alone(read, text):
    frame = read(text, on_error="flag")
    assert frame["id"].to_list() == ["a", "b", "c"]
    assert frame["intensity"].is_null().to_list() == [False, True, False]


def test_two_layouts_are_both_named(read):
    text = ",400,500,600\n410,5,1,7\n510,2,9,4\n610,8,3,6\n"
    with pytest.raises(sp.SpectrumError, match=r"layout='rows'.*layout='columns'"):
        read(text)
    assert read(text, layout="rows").select("x", "intensity").row(0) == ([400, 500, 600], [5, 1, 7])
    assert read(text, layout="columns").row(0) == ("400", [410, 510, 610], [5, 2, 8])


def test_a_position_called_x_is_not_taken_for_the_axis(read):
    header = ",".join(map(str, range(400, 600)))
    spectrum = ",".join(str(i * 7 % 9) for i in range(200))
    with pytest.raises(sp.SpectrumError, match=r"layout='rows'.*layout='columns'"):
        read(f"x,{header}\n" + "".join(f"{5 + i / 2},{spectrum}\n" for i in range(20)))
    frame = read(f"x,y,{header}\n" + "".join(f"{5 + i / 2},0,{spectrum}\n" for i in range(20)))
    assert frame.select("x_2", "y").row(1) == (5.5, 0)


def test_a_matrix_without_x_needs_a_layout(read):
    matrix = np.random.default_rng(0).random((9, 30))
    with pytest.raises(sp.SpectrumError, match=r"layout='rows'.*layout='columns'"):
        read("\n".join(" ".join(map(str, row)) for row in matrix))


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_a_mark_that_may_be_either_needs_the_option(read, mark, other):
    text = f"400\t987\n401\t1{mark}234\n402\t12{mark}500\n"
    with pytest.raises(sp.SpectrumError, match=r"line 2, column 2.*decimal="):
        read(text)
    assert read(text, decimal=mark)["intensity"].to_list() == [[987, 1.234, 12.5]]
    assert read(text, decimal=other)["intensity"].to_list() == [[987, 1234, 12500]]


@pytest.mark.parametrize(
    "options",
    [{"separator": "ab"}, {"decimal": ";"}, {"encoding": "rot13"}, {"layout": "diagonal"}],
)
def test_wrong_options(read, options):
    with pytest.raises(sp.ParameterError, match=next(iter(options))):
        read(ROWS, **options)


def test_the_encoding_can_be_given(read):
    text = ROWS.replace("a,", "проба,").encode("cp1251")
    assert read(text, encoding="cp1251")["id"][0] == "проба"
    with pytest.raises(sp.SpectrumError, match="line 2 is not valid utf-8"):
        read(text, encoding="utf-8")


NOT_SPECTRA = {
    "empty": "",
    "notes": "Measured on 3 March 2024 with 532 nm.\nPlates 1 2 and 3 were dry.\nAsk the lab.\n",
    "log": "".join(f"12:00:{i:02} shot {i} of 30 done\n" for i in range(30)),
    "settings": "[laser]\npower=50\nshots=240\n",
    "species": "id,species\n" + "".join(f"s{i},E. coli\n" for i in range(30)),
    "references": "sample,fat,protein\n"
    + "".join(f"s{i},{i / 2},{i * 7 % 9}\n" for i in range(30)),
    "numbered": "id,concentration\n" + "".join(f"{101 + i},{i * 7 % 9}.5\n" for i in range(30)),
    "counted": "Becher;Fett\n" + "".join(f"{i + 1};{i * 7 % 9},5\n" for i in range(30)),
    "classes": "id,class,age\n" + "".join(f"{i},{'ab'[i // 15]},{i * 7 % 9}\n" for i in range(30)),
    "indexed": ",fat,protein\n" + "".join(f"{i},{i * 5 % 7},{i * 7 % 9}\n" for i in range(30)),
    "grouped": "code,site,age,dose\n" + "".join(f"p{i},{i // 15},{i},{i % 4}\n" for i in range(30)),
    "masses": "name,mass,charge\n" + "".join(f"p{i},{i * 900.5},{i % 2}\n" for i in range(30)),
    "in order": "code,fat,protein,water\nham,1,2,3\negg,2,1,4\n",
}


@pytest.mark.parametrize("name", NOT_SPECTRA)
def test_other_files_are_passed_over_in_a_folder(read, tmp_path, name):
    with pytest.raises(sp.SpectrumError):
        read(NOT_SPECTRA[name], "other.txt")
    read("\n".join(PAIRS))
    assert sp.read(tmp_path)["id"].to_list() == ["spectra.txt"]


def test_a_damaged_file_in_a_folder_fails_alone(tmp_path):
    for name, text in [("a", with_line(3, PAIRS[2])), ("b", with_line(29, "414,x")), ("c", ROWS)]:
        (tmp_path / f"{name}.txt").write_text(text)
    frame = sp.read(tmp_path, on_error="flag")
    assert frame["intensity"].list.len().to_list() == [30, None, 3, 3, 3]
    assert "line 29, column 2" in frame["error"][1]


def test_one_wide_line_does_not_size_an_allocation(read):
    with pytest.raises(sp.SpectrumError, match="far fewer cells"):
        read('"id",' + ",".join(map(str, range(50_000))) + "\n" + '"a",1\n' * 50_000)


@pytest.mark.parametrize("first", [5, 532])
def test_a_first_line_out_of_step_may_be_settings_or_a_point(read, first):
    text = f"{first},10\n" + "".join(f"{400 + i},{i * 7 % 9}\n" for i in range(40))
    with pytest.raises(sp.SpectrumError, match=rf"line 1, column 1: {first} is out of step"):
        read(text)
    for frame in (read(text, layout="columns"), read("mz,intensity\n" + text)):
        assert frame["x"].to_list() == [[first, *range(400, 440)]]
    assert read("# " + text)["x"].to_list() == [[*range(400, 440)]]


def test_the_first_of_uneven_peaks_is_a_point(read):
    x = [40, *(2000 + i * i for i in range(40))]
    assert read("".join(f"{mass} 3\n" for mass in x))["x"].to_list() == [x]
