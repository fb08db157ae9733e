import base64
import codecs
import gzip
import subprocess
import sys
import zlib
from datetime import datetime

import numpy as np
import pytest

import specprep as sp
from specprep.io import Source
from specprep.io._formats.xml.mzml import MzmlReader
from specprep.io._formats.xml.mzxml import MzxmlReader
from support import assert_close, data, rows
from support.instrument_files import assert_as_listed, damaged_copies, numbers, outcome
from support.r import maldiquant

X, Y = [1.0, 2.0, 3.0], [7.0, 8.0, 9.0]
TYPES = {"<i4": 1000519, "<f4": 1000521, "<i8": 1000522, "<f8": 1000523}
SAMPLES = [
    "maldi/hpc/hpc.mzXML",
    "maldi/xml/cell-assay.mzML",
    *(
        f"maldi/xml/tiny1{kind}.{ending}"
        for kind in ("", "-compressed", "-centroided")
        for ending in ("mzML1.1.mzML", "mzXML3.0.mzXML")
    ),
]


def term(number, name="", value=""):
    return f'<cvParam accession="MS:{number}" name="{name}" value="{value}"/>'


def encoded(values, dtype, zipped):
    raw = np.array(values, dtype).tobytes()
    return base64.b64encode(zlib.compress(raw) if zipped else raw).decode()


def array(role, values, dtype="<f8", zipped=True):
    terms = term(role) + term(TYPES[dtype]) + term(1000574 if zipped else 1000576)
    binary = encoded(values, dtype, zipped)
    return f"<binaryDataArray>{terms}<binary>{binary}</binary></binaryDataArray>"


def spectrum(id="a", x=X, y=Y, *, points=None, more="", **form):
    arrays = array(1000514, x, **form) + array(1000515, y, **form)
    return (
        f'<spectrum id="{id}" defaultArrayLength="{points or len(x)}">{more}{arrays}</spectrum>\n'
    )


def mzml(*spectra, before="", after=""):
    return (
        f"<mzML>{before}<run><spectrumList>\n{''.join(spectra)}</spectrumList>{after}</run></mzML>"
    )


def scan(number, y=Y, *, bits=64, zipped=True, inside="", more=""):
    peaks = encoded(np.c_[X, y], f">f{bits // 8}", zipped)
    form = f'precision="{bits}" compressionType="{"zlib" if zipped else "none"}"'
    return (
        f'<scan num="{number}" peaksCount="3" {more}><peaks {form}>{peaks}</peaks>{inside}</scan>\n'
    )


def mzxml(*scans):
    return f"<mzXML><msRun>\n{''.join(scans)}</msRun></mzXML>"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "run.xml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sp.read(path, **options)

    return read


@pytest.mark.parametrize("name", SAMPLES)
def test_samples(name):
    assert_as_listed(name)
    assert set(sp.read(data(name))["centroided"]) == {"centroided" in name}


def test_samples_equal_maldiquantforeign():
    paths = [data(name).as_posix() for name in SAMPLES[:2]]
    calls = ", ".join(f'MALDIquantForeign::import("{p}", verbose = FALSE)[[1]]' for p in paths)
    for path, expected in zip(paths, maldiquant(f"list({calls})"), strict=True):
        assert numbers(sp.read(path)) == [tuple(values.tolist() for values in expected)]


def test_one_measurement_in_two_forms():
    xml, bruker = (sp.read(data(f"maldi/{n}")) for n in ("xml/cell-assay.mzML", "cell-assay.zip"))
    assert xml.select("id", "spot").row(0) == ("cell-assay.mzML", "0_0001.J1")
    assert_close(rows(xml, "x"), rows(bruker, "x"), 1e-12)
    assert_close(rows(xml), rows(bruker), 0)


