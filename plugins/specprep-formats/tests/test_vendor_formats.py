"""OMNIC, PerkinElmer, JASCO, ASD and Ocean: simulated files, and what is special in real ones."""

import gzip
import io
import struct
import zipfile
from datetime import datetime

import numpy as np
import pytest

import specprep as sp
from specprep_formats._hooks import specprep_readers
from support import data, rows
from support.instrument_files import damaged_copies, numbers, outcome, patched

READERS = {reader.name: reader for reader in specprep_readers()}


def omnic(*members):
    """Each member is its title, the codes of its units, the ends of its x, and its values."""
    parts = []
    for number, (title, units, ends, y) in enumerate(members):
        parts += [
            (2, number, struct.pack("<4I2f", 3, len(y), *units, *ends)),
            (107, number, struct.pack("<256sI", title, 36525 * 86400 + number)),
            (3, number, np.array(y, "<f4").tobytes()),
        ]
    content = b"Spectral Data File\r\n".ljust(288, b"\0")
    content += struct.pack("<H4xHI4x", 1 if len(members) == 1 else 10, len(parts), 36525 * 86400)
    at = len(content) + 16 * len(parts)
    for kind, number, part in parts:
        content += struct.pack("<HIIH4x", kind, at, len(part), number)
        at += len(part)
    return content + b"".join(part for *_, part in parts)


def perkinelmer(y, *, step=-2.0, kind=b"2D constant interval DataSet file", more=b""):
    def block(number, form, *values):
        return struct.pack(f"<Hi{form}", number, struct.calcsize(f"<{form}"), *values)

    blocks = (
        block(35698, "Hdd", 0x751D, 20, 20 - 2 * (len(y) - 1))
        + block(35700, "Hd", 0x751B, step)
        + block(35701, "HI", 0x752B, len(y))
        + block(35704, "HH2s", 0x7523, 2, b"%R")
        + block(35708, f"HI{len(y)}d", 0x7516, 8 * len(y), *y)
        + more
    )
    return (b"PEPE" + kind).ljust(44, b"\0") + block(120, f"{len(blocks)}s", blocks)


def asd(y, white=None, *, version=b"as7", is_taken=True):
    header = patched(version.ljust(484, b"\0"), 186, "<B4xffB4xH", 1, 350, 0.5, 2, len(y))
    content = header + np.array(y, "<f8").tobytes()
    if white is not None:
        content += struct.pack("<h16xH4s", -is_taken, 4, b"tile") + np.array(white, "<f8").tobytes()
    return content


def flat_jasco(y):
    header = b"L~S \0\0\0\0SPECMAN".ljust(32, b"\0") + b"R2.0.0".ljust(0x720, b"\0")
    header = patched(header, 0x84, "<I3dII", len(y), 700, 701 - len(y), -1, 0x10000103, 3)
    return patched(header, 0xC8, "<q", 4 * len(y)) + np.array(y, "<f4").tobytes()


def ole_jasco(y, codes=(3,), *, count=1, listed_x=None):
    """A compound file whose streams each lie in one small sector, of 64 bytes, or two."""
    points = len(y) // len(codes) // count
    info = struct.pack("<6I3dI", 3, count, 0, len(codes), 1, points, 1, points, 1, 0x10000103)
    streams = {"DataInfo": (info + struct.pack(f"<{len(codes)}I", *codes)).ljust(96, b"\0")}
    streams["Y-Data"] = np.array(y, "<f4").tobytes()
    if listed_x:
        streams["X-Data"] = np.array(listed_x, "<f4").tobytes()
    end, free = 0xFFFFFFFE, 0xFFFFFFFF

    def entry(name, kind, right, child, start, size, program=b""):
        name = f"{name}\0".encode("utf-16-le")
        fields = (name, len(name), kind, 1, free, right, child, program, start, size)
        return struct.pack("<64sHBB3I16s20xIQ", *fields)

    program = bytes.fromhex("427967bbbd5674438970086ba6d81cab")
    directory, chains, small = entry("Root Entry", 5, free, 1, 3, 512, program), [], b""
    for number, (name, stream) in enumerate(streams.items(), 1):
        right = number + 1 if number < len(streams) else free
        directory += entry(name, 2, right, free, len(chains), len(stream))
        chains += [len(chains) + 1, end] if len(stream) > 64 else [end]
        small += stream.ljust(128 if len(stream) > 64 else 64, b"\0")
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x2I4x6I", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 4096, 2, 1, end, 0, 0
    )
    tables = [header, struct.pack("<4I", 0xFFFFFFFD, end, end, end)]
    return b"".join(
        [
            *(table.ljust(512, b"\xff") for table in tables),
            directory.ljust(512, b"\0"),
            np.array(chains, "<u4").tobytes().ljust(512, b"\xff"),
            small.ljust(512, b"\0"),
        ]
    )


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def procspec(*, before=b"", inside=b""):
    document = b"""<p><sourceSpectra><s><firmware>F\x01\xe4&#0;</firmware>
      <pixelValues><double>900</double><double>800</double></pixelValues>
      <channelWavelengths><double>400.5</double><double>401</double></channelWavelengths>
    </s></sourceSpectra><certificates>
      <c><processedPixels reference="../../../sourceSpectra/s/pixelValues"/></c>
      <c><processedPixels><double>45</double><double>4.0E1</double></processedPixels></c>
      <c><processedPixels reference="../../c[2]/processedPixels"/>
        <processedWavelengths reference="../../../sourceSpectra/s/channelWavelengths"/>
        <yUnits class="a.ReflectionIntensityDescriptor"/></c>
    </certificates>%b</p>"""
    return zipped({"ps_3.xml": before + document % inside, "OOIVersion.txt": "1"})


