import itertools
import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import specprep as sp
from specprep_formats._jcamp import JcampReader
from support import assert_close, data, rows
from support.instrument_files import damaged_copies, numbers, outcome

SAMPLES = """BRUKAFFN.DX BRUKDIF.DX BRUKER1.JCM BRUKER2.JCM BRUKPAC.DX BRUKSQZ.DX ISAS_MS2.DX
LABCALC.DX PE1800.DX SPECFILE.DX compound.jdx dupdec1.jdx dupinc1.jdx jtpolys.jdx"""
VALUES = [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


def block(table, points=10, *, title="t", more="", kind="XYDATA=(X++(Y..Y))"):
    header = f"##TITLE={title}\n##JCAMP-DX=4.24\n##FIRSTX=1\n##LASTX={points}\n##NPOINTS={points}"
    return f"{header}\n{more}##{kind}\n{table}\n##END=\n"


def linked(*blocks):
    header = f"##TITLE=all\n##JCAMP-DX=4.24\n##DATA TYPE=LINK\n##BLOCKS={len(blocks)}\n"
    return f"{header}{''.join(blocks)}##END=\n"


def squeezed(value, positive="@ABCDEFGHI", negative=" abcdefghi"):
    digits = str(abs(value))
    return (negative if value < 0 else positive)[int(digits[0])] + digits[1:]


def encode(values, form, width):
    lines = []
    for start in range(0, len(values), width):
        # After a difference, the next line begins with the same point again.
        part = values[start : start + width + ("DIF" in form)]
        if "DIF" in form:
            steps = [b - a for a, b in itertools.pairwise(part)]
            items = [squeezed(part[0]), *(squeezed(d, "%JKLMNOPQR", " jklmnopqr") for d in steps)]
        elif "SQZ" in form:
            items = [squeezed(value) for value in part]
        else:
            items = [
                {"AFFN": " {}", "PAC": "{:+}", "EXP": ",{:.12E}"}[form].format(v) for v in part
            ]
        if "DUP" in form:
            runs = [(item, len(list(run))) for item, run in itertools.groupby(items)]
            items = [item + (squeezed(n, " STUVWXYZs") if n > 1 else "") for item, n in runs]
        lines.append(f"{start + 1}{''.join(items)}")
    if "DIF" in form and len(part) > 1:
        lines.append(f"{len(values)}{squeezed(values[-1])}")
    return "\n".join(lines)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, encoding="utf-8", **options):
        (path := tmp_path_factory.getbasetemp() / "spectrum.txt").write_bytes(text.encode(encoding))
        return sp.read(path, **options)

    return read


@pytest.mark.parametrize("name", SAMPLES.split())
def test_samples_agree_with_their_headers(name):
    frame, text = sp.read(data("jcamp") / name), (data("jcamp") / name).read_text("latin-1")
    labels = ("NPOINTS", "FIRSTX", "LASTX", "FIRSTY", "YFACTOR")
    stated = [map(float, re.findall(rf"##{label}= *(\S+)", text)) for label in labels]
    for x, y, points, first, last, first_y, unit in zip(
        rows(frame, "x"), rows(frame), *stated, strict=True
    ):
        assert (len(x), len(y), x[0], x[-1]) == (points, points, first, last)
        assert y[0] == pytest.approx(first_y, abs=1.1 * unit, rel=1e-6)
    # The linked file states its range in per cent, and its values as fractions.
    if name != "compound.jdx" and (top := re.search(r"##MAXY= *(\S+)", text)):
        assert y.max() == pytest.approx(float(top[1]), rel=1e-3)


def test_one_spectrum_in_three_encodings():
    found = [numbers(sp.read(data(f"jcamp/BRUK{form}.DX"))) for form in ("AFFN", "PAC", "SQZ")]
    assert found[0] == found[1] == found[2]


def test_a_mistyped_factor_is_noticed():
    # One spectrum, but the second file has 2.3884185791e-09 for the first's 2.384185791e-09.
    plain = sp.read(data("jcamp/jtpolys.jdx"))
    with pytest.warns(sp.SpecprepWarning, match="jtpolysd.jdx: FIRSTY at line 18.*check YFACTOR"):
        packed = sp.read(data("jcamp/jtpolysd.jdx"))
    assert_close([rows(packed)[0] / 2.3884185791e-09], [rows(plain)[0] / 2.384185791e-09], 1e-15)