@pytest.mark.parametrize("zipped", [False, True])
def test_every_type_of_number(read, zipped):
    frame = read(mzml(*(spectrum(dtype[1:], dtype=dtype, zipped=zipped) for dtype in TYPES)))
    assert frame["id"].to_list() == ["i4", "f4", "i8", "f8"]
    assert numbers(frame) == [(X, Y)] * 4
    frame = read(mzxml(scan(1, bits=32, zipped=zipped), scan(2, bits=64, zipped=zipped)))
    assert numbers(frame) == [(X, Y)] * 2


def test_index_groups_and_chromatograms(read):
    shared = term(1000523) + term(1000574)
    groups = (
        f'<referenceableParamGroup id="form">{shared}</referenceableParamGroup>'
        f'<referenceableParamGroup id="ms2">{term(1000511, value=2)}{term(1000127)}'
        "</referenceableParamGroup>"
    )
    use = '<referenceableParamGroupRef ref="{}"/>'.format
    spectra = [spectrum("a", more=use("ms2")).replace(shared, use("form")), spectrum("b")]
    trace = f"<chromatogram>{array(1000595, [0, 1])}{array(1000515, [5, 5])}</chromatogram>"
    body = mzml(*spectra, before=groups, after=trace)
    frame = read(f"<indexedmzML>{body}<indexListOffset>99999999999</indexListOffset></indexedmzML>")
    assert numbers(frame) == [(X, Y)] * 2
    assert frame.select("centroided", "ms_level").rows() == [(True, 2), (False, None)]
    with pytest.raises(sp.SpectrumError, match="chromatograms are not read"):
        read(mzml(after=trace))


def test_nested_scans_keep_their_order(read):
    child = scan(2, [4, 5, 6], more='msLevel="2" centroided="0"')
    empty = '<scan num="3" peaksCount="0"><peaks precision="32">AAAAAAAAAAA=</peaks></scan>'
    frame = read(mzxml('<dataProcessing centroided="1"/>', scan(1, inside=child), empty))
    assert frame.select("id", "intensity", "centroided", "ms_level").rows() == [
        ("1", Y, True, None),
        ("2", [4, 5, 6], False, 2),
        ("3", [], True, None),
    ]


def test_smoothing_warns_of_centroided_spectra(read):
    frame = read(mzml(spectrum(), before=f"<fileContent>{term(1000127)}</fileContent>"))
    with pytest.warns(sp.SpecprepWarning, match="centroided"):
        sp.step("savgol", window=3, order=1)(frame)


def test_peak_lists_keep_their_snr(read, tmp_path):
    frame = read(mzml(spectrum(more=term(1000127) + array(1000517, [3, 4, 5]))))
    assert frame["snr"].to_list() == [[3, 4, 5]]
    assert sp.scan(tmp_path / "run.xml").collect().equals(frame)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("latin-1"),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: gzip.compress(text.encode("latin-1")),
        lambda text: ("\r\n" + text.replace("<binary>eJ", "<binary>\r\n e\r\nJ")).encode("latin-1"),
    ],
)
def test_saved_another_way(read, save):
    text = '<?xml version="1.0" encoding="ISO-8859-1"?><!-- <a> -->'
    frame = read(save(text + mzml(spectrum("µ"), spectrum("é"))))
    assert frame.select("id", "x", "intensity").rows() == [("µ", X, Y), ("é", X, Y)]


NUMPRESS = term(1002312, "MS-Numpress linear prediction compression")


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (spectrum("b").replace("<binary>eJ", "<binary>e!"), "m/z array is damaged"),
        (spectrum("b", y=[1, 2]), "should hold 3 numbers but holds 2"),
        (spectrum("b", points=40_000_000), "should hold 40,000,000 numbers but holds 3"),
        (spectrum("b", points=10**15), "limit is 50,000,000"),
        (spectrum("b", more=term(1000511, value="one")), "'ms_level' is not of type Int64"),
        (spectrum("b", points="-3"), "number of points"),
        (spectrum("b").replace(term(1000574), NUMPRESS + term(1000574)), "MS-Numpress linear"),
        (spectrum("b").replace(term(1000523), ""), "one type of number"),
        (spectrum("b").replace(term(1000515), ""), "no intensity array"),
        (spectrum("b", more='<referenceableParamGroupRef ref="g"/>'), "parameter group 'g'"),
    ],
)
def test_a_bad_spectrum_fails_alone(read, bad, cause):
    content = mzml(spectrum("a"), bad, spectrum("c"))
    frame = read(content, on_error="flag")
    assert frame["id"].to_list() == ["a", "b", "c"]
    assert numbers(frame) == [(X, Y), (None, None), (X, Y)]
    assert cause in frame["error"][1]
    with pytest.raises(sp.SpectrumError, match=r"'b'.*run\.xml.*line 3"):
        read(content)


