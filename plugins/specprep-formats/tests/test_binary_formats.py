import gzip
import struct
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import pytest

import specprep as sp
from specprep_formats._hooks import specprep_readers
from support import assert_close, data, rows
from support.instrument_files import assert_as_listed, damaged_copies, numbers, outcome, patched

READERS = {reader.name: reader for reader in specprep_readers()}
SAMPLES = """spc/Ft-ir.spc spc/m_xyxy.spc spc/nir.spc spc/renishaw-single.spc spc/s_xy.spc
opus/617262_1TP_C-1_A5.0 opus/BF_lo_01_soil_cal.1 opus/issue81_A1.1.0 opus/test_spectra.0
wdf/renishaw-single.wdf wdf/renishaw_test_map.wdf"""
MAP, SOIL = "wdf/renishaw_test_map.wdf", "opus/BF_lo_01_soil_cal.1"


@pytest.mark.parametrize("name", SAMPLES.split())
def test_samples(name, capfd):
    assert_as_listed(name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["spc/nir.spc", SOIL, MAP])
def test_told_by_content_even_when_gzipped(read, name):
    found = read(gzip.compress(data(name).read_bytes()), "a.txt.gz")
    assert numbers(found) == numbers(sp.read(data(name)))


def test_the_libraries_wait_until_they_are_needed():
    heavy = {"olefile", "brukeropus", "wdf"}
    code = f"import sys, specprep_formats._hooks; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_one_measurement_in_three_forms():
    wdf, spc, text = (
        sp.read(data(f"{folder}/renishaw-single.{ending}"))
        for folder, ending in [("wdf", "wdf"), ("spc", "spc"), ("text", "txt")]
    )
    for column in ("x", "intensity"):
        np.testing.assert_allclose(rows(wdf, column), rows(text, column), rtol=0, atol=1e-6)
    # The SPC file is on an even grid.
    (x, y), (even, expected) = (np.array(numbers(frame)[0])[:, ::-1] for frame in (wdf, spc))
    assert np.corrcoef(np.interp(even, x, y), expected)[0, 1] > 0.999


@pytest.mark.parametrize("name", [name for name in SAMPLES.split() if name.startswith("spc")])
def test_every_spectrum_equals_spc_io(name):
    spc_io = pytest.importorskip("spc_io")
    with data(name).open("rb") as file:
        expected = [sub.yarray for sub in spc_io.SpcRaw.from_bytes_io(file).subs]
    assert_close(rows(sp.read(data(name))), expected, 0)


def spc(body, *, flags=0, exponent=32, points=2, count=1):
    header = struct.pack("<BBBbIddI", flags, 0x4B, 0, exponent, points, 10, 20, count)
    return header.ljust(512, b"\0") + body


def subfile(form, *values, exponent=0, points=0):
    return struct.pack(f"<xb14xI12x{form}", exponent, points, *values)


def test_spc_scales_a_lone_spectrum_by_the_main_exponent(read):
    assert numbers(read(spc(subfile("2i", 3, -4), exponent=33))) == [([10, 20], [6, -8])]
    subfiles = subfile("2h", 3, -4, exponent=15) + subfile("2f", 1, 2, exponent=-128)
    assert rows(read(spc(subfiles, flags=0b1101, count=2)))[0].tolist() == [1.5, -2]


def test_spc_follows_its_directory(read):
    stale, fresh = (subfile("2f", 5, y, points=1) for y in (1, 2))
    directory = struct.pack("<IIf", 512 + len(stale), len(fresh), 0)
    content = spc(stale + fresh + directory, flags=0b11000100, exponent=-128, points=592)
    assert numbers(read(content)) == [([5], [2])]


def test_a_workbook_with_excels_padding_is_not_spc(tmp_path):
    entry = zipfile.ZipInfo("[Content_Types].xml")
    entry.extra = struct.pack("<HH", 0xA220, 516) + bytes(516)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr(entry, "<Types/>")
    assert not READERS["spc"].recognizes(sp.io.Source(tmp_path / "a.xlsx"))


def old_spc(body, *, flags=0, exponent=32, year=0):
    header = struct.pack("<BBhfffBBH4B", flags, 0x4D, exponent, 2, 10, 20, 1, 2, year, 5, 6, 7, 8)
    return header.ljust(224, b"\0") + body