def test_a_peak_table():
    frame = sp.read(data("jcamp/ISAS_MS1.DX"))
    ((x, y),) = numbers(frame)
    assert (len(x), x[0], y[0], x[-1], y[-1]) == (26, 50, 5.84, 131, 2.13)
    assert frame.select("id", "centroided").rows() == [("ISAS_MS1.DX", True)]
    assert sp.scan(data("jcamp/ISAS_MS1.DX")).collect()["centroided"].all()


@pytest.mark.parametrize(
    "table",
    [
        "1 1 2 3 3 2 1 0 -1 -2 -3",
        "1+1+2+3+3+2+1+0-1-2-3",
        "1ABCCBA@abc",
        "1AJJ%jjjjjj",
        "1AJT%jX",
        "1AJT $$ a comment\n\n3CTjX\n10c",
        "1 1.0E0 2e+00 .3E1 30E-1\n5 2.,1;0 -1 -2 -3",
    ],
)
def test_worked_by_hand(read, table):
    assert numbers(read(block(table))) == [(list(range(1, 11)), VALUES)]


def test_the_count_tells_an_exponent_from_a_digit(read):
    assert read(block("1 2E3", 1))["intensity"].to_list() == [[2000]]
    assert read(block("1 2E3", 2))["intensity"].to_list() == [[2, 53]]


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("1.0E+00 A0B1C2", [10, 21, 32]),
        ("1E+00A0J1J1\n3E+00C2", [10, 21, 32]),
        ("1.0E00E01E02", [500, 501, 502]),
        ("1.0E00E01", [500, 501]),
        ("1.0e+00E0e1", [50, -51]),
        ("1.0E+00 5 6", [5, 6]),
        ("1.0E00 5 6", [5, 6]),
    ],
)
def test_an_e_after_the_x_is_an_exponent_or_a_digit(read, table, values):
    assert read(block(table, len(values)))["intensity"].to_list() == [values]


@pytest.mark.parametrize("more", ["##FIRSTY=-3\n##MAXY=3\n", "##FIRSTY=9\n##MAXY=1\n"])
def test_a_wrong_first_y_alone_only_warns(read, more):
    with pytest.warns(sp.SpecprepWarning, match="FIRSTY.*the table is used"):
        assert read(block("1AJT%jX", more=more))["intensity"].to_list() == [VALUES]


def test_each_block_has_its_own_metadata(read):
    more = "##XUNITS=1/CM\n##YUNITS=A\n##LONG DATE=2021/03/04 05:06:07\n"
    unsure = "##DATE=03/04/05\n##TIME=10:00:00\n##XUNITS=Wavelength [nm]\n"
    text = linked(block("1AJT%jX", more=unsure), block("1AJT%jX", more=more))
    assert read(text, metadata=True).select("x_unit", "y_unit", "acquired").rows() == [
        ("nm", None, None),
        ("cm-1", "absorbance", datetime(2021, 3, 4, 5, 6, 7)),
    ]


def test_missing_values_and_decimal_commas(read):
    frame = read(block("1,0 1,5 ? 2,5", 3, more="##YFACTOR=2,0\n"))
    np.testing.assert_array_equal(rows(frame), [[3, np.nan, 5]])


