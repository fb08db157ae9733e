"""Simulated files in instruments' own formats. In each, the spectrum is the first of `Y`."""

import pytest

import specprep as sp
from specprep.io._formats.text.dialects import DIALECTS
from specprep.io._formats.text.readers import TextReader
from support.tables import Y, along, check, down, german

SED = "Version: 9\nChannels: 60\nData:\n"
OCEAN = "Number of Pixels in Processed Spectrum: 60\n>>>>>Begin Processed Spectral Data<<<<<\n"
AVANTES = "Integration time [ms]: 5.0\nWave ;Sample ;Dark ;Reference;{}\n[nm] ;[counts] ;[counts]\n"
WITEC = "[SpectrumHeader]\nTitle = {}\nSpectrumSize = 60\n\n[SpectrumData]\n"
METHOD = "\n{0},\n{0}\nCollection Time: 1/15/2020 3:04:05 PM\nStart (nm)  700.0\n"
FILES = {
    "SVC .sig": ["units= Radiance, Radiance\nmemory slot= 0, 0\ndata=\n" + down("{0} {2} {3} {1}")],
    "Spectral Evolution .sed": [
        SED + "Wvl\tRad. (Ref.)\tRad. (Target)\tTgt./Ref. %\n" + down("{0}\t{2}\t{3}\t{1}"),
        SED + "Chan.#\tWvl\tIrrad. (Ref.)\tIrrad. (Target)\n" + down("{5}\t{0}\t{2}\t{1}"),
        SED + "Wvl\tReflect. %\n" + down("{}\t{}"),
    ],
    "Ocean Jaz": [
        OCEAN
        + "W\tD\tR\tS\tP\n"
        + down("{0}\t{2}\t{3}\t{3}\t{1}")
        + ">>>>>End<<<<<\n1\t2\t3\t4\t5\n",
        OCEAN + "W\tD\tS\n" + down("{0}\t{2}\t{1}"),
    ],
    "Avantes": [
        AVANTES.format("Scope") + down("{0}; {1}; {2}; {3}"),
        german(AVANTES.format("Irradiance;Photon Counts") + down("{0};{2};{3};{3};{1};{2}")),
    ],
    "WITec TrueMatch": [WITEC.format("grain") + down("{}\t{}")],
    "Optronic": ["[Header]\nGain\tAuto\n[Start Data]\n" + down("{}\t{}\t-10")],
    "SoftMax Pro": [
        "##BLOCKS= 1\nWavelength\tTemperature(C)\tA1\tA2\t\n"
        + down("{}\t24.5\t{}\t\t")
        + "\n\t\tA1\tA2\n\t\t530\t400\n~End\n"
    ],
    "Cary": ["450,,\nWavelength (nm),Abs,\n" + down("{},{},") + METHOD.format("450")],
    "Agilent .asp": ["60\n400\n547.5\n1\n2\n4\n" + down("{1}")],
    "light meter": ["Model\tLM\nLUX\t512.5\n" + down("{}nm\t{}") + "CCT\t5465\nR1\t91.5\n"],
}
CASES = [
    pytest.param(dialect.name, text, id=dialect.name)
    for dialect in DIALECTS
    if dialect.layout
    for text in FILES[dialect.name]
]


@pytest.mark.parametrize(("name", "text"), CASES)
@pytest.mark.parametrize(
    ("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "cp1252")]
)
def test_dialect(read, tmp_path, name, text, end, encoding):
    frame = read(text.replace("\n", end).encode(encoding))
    check(frame, Y[:1])
    assert frame["id"].to_list() == ["spectra.txt"]
    assert TextReader().describe(sp.io.Source(tmp_path / "spectra.txt")).startswith(name)


@pytest.mark.parametrize(("name", "text"), CASES)
def test_a_bad_cell_is_placed(read, name, text):
    cell = str(Y[0, 30]) if str(Y[0, 30]) in text else german(str(Y[0, 30]))
    line = text[: text.index(cell)].count("\n") + 1
    with pytest.raises(sp.SpectrumError, match=f"line {line}, column"):
        read(text.replace(cell, "oops"))


def test_the_layout_gives_each_channel(read):
    frame = read(FILES["SVC .sig"][0], layout="columns")
    check(frame, Y[[1, 2, 0]])
    assert frame["id"].to_list() == ["Reference", "Target", "Reflectance (%)"]


@pytest.mark.parametrize("name", ["Spectral Evolution .sed", "WITec TrueMatch"])
def test_fewer_points_than_stated(read, name):
    with pytest.raises(sp.SpectrumError, match="it has 55 of its 60 points"):
        read("".join(FILES[name][0].splitlines(keepends=True)[:-5]))


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("units= Radiance\ndata=\n" + down("{} {} {}"), "columns"),
        (SED + "Wvl\tNew\tNewer\n" + down("{}\t{}\t{}"), "columns"),
        (f"Dash Output v2.1\nNote,{along(range(60))}\na,{along(Y[0])}\nb,{along(Y[1])}\n", "rows"),
    ],
    ids=["SVC", "Spectral Evolution", "Wasatch"],
)
def test_unknown_columns_need_the_layout(read, text, layout):
    with pytest.raises(sp.SpectrumError, match=f"layout='{layout}'"):
        read(text)
    assert read(text, layout=layout)["intensity"].to_list() == Y[:2].tolist()


def test_blocks_one_after_another(read):
    frame = read(WITEC.format("a") + down("{0}\t{1}") + WITEC.format("b") + down("{0}\t{2}"))
    check(frame, Y[:2])
    assert frame["id"].to_list() == ["a", "b"]


def test_pairs_above_methods_that_begin_with_digits(read):
    header = "450BP,,7,,\nWavelength (nm),Abs,Wavelength (nm),%T,\n"
    frame = read(header + down("{0},{1},{0},{2},") + METHOD.format("450BP") + METHOD.format("7"))
    check(frame, Y[:2])
    assert frame["id"].to_list() == ["450BP", "7"]


def test_no_block_is_lost_with_its_mark(read):
    text = WITEC.format("a") + down("{0}\t{1}") + WITEC.format("b") + down("{0}\t{2}")
    check(read(text.replace("[SpectrumHeader]", "oops", 1)), Y[:2])
    with pytest.raises(sp.SpectrumError, match=r"no \[SpectrumData\] follows line 66"):
        read(text[: text.rindex("[SpectrumData]")])


@pytest.mark.parametrize("name", ["Ocean Jaz", "Avantes"])
def test_marks_in_another_letter_case(read, name):
    check(read(FILES[name][0].upper()), Y[:1])


def test_rows_labelled_in_nanometres_are_not_a_light_meter(read):
    frame = read("id,400,402\n" + down("{5}nm,{4},{5}"), layout="rows")
    assert read("id,400,402,404\n" + down("{5}nm,{1},{2},{3}"))["id"].equals(frame["id"])