SIMULATED = [
    ("omnic", omnic((b"a", (2, 22), (0, 2), [1, 2, 3])), [0, 1, 2], [1, 2, 3], "interferogram"),
    ("perkinelmer", perkinelmer([1, 2, 3]), [20, 18, 16], [1, 2, 3], "reflectance"),
    ("jasco", flat_jasco([1, 2, 3]), [700, 699, 698], [1, 2, 3], "absorbance"),
    ("jasco", ole_jasco([1, 2, 3]), [1, 2, 3], [1, 2, 3], "absorbance"),
    ("asd", asd([1, 2], [4, 4]), [350, 350.5], [1, 2], "counts"),
    ("asd", asd([0.5, 0.25], version=b"ASD"), [350, 350.5], [0.5, 0.25], "reflectance"),
    ("procspec", procspec(), [400.5, 401], [45, 40], "reflectance"),
]
each_format = pytest.mark.parametrize(
    ("name", "content", "x", "y", "y_unit"), SIMULATED, ids=[case[0] for case in SIMULATED]
)


@each_format
def test_one_reader_knows_it_by_its_content(read, tmp_path, name, content, x, y, y_unit):
    plain = read(content)
    assert plain.rows() == [("spectrum", x, y)]
    source = sp.io.Source(tmp_path / "spectrum")
    assert [reader.name for reader in READERS.values() if reader.recognizes(source)] == [name]
    described = read(content, metadata=True)
    assert described["y_unit"].to_list() == [y_unit]
    assert sp.scan(tmp_path / "spectrum", metadata=True).collect().equals(described)
    assert numbers(read(gzip.compress(content), "a.gz")) == [(x, y)]
    assert numbers(read(zipped({"inner/a": content}), "a.zip")) == [(x, y)]


