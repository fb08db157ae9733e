import gzip
import pickle
import re
import shutil
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import specprep as sp
from specprep.io._choosing import Formats
from specprep.io._discovery import discover
from specprep.io._formats import bruker
from support import data, rows
from support.bruker import write_plate, write_spectrum
from support.r import maldiquant

CUBIC = [
    "48 0.25 3884.868239229128 1164156.9998801197 6.1682474689786355 -0.063083671657452864 "
    "-34.362308485323794 2",
    "30524.8 1.6 612.79023136741034 2235683.8041364038 -0.012983605858889708 "
    "-2.7924676358365398e-005 0 2",
]


def correction(shift):
    """HPC that subtracts `shift` from the masses above 1,963."""
    terms = f"V1.0CHPCData Order 1 vCoeff V1.0VectorDouble 2 {shift} 0 c2 0 c0 0 endCHPCData"
    bounds = {"HPClBLo": 1963, "HPClBHi": 9000}
    return {"HPClUse": "yes", "HPClOrd": 1, "HPCStr": f"< {terms} >", **bounds}


def spectrum(folder):
    frame = sp.read(folder)
    return rows(frame, "x")[0], rows(frame)[0]


def test_the_species_data_equal_maldiquants(species):
    found = sp.read(data("maldi/species"))
    assert found.columns == ["id", "sample", "spot", "x", "intensity"]
    assert found.drop("x").equals(species.drop("x"))
    assert np.abs(found["x"].explode() - species["x"].explode()).max() < 1e-6