def test_old_spc_has_the_halves_of_each_number_swapped(read):
    assert numbers(read(old_spc(subfile("hHhH", 1, 2, -1, 65532), exponent=31))) == [
        ([10, 20], [32769, -2])
    ]
    subfiles = subfile("2h", 3, -4, exponent=15) + subfile("2h", 3, -4, exponent=17)
    content = old_spc(subfiles, flags=0b101, year=92)
    frame = read(content, metadata=True)
    assert frame["intensity"].to_list() == [[1.5, -2], [6, -8]]
    assert frame["acquired"][1] == datetime(1992, 5, 6, 7, 8)
    assert "spectrum 2 of 2" in read(content[:-1], on_error="flag")["error"][1]


def test_a_real_series_in_old_spc():
    frame = sp.read(data("spc/m_ordz.spc"), metadata=True)
    assert np.shape(rows(frame)) == (10, 857)
    assert frame["seconds"][0] == pytest.approx(60 * 18.977196)
    assert frame["seconds"].is_sorted()
    # With the halves in the wrong order, neighbouring points would be unrelated.
    assert np.median([np.corrcoef(y[1:], y[:-1])[0, 1] for y in rows(frame)]) > 0.9


def test_spc_times_are_even_unless_listed(read):
    subfiles = b"".join(patched(subfile("2f", 1, 2), 4, "<ff", z, z + 2) for z in (1, 7))
    for flags, seconds in [(0x04, [60, 180]), (0x14, [60, 420])]:
        content = patched(spc(subfiles, flags=flags, exponent=-128, count=2), 30, "B", 5)
        assert read(content, metadata=True)["seconds"].to_list() == seconds


def test_spc_refusals(read):
    with pytest.raises(sp.SpectrumError, match="not Thermo Galactic SPC"):
        read(b"OK" + bytes(range(256)) * 4, "a.spc")
    with pytest.raises(sp.SpectrumError, match="not Thermo Galactic SPC"):
        read(bytes(600), "a.spc")
    with pytest.warns(sp.SpecprepWarning, match="does not account for 4 bytes"):
        read(spc(subfile("3i", 1, 2, 3)))


def test_a_short_spc_file_keeps_its_whole_spectra(read):
    frame = read(data("spc/nir.spc").read_bytes()[:7000], on_error="flag")
    assert numbers(frame)[:-1] == numbers(sp.read(data("spc/nir.spc")))[:2]
    assert "spectrum 3 of 20 should fill bytes 6,208 to 9,008" in frame["error"][2]


@pytest.mark.parametrize(
    ("name", "block", "key"),
    [
        (SOIL, None, "a"),
        (SOIL, "AB", "a"),
        (SOIL, "absorbance-2", "a_2"),
        (SOIL, "reference", "rf"),
        ("opus/test_spectra.0", None, "r"),
        ("opus/617262_1TP_C-1_A5.0", "sample-interferogram", "igsm"),
    ],
)
def test_opus_blocks_equal_brukeropus(name, block, key):
    from brukeropus import read_opus

    expected = getattr(read_opus(str(data(name))), key)
    assert numbers(sp.read(data(name), block=block)) == [(expected.x.tolist(), expected.y.tolist())]


def test_a_missing_opus_block_lists_the_others():
    with pytest.raises(sp.SpectrumError, match="one of: absorbance, absorbance-2, reference, sam"):
        sp.read(data(SOIL), block="transmittance")