@each_format
def test_damage_gives_only_our_errors(tmp_path, name, content, x, y, y_unit):
    for copy in damaged_copies(content, 100):
        (path := tmp_path / "a").write_bytes(copy)
        found, complaints = outcome(READERS[name], path, metadata=True)
        assert found or complaints
        assert "Error" not in "".join(map(str, complaints))
        if len(copy) < len(content):
            assert found in ([], [(x, y)])


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("content", [b"ASD,1\n2,3\n" * 90, zipped({"ps_1.txt": bytes(900)})])
def test_a_stranger_is_neither_claimed_nor_called_damaged(tmp_path, name, content):
    (path := tmp_path / "a").write_bytes(content)
    assert not READERS[name].recognizes(sp.io.Source(path))
    found, (complaint,) = outcome(READERS[name], path)
    assert not found
    assert "damaged" not in str(complaint)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.map", omnic((b"a", (1, 17), (0, 1), [1, 2]))),
        ("a", patched(omnic((b"a", (1, 17), (0, 1), [1, 2])), 9, "4s", b"Exte")),
        ("a", perkinelmer([1, 2], kind=b"DataSet - 4DConst3DInt")),
        ("a.spc", patched(ole_jasco([1, 2]), 1024 + 80, "16x")),
    ],
    ids=["OMNIC map", "OMNIC series", "PerkinElmer image", "Shimadzu"],
)
def test_similar_formats_are_not_claimed(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert not any(reader.recognizes(sp.io.Source(tmp_path / name)) for reader in READERS.values())


@pytest.mark.parametrize("name", ["a.sp", "a.mat", "a.asd"])
def test_text_under_a_binary_formats_name_is_still_read(read, name):
    assert numbers(read(b"1 5\n2 7\n3 6\n", name)) == [([1, 2, 3], [5, 7, 6])]


def test_the_members_of_an_omnic_group_keep_their_own_axes(read):
    first, second = (b"film", (1, 17), (40, 20), [1, 2, 3]), (b"glass", (3, 16), (5, 6), [7, 8])
    frame = read(omnic(first, second), metadata=True)
    assert frame.select("id", "x", "intensity", "x_unit", "y_unit", "acquired").rows() == [
        ("film", [40, 30, 20], [1, 2, 3], "cm-1", "absorbance", datetime(2000, 1, 1)),
        ("glass", [5, 6], [7, 8], "nm", "transmittance", datetime(2000, 1, 1, 0, 0, 1)),
    ]
    cut = read(omnic(first, second)[:-1], on_error="flag")
    assert cut.select("id", "intensity").rows() == [("film", [1, 2, 3]), ("glass", None)]


def test_perkinelmer_checks_its_axis_and_ignores_what_follows_the_values(read):
    assert read(perkinelmer([1, 2], more=b"\xff" * 8))["intensity"].to_list() == [[1, 2]]
    with pytest.raises(sp.SpectrumError, match="3 points -5 apart do not run from 20 to 16"):
        read(perkinelmer([1, 2, 3], step=-5))


def test_asd_reflectance_is_the_counts_over_the_reference(read):
    content = asd([1, 2, 3], [4, 4, 0])
    frame = read(content, block="reflectance", metadata=True)
    np.testing.assert_array_equal(rows(frame), [[0.25, 0.5, np.nan]])
    assert frame["y_unit"][0] == "reflectance"
    assert read(content, block="reference")["intensity"].to_list() == [[4, 4, 0]]
    with pytest.raises(sp.SpectrumError, match=r"no reflectance block.*one of: sample$"):
        read(asd([1, 2], [4, 4], is_taken=False), block="reflectance")


def test_jasco_channels_are_not_samples(read):
    content = ole_jasco([1, 2, 300, 310], (0x1001, 0x2001))
    assert read(content, metadata=True).select("intensity", "y_unit").rows() == [([1, 2], "CD")]
    assert read(content, block="HT")["intensity"].to_list() == [[300, 310]]
    assert read(ole_jasco([1, 2, 3, 4], count=2))["intensity"].to_list() == [[1, 2], [3, 4]]
    with pytest.raises(sp.SpectrumError, match="series of 2 spectra in 2 channels"):
        read(ole_jasco([1] * 8, (0x1001, 0x2001), count=2))


def test_jasco_uses_a_listed_x_only_if_its_ends_agree(read):
    assert read(ole_jasco([5, 6, 7], listed_x=[1, 2.5, 3]))["x"].to_list() == [[1, 2.5, 3]]
    with pytest.raises(sp.SpectrumError, match="unknown layout of X-Data"):
        read(ole_jasco([5, 6, 7], listed_x=[7, 8, 9]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: procspec(before=b'<!DOCTYPE p [<!ENTITY a "b">]>'), "DOCTYPE"),
        (lambda: procspec(inside=b"<a>" * 64 + b"</a>" * 64), "limit of 64"),
        (lambda: procspec(inside=b" " * (32 << 20)), "limit is 32 MiB"),
        (lambda: patched(ole_jasco([1, 2]), 72, "<I", 1 << 30), "more sectors than it has"),
        (lambda: patched(ole_jasco([1, 2]), 2048 + 20, "<I", 1 << 30), "limit is 50,000,000"),
    ],
)
def test_limits(read, content, cause):
    with pytest.raises(sp.SpectrumError, match=cause):
        read(content())


@pytest.mark.parametrize(
    ("name", "y_unit", "acquired", "instrument"),
    [
        ("nirs4all-formats/spectra.sp", "absorbance", "2006-03-09 09:17:56", "Spectrum One"),
        ("nirs4all-formats/243.jws", "transmittance", "2016-05-31 13:48:55", "FT/IR-4100typeA"),
        ("nirs4all-formats/3L9257.000", "reflectance", "2008-02-18 11:28:15", "ASD 6525"),
        ("nirs4all-formats/v8sample00001.asd", "counts", "2010-04-06 08:28:11", "ASD 16371"),
        ("lightr/OceanOptics_Linux.ProcSpec", "transmittance", "2016-03-16 13:18:31", "USB4000"),
    ],
)
def test_metadata_of_real_files(name, y_unit, acquired, instrument):
    row = sp.read(data("field") / name, metadata=True).row(0, named=True)
    assert (row["y_unit"], row["instrument"]) == (y_unit, instrument)
    assert str(row["acquired"]).startswith(acquired)


def test_later_spectra_of_real_files():
    group = sp.read(data("field/spectrochempy_data/wodger.spg"))
    assert [label[:10] for label in group["id"]] == ["vz0470.spa", "vz0468.spa"]
    assert 0.9 < np.corrcoef(rows(group))[0, 1] < 1
    series = sp.read(data("field/jws2txt/2022_05_14-1.jwb"))
    assert [y[0] for y in rows(series)][::7] == pytest.approx([0.00222432, 0.07682726], rel=1e-5)
