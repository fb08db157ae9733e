"""Simulated files, laid out as instruments, programs and people write them."""

import numpy as np
import polars as pl
import pytest

from support import rows
from support.tables import IDS, X, Y, across, along, check, down, german, long

ONE = {
    "numpy.savetxt": down("{:.18e} {:.18e}"),
    "savetxt with a header": "# x y\n" + down("{},{}"),
    "R write.csv": '"","mass","intensity"\n' + down('"{5}",{0},{1}'),
    "R write.csv2": german('"";"V1";"V2"\n' + down('"{5}";{0};{1}')),
    "R write.table": '"mass" "intensity"\n' + down('"{5}" {0} {1}'),
    "pandas with an index": ",wavenumber,absorbance\n" + down("{4},{0},{1}"),
    "pandas without names": "0,1\n" + down("{},{}"),
    "pandas without names, with an index": ",0,1\n" + down("{4},{0},{1}"),
    "Excel in German": "sep=;\nWellenlänge [nm];Extinktion;;\n" + german(down("{};{};;")) + ";;;\n",
    "all in quotes": '"x","y"\n' + down('"{}","{}"'),
    "decimal commas in quotes": down('"{}"|"{}"').replace(".", ",").replace("|", ","),
    "decimal commas and spaces": german(down("{} {}")),
    "OMNIC": down("{:.6e},{:.6e}").replace("e+0", "e+00").replace("e-0", "e-00"),
    "LabSpec": "#Acq. time (s)=\t10\n#Range=\t400\t550\n#AxisUnit[1]=1/cm\n" + down("{}\t{}"),
    "JASCO": "TITLE,film\nXUNITS,1/CM\nYUNITS,ABSORBANCE\nFIRSTX,400\nNPOINTS,60\nXYDATA\n"
    + down("{},{}")
    + "\n##### Extended Information\n[Comments]\nScans,32\nResolution,4 cm-1\n",
    "PerkinElmer": "PE IR  SUBTECH  SPECTRUM  ASCII  PEDS  1.60\n   -1\n21/03/04\n4.0\n#HDR\n-1\n"
    "#GR\nCM-1\n%T\n1.0\n0.0\n400.0\n2.5\n60\n8\n#DATA\n" + down("{:.6f}\t{:.6f}"),
    "SpectraSuite": "Data File\n+++++\nIntegration Time (usec): 100000 (USB4C0)\n"
    "Pixels: 60\n>>>>>Begin Data<<<<<\n" + down("{}\t{}") + ">>>>>End Data<<<<<\n",
    "Avantes": "Integration time [ms]: 5,0\n\nWave ;Sample ;Dark ;Reference;Absorbance\n"
    "[nm] ;[counts] ;[counts] ;[counts] ;[A.U]\n" + german(down("{0};{2};{3};{3};{1}")),
    "Shimadzu": '"film.spc - RawData"\n"Wavelength nm.","Abs."\n' + down("{},{}"),
    "RRUFF": "##NAMES=Quartz\n##CELL=a: 4.9 b: 4.9\n" + down("{}, {}") + "##END=\n\n",
    "Fortran": down("{:16.8E}{:16.8E}").replace("E", "D"),
    "aligned, with words in the names": "  Raman Shift   Intensity (a.u.)\n" + down("{:12}{:12}"),
    "a count first": "60\n" + down("{} {}"),
    "sizes first": "60 2\nWavelength Intensity\n" + down("{} {}"),
    "a count and a flag first": "60 1\n" + down("{} {}"),
    "a flag and a count first": "1,60\n" + down("{},{}"),
    "a count and a range first": "60 1\n400 547.5\n" + down("{} {}"),
    "sizes and a title first": "60 2\nquartz\n" + down("{} {}"),
    "a date first": "2024-03-04 12:00:01\n" + down("{} {}"),
    "a title with numbers": "Run 4 of 12 at 532 nm\n" + down("{} {}"),
    "a setting just above": "Laser\t532\n" + down("{}\t{}"),
    "a range just above": "Range;400;547.5\n" + down("{};{}"),
    "a footer": down("{},{}") + "End of data",
    "a footer with a number": down("{} {}") + "Points: 60\n",
    "a total": "x,y\n" + down("{},{}") + "Total,91.2\n",
    "comments among the rows": down("{} {}").replace("\n450.0", "\n# 12 34 refilled\n450.0"),
    "blank rows": down("{};{}\n;"),
    "intensity first": "Intensity,m/z\n" + down("{1},{0}"),
    "pixel and wavelength": "Pixel,Wavelength,Counts\n" + down("{4},{0},{1}"),
    "pixel and wavelength, unnamed": down("{4} {0} {1}"),
    "with an error": "wavelength flux_unit intensity error\n" + down("{0} mW {1} {2}"),
    "abbreviated, with an error": "nm,Abs,SD\n" + down("{},{},{}"),
    "with a note": "m/z,intensity,note\n" + down("{0},{1},peak {4}"),
    "in an unknown language": "Aallonpituus;Arvo\n" + german(down("{};{}")),
    "starting in the second column": ",,\n,x,y\n" + down(",{},{}"),
    "two tabs": down("{}\t\t{}"),
    "x in a row above its spectrum": f"{along(X)}\n{along(Y[0])}\n",
}
NAMED = {
    "R write.csv": f'"",{along(X, ",", chr(34) + "{}" + chr(34))}\n'
    + across(['"a",', '"b",', '"c",']),
    "R with syntactic names": f"id,{along(X, ',', 'X{}')}\n" + across(["a,", "b,", "c,"]),
    "R write.table": along(X, " ", '"X{}"') + "\n" + across(['"a" ', '"b" ', '"c" '], " "),
    "pandas with an index": f",sample,{along(X)}\n" + across(["0,a,", "1,b,", "2,c,"]),
    "pandas with a decimal comma": f"id;{along(X, ';')}\n"
    + german(across(["a;", "b;", "c;"], ";")),
    "units in the header": f"Name\t{along(X, chr(9), '{} nm')}\n"
    + across(["a\t", "b\t", "c\t"], "\t"),
    "units and spaces": f"Name {along(X, ' ', '{} nm')}\n" + across(["a ", "b ", "c "], " "),
    "a title and a footer": f"NIR, 3 samples, 2024\n\nid,{along(X)}\n"
    + across(["a,", "b,", "c,"])
    + "Exported by the lab\n",
    "Unscrambler": f"\t{along(range(1, 61), chr(9), 'Var{}')}\n\t{along(X, chr(9))}\n"
    + across(["a\t", "b\t", "c\t"], "\t"),
    "a line of units": f"id,{along(X)}\nunit,{along('-' * 60)}\n" + across(["a,", "b,", "c,"]),
    "a row of sums": f"id,{along(X)}\n" + across(["a,", "b,", "c,"]) + f"Total,{along(Y.sum(0))}\n",
    "sorted by the sample's mass": f"id,mass,{along(X)}\n" + across(["a,1.5,", "b,2,", "c,4,"]),
    "tidy, with the sample's mass": "id,mass,nm,absorbance\n"
    + long("{},{},{}", ["a,1", "b,2", "c,4"]),
    "tidy, with units": "id,nm,absorbance\n-,-,-\n" + long("{},{},{}"),
    "transposed in Excel": f"Wavenumber,{along(X)}\n" + across(["a,", "b,", "c,"]),
    "a commented header": f"# id,{along(X)}\n" + across(["a,", "b,", "c,"]),
    "in columns": "Wavenumber,a,b,c\n" + down("{},{},{},{}"),
    "in columns, from pandas": ",a,b,c\n" + down("{},{},{},{}"),
    "in columns, from R": '"","nm","a","b","c"\n' + down('"{5}",{0},{1},{2},{3}'),
    "in columns, with x as row names": '"a" "b" "c"\n' + down('"{}" {} {} {}'),
    "in columns, from Origin": "X\ta\tb\tc\nnm\tcounts\tcounts\tcounts\n" + down("{}\t{}\t{}\t{}"),
    "in columns, with settings": "Name,a,b,c\nTime:,1,2,5\n" + down("{},{},{},{}"),
    "Cary": "a,,b,,c,,\n"
    + "Wavelength (nm),Abs," * 3
    + "\n"
    + down("{0},{1},{0},{2},{0},{3},")
    + "\na,\nCollection Time: 3/4/2024 10:00\nScan rate  600.0\n",
    "tidy": "sample,wavelength,absorbance\n" + long("{},{},{}"),
    "tidy, with the name last": "mz,intensity,spectrum\n" + long("{1},{2},{0}"),
    "tidy, from pandas": ",id,x,y\n"
    + "".join(f"{i},{r}\n" for i, r in enumerate(long("{},{},{}").split())),
    "melted": "id,variable,value\n" + down("a,{0},{1}\nb,{0},{2}\nc,{0},{3}"),
    "long, with no header": long("{} {} {}"),
}
UNNAMED = {
    "savetxt, x down": down("{} {} {} {}"),
    "sizes first": "60 4\n" + down("{} {} {} {}"),
    "savetxt, x along": along(X, " ") + "\n" + across([""] * 3, " "),
    "savetxt, x in its header": f"# {along(X)}\n" + across([""] * 3),
    "savetxt, with a corner": f"0,{along(X)}\n" + across(["7,", "3,", "9,"]),
    "pandas, x as the index": ",0,1,2\n" + down("{},{},{},{}"),
    "pandas, x as the names": f",{along(X)}\n" + across(["0,", "1,", "2,"]),
    "concentrations as names": "nm,0.1,0.2,0.5\n" + down("{},{},{},{}"),
    "LabSpec map": f"\t\t{along(X, chr(9))}\n" + across(["0\t0\t", "0\t1.5\t", "1.5\t0\t"], "\t"),
    "Renishaw map": "#X\t\t#Y\t\t#Wave\t\t#Intensity\n"
    + long("{}\t{}\t{}", ["0\t0", "0\t2", "2\t0"]),
    "long by time": long("{}\t{}\t{}", [0, 0.5, 1]),
    "pairs": down("{0} {1} {0} {2} {0} {3}"),
    "classes": f"class,{along(X)}\n" + across(["ripe,", "ripe,", "green,"]),
}