def test_high_precision_calibration_equals_maldiquants_and_brukers():
    folder = data("maldi/hpc/0_A20")
    x, y = spectrum(folder)
    code = f'MALDIquantForeign::importBrukerFlex("{folder.as_posix()}", verbose = FALSE)[[1]]'
    expected_x, expected_y = maldiquant(code)
    np.testing.assert_allclose(x, expected_x, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(y, expected_y)
    exported_x, exported_y = spectrum(data("maldi/hpc/hpc.mzXML"))
    apart = np.abs(x[y > 0] - exported_x[exported_y > 0])
    # Bruker begins to correct a few points below the lower bound, 736.5; MALDIquant begins at it.
    at_the_bound = (x[y > 0] > 736.3) & (x[y > 0] < 736.51)
    assert apart[~at_the_bound].max() < 0.02
    assert apart[at_the_bound].max() < 0.03


def test_points_that_hpc_puts_out_of_order_are_sorted_as_maldiquant_sorts_them(tmp_path):
    folder = shutil.copytree(data("maldi/hpc/0_A20"), tmp_path / "s" / "0_A20")
    (acqu := folder / "1/1SRef/acqu").chmod(0o644)
    text = acqu.read_bytes()
    start = re.search(rb"V1.0VectorDouble \d+ (\S+)", text)
    acqu.write_bytes(text.replace(start[1], b"%.17g" % (float(start[1]) + 0.1)))
    x, y = spectrum(folder)
    read = f'MALDIquantForeign::importBrukerFlex("{folder.as_posix()}", verbose = FALSE)[[1]]'
    expected_x, expected_y = maldiquant(f"suppressWarnings({read})")
    np.testing.assert_allclose(x, expected_x, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(y, expected_y)
    assert not np.array_equal(y, spectrum(data("maldi/hpc/0_A20"))[1])


def test_each_count_keeps_its_mass_when_points_are_sorted(tmp_path):
    counts = np.arange(50)
    plain, _ = spectrum(write_spectrum(tmp_path / "a", counts))
    x, y = spectrum(write_spectrum(tmp_path / "b", counts, **correction(1.0)))
    assert (np.diff(x) > 0).all()
    assert (np.diff(y) < 0).any()
    np.testing.assert_array_equal(x, (plain - (plain > 1963))[y.astype(int)])


@pytest.mark.parametrize("constants", CUBIC)
def test_cubic_masses_are_the_roots_of_their_equation(tmp_path, constants):
    counts = np.arange(60_000)
    text = f"<V3.0CCalibrator 1 1 V1.0CTOF2CalibrationConstants {constants} V1.0Other 7 >"
    x, y = spectrum(write_spectrum(tmp_path, counts, NTBCal=text))
    delay, dwell, ml2, ml1, ml3, a, e, _ = map(float, constants.split())
    times = delay + counts * dwell
    np.testing.assert_array_equal(y, counts[times >= ml2])
    for mass, time in zip(x[::997], times[times >= ml2][::997], strict=True):
        roots = np.roots([a, ml3, (1e12 / ml1) ** 0.5, ml2 - time])
        root = roots.real[(roots.imag == 0) & (roots.real >= 0)].min()
        assert mass == pytest.approx(root**2 - e, abs=1e-6)


@pytest.mark.parametrize("ml3", [0, 1e-14])
def test_without_a_square_term(tmp_path, ml3):
    x, _ = spectrum(write_spectrum(tmp_path, DELAY=13, DW=1, ML1=1e12, ML2=10, ML3=ml3))
    np.testing.assert_allclose(x, [9, 16, 25, 36], rtol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        {"BYTORDA": 1},
        {"Lift1": 19, "Lift2": 0},
        {"ML2": "417,5", "ML3": "-1,56e-002"},
        {"DW": "2 $$ nanoseconds", "CMT": "<5 \xb5l, ##$TD= 1>"},
        {"HPClUse": "yes", "HPClOrd": 0, "HPClBLo": 1, "HPClBHi": 9999},
    ],
)
def test_another_spelling_gives_the_same_numbers(tmp_path, change):
    x, y = spectrum(write_spectrum(tmp_path / "a", [3, -4, 70000], **change))
    assert y.tolist() == [3, 0, 70000]
    assert x.tolist() == spectrum(write_spectrum(tmp_path / "b", [1, 1, 1]))[0].tolist()


@pytest.mark.parametrize("name", ["acqus", "ACQU", "acqu.gz"])
def test_acqu_under_another_name(tmp_path, name):
    expected = sp.read(write_spectrum(tmp_path))
    text = (tmp_path / "acqu").read_bytes()
    (tmp_path / "acqu").unlink()
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    assert sp.read(tmp_path).equals(expected)


def test_counts_that_begin_as_gzip_does(tmp_path):
    folder = write_spectrum(tmp_path / "a", [0x088B1F, 2])
    (folder / "acqu").rename(folder / "acqus")
    archive = shutil.make_archive(tmp_path / "a", "zip", folder)
    for given_as in (folder, archive):
        assert spectrum(given_as)[1].tolist() == [0x088B1F, 2]


@pytest.mark.parametrize(("promised", "kept"), [(9, 4), (3, 3)])
def test_a_fid_of_another_length_warns(tmp_path, promised, kept):
    with pytest.warns(sp.SpecprepWarning, match=f"holds 4 points .* says {promised}"):
        x, y = spectrum(write_spectrum(tmp_path, TD=promised))
    assert len(x) == len(y) == kept


@pytest.mark.parametrize(
    ("fields", "files", "message"),
    [
        ({"SPType": 2}, {}, "LIFT"),
        ({"TLift": 0.4}, {}, "LIFT"),
        ({"Lift1": 19, "Lift2": 2.8}, {}, "LIFT"),
        (correction(500), {}, "no rising masses"),
        ({"ML1": None}, {}, "has no ML1"),
        ({"ML1": 0}, {}, 'ML1 is "0", but must be a number above 0'),
        ({"DW": "nan"}, {}, "DW is"),
        ({"TD": 10**15}, {}, "limit is 50000000"),
        ({"ML2": 1e9}, {}, "no rising masses"),
        ({"ML3": -50}, {}, "no rising masses"),
        ({"NTBCal": "<V1.0CTOF2CalibrationConstants 48 0.25>"}, {}, "NTBCal"),
        ({"HPClUse": "yes", "HPClOrd": 2, "HPClBLo": 1, "HPClBHi": 9}, {}, "HPCStr"),
        ({}, {"fid": b""}, "fid file is empty"),
        ({}, {"fid": b"12345"}, "5 bytes"),
        ({}, {"fid": None}, "no fid file"),
        ({}, {"acqu": None}, "no acqu file"),
        ({}, {"acqu": b"##JCAMPDX= 5.0\n##$TD= 4"}, "cut short"),
    ],
)
def test_a_damaged_spectrum_fails_alone(tmp_path, fields, files, message):
    for name in "ac":
        write_spectrum(tmp_path / name, [ord(name)] * 4)
    write_spectrum(tmp_path / "b", **fields)
    for name, content in files.items():
        path = tmp_path / "b" / name
        path.unlink() if content is None else path.write_bytes(content)
    with pytest.raises(sp.SpectrumError, match=f"spectrum 'b': .*{message}"):
        sp.read(tmp_path)
    frame = sp.read(tmp_path, on_error="flag")
    assert frame["intensity"].to_list() == [[97] * 4, None, [99] * 4]
    assert frame["error"].is_null().to_list() == [True, False, True]
    assert sp.scan(tmp_path, on_error="flag").collect().equals(frame)


def test_a_real_acqu_cut_anywhere_never_gives_other_masses(tmp_path):
    folder = shutil.copytree(data("maldi/hpc/0_A20/1/1SRef"), tmp_path / "a")
    whole, expected = (folder / "acqu").read_bytes(), sp.read(folder)
    (folder / "acqu").chmod(0o644)
    for size in range(0, len(whole), 61):
        (folder / "acqu").write_bytes(whole[:size])
        found = sp.read(folder, on_error="flag")
        assert found["error"][0] or found.drop("error").equals(expected)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 255)), min_size=1, max_size=3))