def opus(body, *, series=False, quantity=5, **parameters):
    status = b""
    for key, value in {"NPT": 2, "CSF": 1.0, "FXV": 20.0, "LXV": 10.0, **parameters}.items():
        form = (0, 2, "i") if isinstance(value, int) else (1, 4, "d")
        status += struct.pack(f"<4shh{form[2]}", key.encode(), *form[:2], value)
    kind = 0b1111 | quantity << 10 | (2 << 19 if series else 0)  # 5 is transmittance.
    entries = (kind | 1 << 4, len(status) // 4, 48, kind, len(body) // 4, 48 + len(status))
    return struct.pack("<4sd9i", b"\n\n\xfe\xfe", 920622, 24, 2, 2, *entries) + status + body


def test_opus_integers_and_series(read):
    assert numbers(read(opus(struct.pack("<2i", 3, -4), DPF=2, CSF=0.5))) == [([20, 10], [1.5, -2])]
    series = struct.pack("<6i2f152x2f152x", 0, 2, 24, 8, 152, 0, 1, 2, 3, 4)
    assert read(opus(series, series=True))["intensity"].to_list() == [[1, 2], [3, 4]]
    with pytest.raises(sp.SpectrumError, match="too short for 1,000,000,000 spectra"):
        read(opus(patched(series, 4, "<i", 10**9), series=True))


@pytest.mark.parametrize(("quantity", "y_unit"), [(6, "Kubelka-Munk"), (10, "Raman")])
def test_the_only_opus_result_needs_no_option(read, quantity, y_unit):
    frame = read(opus(struct.pack("<2f", 1, 2), quantity=quantity), metadata=True)
    assert frame.select("intensity", "y_unit").rows() == [([1, 2], y_unit)]


def test_opus_metadata():
    frame = sp.read(data("field/ramanchada2/test_opus.0"), metadata=True)
    assert frame.select("x_unit", "acquired", "instrument").rows() == [
        ("cm-1", datetime(2023, 7, 4, 16, 59, 10), "VERTEX 70")
    ]
    assert frame["laser_nm"][0] == pytest.approx(1064.4, abs=0.05)


def test_opus_damage_is_noticed(read):
    body = struct.pack("<2f", 1, 2)
    with pytest.warns(sp.SpecprepWarning, match="does not have the range"):
        read(opus(body, MNY=1.0, MXY=3.0))
    with pytest.raises(sp.SpectrumError, match="negative length"):
        read(patched(opus(body), 54, "<h", -4))
    # Cut inside the newest absorbance block, whose place the older one must not take.
    with pytest.raises(sp.SpectrumError, match="cut short"):
        read(data(SOIL).read_bytes()[:30000])


def test_a_wdf_map():
    from wdf import Wdf

    frame = sp.read(data(MAP))
    with Wdf(str(data(MAP))) as file:
        assert_close(rows(frame), [np.array(y) for y in file], 0)
    grid = [(x, y, 100 * x - 200, 100 * y - 200) for y in (1, 2, 3) for x in (1, 2, 3)]
    assert frame.select("pixel_x", "pixel_y", "stage_x", "stage_y").rows() == grid


def test_wdf_metadata():
    frame = sp.read(data(MAP), metadata=True)
    assert frame.select("x_unit", "y_unit").unique().rows() == [("nm", "counts")]
    assert frame["laser_nm"][0] == pytest.approx(325, abs=0.01)
    elapsed = (frame["acquired"] - frame["acquired"][0]).dt.total_microseconds() / 1e6
    assert frame["seconds"].to_list() == pytest.approx(elapsed.to_list())
    assert sp.scan(data(MAP), metadata=True).collect().equals(frame)


def test_wdf_does_not_need_its_last_block_of_settings(read):
    assert numbers(read(data(MAP).read_bytes()[:-2])) == numbers(sp.read(data(MAP)))


def test_wdf_stopped_early_or_damaged(read):
    content = data(MAP).read_bytes()
    with pytest.warns(sp.SpecprepWarning, match="stopped after 4 of 9"):
        assert read(patched(content, 72, "<Q", 4)).equals(sp.read(data(MAP)).head(4))
    with pytest.raises(sp.SpectrumError, match="block at byte 512 has a length of 0"):
        read(patched(content, 520, "<Q", 0))
    with pytest.raises(sp.SpectrumError, match="do not hold the 1,000,000,000 spectra"):
        read(patched(content, 64, "<QQ", 10**9, 10**9))


@pytest.mark.parametrize(
    ("name", "places"),
    [
        ("spc/s_xy.spc", range(32)),
        ("spc/Ft-ir.spc", [*range(32), *range(248, 252), *range(512, 544)]),
        (SOIL, [*range(260), *range(33424, 33600)]),
        (MAP, [*range(140), *range(512, 528), *range(2220, 2280), *range(5101, 5300)]),
        ("jcamp/dupinc1.jdx", range(500)),
        ("jcamp/ISAS_MS1.DX", None),
    ],
)
def test_damage_gives_only_our_errors(tmp_path, name, places):
    reader, path, content = READERS[name.split("/")[0]], tmp_path / "a", data(name).read_bytes()
    good = numbers(sp.read(data(name)))
    for copy in damaged_copies(content, 120, places):
        path.write_bytes(copy)
        found, complaints = outcome(reader, path, metadata=True)
        assert found or complaints
        if len(copy) < len(content):
            assert found == good[: len(found)]
            assert complaints or found == good