@pytest.mark.parametrize("name", ONE)
def test_one_spectrum(read, name):
    check(read(ONE[name]), Y[:1])
    check(read(ONE[name], encoding="utf-8"), Y[:1])  # With an option, no shortcut is taken.


@pytest.mark.parametrize("name", NAMED)
def test_spectra_with_names(read, name):
    frame = read(NAMED[name])
    check(frame, Y)
    assert frame["id"].to_list() == IDS


@pytest.mark.parametrize("name", UNNAMED)
def test_spectra_without_names(read, name):
    check(read(UNNAMED[name]), Y)


def test_labels_keep_their_types(read):
    header = f"id;class;fat;n;batch;ok;{along(X, ';')};note\n"
    starts = ["007;ripe;1,5;3;01;TRUE;", "8;;NA;;02;false;", "#9;green;2;5;10;true;"]
    body = german(across(starts, ";")).replace("\n", ";late\n", 1)
    frame = read(header + body)
    check(frame, Y)
    assert frame.drop("x", "intensity").to_dict(as_series=False) == {
        "id": ["007", "8", "#9"],
        "class": ["ripe", None, "green"],
        "fat": [1.5, None, 2.0],
        "n": [3, None, 5],
        "batch": ["01", "02", "10"],
        "ok": [True, False, True],
        "note": ["late", None, None],
    }