@given(
    runs=st.lists(
        st.tuples(st.integers(-60, 60) | st.integers(-(10**9), 10**9), st.integers(1, 25)),
        min_size=1,
        max_size=8,
    ),
    ramps=st.booleans(),
    form=st.sampled_from(["AFFN", "EXP", "PAC", "SQZ", "SQZDUP", "DIF", "DIFDUP"]),
    width=st.integers(1, 40),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
@settings(max_examples=300, deadline=None, derandomize=True, database=None)
def test_every_encoding_round_trips(read, runs, ramps, form, width, end, encoding):
    values = [value for value, count in runs for _ in range(count)]
    values = list(itertools.accumulate(values)) if ramps else values
    more = f"##YFACTOR=0.25\n##FIRSTY={values[0] / 4}\n"
    text = block(encode(values, form, width), len(values), title="5 µm", more=more)
    found = numbers(read(text.replace("\n", end), encoding))
    assert found == [(list(range(1, len(values) + 1)), [value / 4 for value in values])]


def test_linked_blocks_take_their_titles(read):
    structure = "##TITLE=molecule\n##JCAMP-CS=3.7\n##END=\n"
    peaks = block("1,5,9 2,6,9", 2, title="p", kind="PEAK TABLE=(XYW..XYW)", more="##XFACTOR=2\n")
    points = block("1, 5; 4, 6", 2, title="q", kind="XYPOINTS=(XY..XY)")
    text = linked(structure, peaks, points)
    for frame in (read(text), read(text.removesuffix("##END=\n"))):
        found = frame.select("id", "x", "intensity", "centroided").rows()
        assert found == [("p", [2, 4], [5, 6], True), ("q", [1, 4], [5, 6], False)]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (block("1ABC"), "holds 3 points, but NPOINTS is 10"),
        (block("1AJT\n3DTjX"), "check value 4, but the line before ends in 3"),
        (block("1As99999999999"), "repeats a value beyond"),
        (block("1A", 10**12), "limit is 50,000,000"),
        (block("6 1 0 -1 -2 -3\n1 1 2 3 3 2"), "begins at x = 6"),
        (block("1 1.2.3", 2), "not all numbers"),
        (block("1AJT%jX", more="##FIRSTY=100\n##MAXY=300\n"), "FIRSTY at line 18 is 100"),
        (block("1AJT%jX", more="##YFACTOR=one\n"), "##YFACTOR at line 18 is 'one'"),
        (block("", kind="NTUPLES=NMR FID"), "NTUPLES"),
        (block("1,2 3", kind="PEAKTABLE=(XY..XY)"), "not whole"),
    ],
)
def test_a_bad_block_fails_alone(read, bad, cause):
    good = (block("1AJT%jX", title=title) for title in "ab")
    frame = read(linked(next(good), bad, next(good)), on_error="flag")
    assert frame["intensity"].to_list() == [VALUES, None, VALUES]
    assert cause in frame["error"][1]


def test_a_file_cut_anywhere_is_noticed(tmp_path):
    text = linked(block("1 1 2 345", 3), block("1 1 2 345", 3))
    for end in range(len(text) - len("=\n##END=\n")):
        (path := tmp_path / "a.dx").write_text(text[:end])
        found, complaints = outcome(JcampReader(), path)
        assert complaints, text[:end]
        assert all(y == [1, 2, 345] for _, y in found)


def test_damage_to_differences_is_noticed(tmp_path):
    values = np.random.default_rng(0).integers(-500, 500, 60).tolist()
    text = block(table := encode(values, "DIFDUP", 10), 60).encode()
    start = text.index(table.encode())
    for copy in damaged_copies(text, 1000, range(start, len(text))):
        (path := tmp_path / "a.dx").write_bytes(copy)
        found, complaints = outcome(JcampReader(), path)
        # A value in mid-line is lawful, and hides the differences before it from the check.
        restarts = re.search(rb"[%J-Rj-r][^\n]*[-+ \t,;?@A-Ia-i]", copy[start:])
        assert complaints or restarts or found == [(list(range(1, 61)), values)], copy


@pytest.mark.parametrize(
    "text",
    ["##TITLE=Quartz\n1, 5\n2, 6\n", "##TITLE=x\n##JCAMPDX=5\n##DATATYPE= Parameter Values\n"],
)
def test_other_files_in_the_same_syntax_are_not_claimed(tmp_path, text):
    (path := tmp_path / "a.txt").write_text(text)
    assert not JcampReader().recognizes(sp.io.Source(path))


@pytest.mark.parametrize("table", ["50,5 1,25\n60,5 2", "50,5, 1,25; 60,5, 2", "50.5,1.25 60.5,2"])
def test_peaks_under_a_header_with_decimal_commas(read, table):
    text = f"##TITLE=t\n##JCAMP-DX=4.24\n##FIRSTX=50,5\n##PEAK TABLE=(XY..XY)\n{table}\n##END=\n"
    assert numbers(read(text)) == [([50.5, 60.5], [1.25, 2])]


def test_a_file_that_states_no_version_is_not_read_as_columns(read):
    text = block("1 1 2 3 3 2\n6 1 0 -1 -2 -3").replace("##JCAMP-DX=4.24\n", "")
    assert numbers(read(text)) == [([*range(1, 11)], VALUES)]


def test_whole_peaks_under_a_header_with_decimal_commas(read):
    text = block("50,10 60,4", 2, more="##YFACTOR=0,5\n", kind="PEAK TABLE=(XY..XY)")
    assert numbers(read(text)) == [([50, 60], [5, 2])]