@pytest.mark.parametrize("form", ['contentType="m/z ruler"', 'byteOrder="little"'])
def test_other_forms_of_peaks_are_refused_by_name(read, form):
    with pytest.raises(sp.SpectrumError, match=form.split('"')[1]):
        read(mzxml(scan(1).replace("<peaks", f"<peaks {form}")))


def test_a_truncated_file_keeps_its_whole_spectra_and_names_the_place(read):
    frame = read(mzml(spectrum("a"), spectrum("b"), spectrum("c"))[:-80], on_error="flag")
    assert numbers(frame) == [(X, Y), (X, Y), (None, None)]
    assert all(part in frame["error"][2] for part in ("run.xml", "cut short at line 4", "after 2"))


@pytest.mark.parametrize("entity", ['"b"', 'SYSTEM "label.txt"'])
def test_entities_are_refused(read, tmp_path, entity):
    (tmp_path / "label.txt").write_text("b")
    with pytest.raises(sp.SpectrumError, match="never expanded or fetched"):
        read(f"<!DOCTYPE mzML [<!ENTITY e {entity}>]>" + mzml(spectrum(more="&e;")))


def test_limits_on_nesting_and_tags(read):
    with pytest.raises(sp.SpectrumError, match="nest more than 64"):
        read("<mzML>" + "<a>" * 1000)
    with pytest.raises(sp.SpectrumError, match="over 8 MiB"):
        read('<mzML><a b="' + "c" * 9_000_000)


def test_decompression_stops_at_the_stated_length(read):
    content = mzml(spectrum(y=np.zeros(500_000)))
    # The checksum at the stream's end is spoilt, which only inflating all of it would find.
    end = content.rindex("</binary>")
    with pytest.raises(sp.SpectrumError, match="should hold 3 numbers but holds more"):
        read(content[: end - 8] + "AAAAAAAA" + content[end:])


def test_a_compressed_array_must_be_whole(read):
    whole = encoded(Y, "<f8", True)
    short = base64.b64encode(base64.b64decode(whole)[:-2]).decode()
    with pytest.raises(sp.SpectrumError, match="compressed data ends early"):
        read(mzml(spectrum()).replace(whole, short))


@pytest.mark.parametrize(("threads", "ahead"), [(1, 0), (2, 1), (8, 1)])
def test_a_long_file_comes_in_pieces_as_it_is_read(tmp_path, monkeypatch, request, threads, ahead):
    before = sp.set_threads(threads)
    request.addfinalizer(lambda: sp.set_threads(before))
    one = spectrum(x=np.arange(50_000), y=np.ones(50_000), zipped=False)
    (path := tmp_path / "a.mzML").write_text(mzml(*[one] * 30))
    with path.open("rb") as file:
        source = Source(path)
        monkeypatch.setattr(Source, "open", lambda _: file)
        pieces = [(len(batch), file.tell()) for batch, _ in MzmlReader().read(source)]
    assert [count for count, _ in pieces] == [8, 8, 8, 6]
    assert pieces[0][1] < (9 + 8 * ahead) * len(one)


def test_neighbours_share_an_x_though_one_of_them_fails(read):
    bad = spectrum("a", more='<referenceableParamGroupRef ref="g"/>')
    frame = read(mzml(bad, spectrum("b", y=[1]), spectrum("c"), spectrum("d")), on_error="flag")
    assert numbers(frame) == [(None, None), (None, None), (X, Y), (X, Y)]