def test_a_long_table_keeps_what_is_constant_in_each_spectrum(read):
    frame = read("id,fat,wavelength,absorbance\n" + long("{},{},{}", ["a,1.5", "b,1.5", "c,2"]))
    check(frame, Y)
    assert frame["fat"].to_list() == [1.5, 1.5, 2]


def test_a_peak_list_with_many_columns(read):
    frame = read(
        "m/z\ttime\tIntens.\tSN\tQuality Fac.\tRes.\tArea\tRel. Intens.\tFWHM\tChi^2\n"
        "2001.5\t30100.1\t950.5\t12.5\t\t600\t4000\t0.5\t3.1\t0\n"
        "3050.25\t37000.9\t1900\t25\t\t650\t9000\t1\t4.2\t0\n"
    )
    assert frame.drop("id").rows() == [([2001.5, 3050.25], [950.5, 1900], [12.5, 25])]


def test_pairs_of_different_lengths(read):
    frame = read("x,a,x,b\n1.5,9,1,5\n2.5,7,2,8\n3.5,8,3,6\n,,4,2\n,,5,3")
    assert frame.rows() == [
        ("a", [1.5, 2.5, 3.5], [9, 7, 8]),
        ("b", [1, 2, 3, 4, 5], [5, 8, 6, 2, 3]),
    ]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('x,y\n1,"1,234.5"\n2,987\n3,"12,000"\n', {}),
        ("1;1.234,5\n2;987\n3;12.000\n", {}),
        ("1;1 234,5\n2;987\n3;12\u202f000\n", {}),
        ("1\t1'234.5\n2\t987\n3\t12’000\n", {}),
        ("1\t1,234.5\n2\t987\n3\t12,000\n", {"decimal": "point", "separator": "tab"}),
    ],
)
def test_thousands_separators(read, text, options):
    assert read(text, **options)["intensity"].to_list() == [[1234.5, 987, 12000]]