def test_corruption_gives_our_error_or_finite_masses(tmp_path_factory, changes):
    folder = tmp_path_factory.getbasetemp() / "corrupt-acqu"
    write_spectrum(folder, NTBCal=f"<V1.0CTOF2CalibrationConstants {CUBIC[1]}>")
    text = bytearray((folder / "acqu").read_bytes())
    for at, byte in changes:
        text[at % len(text)] = byte
    (folder / "acqu").write_bytes(text)
    with warnings.catch_warnings(action="ignore", category=sp.SpecprepWarning):
        row = sp.read(folder, on_error="flag").row(0, named=True)
    assert "acqu" in row["error"] if row["error"] else np.isfinite(row["x"]).all()


def test_frames_read_earlier_keep_their_numbers(tmp_path):
    # The native reader reuses the buffers of frames that are gone.
    kept = [sp.read(write_spectrum(tmp_path / str(n), [n] * 500))["intensity"] for n in range(20)]
    assert [column[0].to_list() for column in kept] == [[n] * 500 for n in range(20)]


def zip_of(folder, method):
    with zipfile.ZipFile(path := folder.with_suffix(".zip"), "w", method) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder))
    return path


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_zip_gives_the_numbers_of_its_folder(tmp_path, monkeypatch, method):
    write_plate(tmp_path / "plate", 12)
    write_spectrum(tmp_path / "plate/early", range(40), DELAY=400, BYTORDA=1)
    expected, archive = sp.read(tmp_path / "plate"), zip_of(tmp_path / "plate", method)
    if method != zipfile.ZIP_BZIP2:  # The usual methods must not go through Python.
        monkeypatch.setattr(zipfile.ZipFile, "open", None)
    assert sp.read(archive).equals(expected)


def test_members_can_be_sent_to_another_process(tmp_path):
    write_plate(tmp_path / "plate", 3)
    files = discover(zip_of(tmp_path / "plate", zipfile.ZIP_DEFLATED), Formats(None, {}))
    sources = pickle.loads(pickle.dumps([file.source for file in files]))
    batch, _ = bruker.READER.read_many(sources)
    np.testing.assert_array_equal(batch.matrix, sp.to_matrix(sp.read(tmp_path / "plate")))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_damaged_zip_gives_our_error_or_the_right_numbers(tmp_path, method):
    expected = sp.read(write_spectrum(tmp_path / "a")).select("x", "intensity")
    whole = (path := zip_of(tmp_path / "a", method)).read_bytes()
    refused = 0
    for at in range(0, len(whole), 2):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert sp.read(path).select("x", "intensity").equals(expected)
        except sp.SpecprepError:
            refused += 1
    assert refused > len(whole) / 4


def test_spectra_that_together_pass_the_limit_are_read_apart(tmp_path, monkeypatch):
    write_plate(tmp_path, 5)
    expected = sp.read(tmp_path)
    monkeypatch.setattr(bruker, "LIMITS", type(sp.io.LIMITS)(points=700))
    batch, _ = bruker.READER.read_many(list(map(sp.io.Source, tmp_path.rglob("fid"))))
    assert batch.offsets[-1] == 600
    assert sp.read(tmp_path).equals(expected)