@pytest.mark.parametrize("start", ["&#10;eJ", "&#101;J", "<![CDATA[eJ]]>", "e<!-- a -->J"])
def test_markup_inside_base64(read, start):
    assert numbers(read(mzml(spectrum()).replace("<binary>eJ", f"<binary>{start}"))) == [(X, Y)]


def test_the_file_may_say_centroided_through_a_group(read):
    before = (
        '<fileContent><referenceableParamGroupRef ref="g"/></fileContent>'
        f'<referenceableParamGroup id="g">{term(1000127)}</referenceableParamGroup>'
    )
    frame = read(mzml(spectrum("a"), spectrum("b", more=term(1000128)), before=before))
    assert frame["centroided"].to_list() == [True, False]


def test_metadata(read, tmp_path):
    def at(time, unit="minute"):
        return term(1000016, value=time).replace("/>", f' unitName="{unit}"/>')

    model = term(1000529, "serial", "7") + term(1001549, "solariX")
    spectra = [spectrum("a", more=at(1.5)), spectrum("b", more=at(2, "second"))]
    content = mzml(
        *spectra,
        spectrum("c", more=at("soon")),
        before=f"<instrumentConfiguration>{model}</instrumentConfiguration>",
    ).replace("<run>", '<run startTimeStamp="2020-01-02T03:04:05+02:00">')
    frame = read(content, metadata=True)
    assert frame.select("x_unit", "y_unit", "instrument", "acquired", "seconds").rows() == [
        ("m/z", None, "solariX", datetime(2020, 1, 2, 3, 4, 5), time) for time in (90, 2, None)
    ]
    assert sp.scan(tmp_path / "run.xml", metadata=True).collect().equals(frame)
    assert numbers(read(content.replace("2020-01", "once"), metadata=True)) == [(X, Y)] * 3
    scans = scan(1, more='retentionTime="PT1M2.5S"'), scan(2, more='retentionTime="PT1.2.3S"')
    frame = read(mzxml('<msModel value="LCQ"/>', *scans), metadata=True)
    assert frame.select("instrument", "seconds").rows() == [("LCQ", 62.5), ("LCQ", None)]


@pytest.mark.parametrize(
    ("reader", "content"),
    [(MzmlReader(), mzml(spectrum("a"), spectrum("b"))), (MzxmlReader(), mzxml(scan(1), scan(2)))],
    ids=["mzml", "mzxml"],
)
def test_damage_gives_our_errors_or_the_right_numbers(tmp_path, reader, content):
    for copy in damaged_copies(content.encode(), 600):
        (path := tmp_path / "a").write_bytes(copy)
        found, complaints = outcome(reader, path)
        assert all(row == (X, Y) for row in found), copy
        assert complaints or len(found) == 2, copy


def _long_file(path, count=30):
    one = spectrum(x=np.arange(50_000), y=np.ones(50_000), zipped=False)
    path.write_text(mzml(*[one] * count))
    return path


def test_damage_late_in_a_long_file_loses_no_spectrum_before_it(tmp_path):
    path = _long_file(tmp_path / "a.mzML")
    path.write_bytes(path.read_bytes()[:-500_000])
    errors = sp.read(path, on_error="flag")["error"].to_list()
    assert errors[:-1] == [None] * 29
    assert "cut short" in errors[-1]
    assert sp.scan(path).head(9).collect().height == 9


def test_a_long_file_can_be_read_while_python_ends(tmp_path):
    code = """if True:
        import atexit, sys, specprep as sp
        sp.set_threads(2)
        sp.read(sys.argv[1])
        atexit.register(lambda: print(sp.read(sys.argv[1]).height))
    """
    command = [sys.executable, "-c", code, _long_file(tmp_path / "a.mzML", 12)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.stdout == "12\n", done.stderr