def test_thousands_separators_in_the_header(read):
    frame = read("id;998;1.000;1.002\na;0,5;0,25;1\nb;2;1,5;3\n")
    assert frame["x"].to_list() == [[998, 1000, 1002]] * 2


def test_x_is_the_number_of_the_point_where_there_is_none(read):
    for text, options in [
        (across(["a,", "b,", "c,"]), {}),
        (across([""] * 3), {"layout": "rows"}),
        (down("{1},{2},{3}"), {"layout": "columns"}),
    ]:
        frame = read(text, **options)
        np.testing.assert_array_equal(rows(frame), Y)
        assert frame["x"].to_list() == [list(range(60))] * 3
    frame = read(f"id,fat,{along(range(1, 61), ',', 'V{}')}\n" + across(["a,5,", "b,6,", "c,7,"]))
    np.testing.assert_array_equal(rows(frame), Y)
    assert frame.select("fat", pl.col("x").list.first()).rows() == [(5, 1), (6, 1), (7, 1)]


def test_a_spectrum_may_be_called_total(read):
    check(read(f"id,{along(X)}\n" + across(["diffuse,", "specular,", "total,"])), Y)


def test_a_stray_byte_does_not_garble_the_other_labels(read):
    text = (f"id,{along(X)}\n" + across(["é,", "?C,", "波,"])).encode().replace(b"?", b"\xb0")
    assert read(text)["id"].to_list() == ["é", "°C", "波"]


def test_driams_features(read):
    frame = read("bin_index binned_intensity\n0 0\n1 0.00025\n2 1e-05\n")
    assert frame.rows() == [("spectra.txt", [0, 1, 2], [0, 0.00025, 1e-5])]


@pytest.mark.parametrize("names", ["ABS,PET,PP", "TR1,TR2,CT1", "Signal 1,Signal 2,Blank"])
def test_a_sample_named_like_a_quantity_does_not_hide_the_others(read, names):
    frame = read(f"Wavenumber,{names}\n" + down("{},{},{},{}"))
    check(frame, Y)
    assert frame["id"].to_list() == names.split(",")
    assert read(f"{names},Wavenumber\n" + down("{1},{2},{3},{0}")).equals(frame)


def test_replicates_of_one_id_stay_apart(read):
    frame = read("id,rep,nm,absorbance\n" + long("{},{},{}", ["a,1", "a,2", "b,1"]))
    check(frame, Y)
    assert frame.select("id", "rep").rows() == [("a", 1), ("a (2)", 2), ("b", 1)]


@pytest.mark.parametrize("gap", ["NA", "#DIV/0!", ""])
@pytest.mark.parametrize("pattern", ["{}", "X{}"])
@pytest.mark.parametrize("at", [0, 3])
def test_a_row_without_numbers_is_reported_at_either_end(read, gap, pattern, at):
    lines = across(["s1,", "s2,", "s3,"]).splitlines(keepends=True)
    lines.insert(at, f"s9,{along([gap] * 60)}\n")
    frame = read(f"id,{along(X, ',', pattern)}\n" + "".join(lines), on_error="flag")
    assert frame.drop_nulls("error")["id"].to_list() == ["s9"]
    check(frame.drop_nulls("intensity"), Y)


@pytest.mark.parametrize(
    "text",
    [
        "id,nm,absorbance\n" + down("z,{},NA", X) + long("{},{},{}"),
        "nm,a,z,b,c\n" + down("{},{},{},{},{}", X, Y[0], [1.5] * 20 + ["NA"] * 40, *Y[1:]),
    ],
    ids=["long", "columns"],
)
def test_a_spectrum_of_mostly_missing_values_is_reported(read, text):
    frame = read(text, on_error="flag")
    assert frame.drop_nulls("error")["id"].to_list() == ["z"]
    assert frame.drop_nulls("intensity")["id"].to_list() == IDS
    check(frame.drop_nulls("intensity"), Y)
