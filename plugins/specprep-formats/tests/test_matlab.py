"""SciPy writes the simulated files, and is the oracle for the real ones."""

import io
import struct

import numpy as np
import pytest
import scipy.io

import specprep as sp
from specprep_formats._matlab import MatlabReader
from support import data, rows
from support.instrument_files import damaged_copies, numbers, outcome, patched

Y = np.array([[3.0, 1, 4, 1], [5, 9, 2, 6], [5, 3, 5, 8]])
X = np.array([40.0, 30, 25, 10])
EXPECTED = [(X.tolist(), y) for y in Y.tolist()]


def mat(compressed=False, **variables):
    scipy.io.savemat(content := io.BytesIO(), variables, do_compression=compressed)
    return content.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("dtype", ["f8", "f4", "u1", "i2", "i8"])
def test_x_shows_which_way_the_spectra_lie(read, compressed, dtype):
    others = {"note": "text", "names": np.array(["a", "b"], object), "sorted": [1, 2, 3]}
    for matrix in (Y, Y.T):
        content = mat(compressed, A=matrix.astype(dtype), wavenumbers=X.astype(dtype), **others)
        assert numbers(read(content)) == EXPECTED


def test_a_big_endian_file_with_short_parts(read):
    parts = struct.pack(">4I4IHH4sHH2h", 6, 8, 6, 0, 5, 8, 1, 2, 1, 1, b"y", 4, 3, 7, -8)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\0MI"
    frame = read(header + struct.pack(">II", 14, len(parts)) + parts)
    assert frame.rows() == [("spectrum", [7, -8])]


def test_structs_and_data_sets(read):
    scales = np.array([np.empty(0), X], object)
    fields = np.array([[(Y, scales)]], [("data", object), ("axisscale", object)])
    content = mat(set=scipy.io.matlab.MatlabObject(fields, "dataset"), b={"y": Y + 1, "x": X + 1})
    assert numbers(read(content, variable="set")) == EXPECTED
    assert numbers(read(content, variable="b.y"))[0] == ((X + 1).tolist(), (Y[0] + 1).tolist())


def test_a_vector_and_a_cube(read):
    assert numbers(read(mat(x=X[:, None], y=Y[0][:, None]))) == EXPECTED[:1]
    cube = np.arange(24).reshape(2, 3, 4)
    for stored in (cube, cube.transpose(2, 0, 1)):
        found = read(mat(cube=stored, wl=X)).select("pixel_y", "pixel_x", "intensity").rows()
        assert found == [(y + 1, x + 1, cube[y, x].tolist()) for y in range(2) for x in range(3)]


def test_nothing_is_guessed(read):
    with pytest.raises(sp.SpectrumError, match=r"variable=.*one of: A \(3 × 4\), B \(3 × 4\)"):
        read(mat(A=Y, B=Y))
    with pytest.raises(sp.SpectrumError, match=r"no numeric variable 'Z'.*one of: A"):
        read(mat(A=Y, Z=Y * 1j), variable="Z")
    content = mat(A=Y, dose=[1, 2, 3], v=X)
    with pytest.raises(sp.SpectrumError, match=r"x of A \(3 × 4\) may be dose .* or v"):
        read(content)
    assert numbers(read(content, variable="A,v")) == EXPECTED
    assert read(content, variable="A,").drop("id").rows() == [(y,) for y in Y.tolist()]
    with pytest.raises(sp.SpectrumError, match="cannot be the x"):
        read(content, variable="v,dose")


def test_version_7_3_is_refused_by_name(read):
    content = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"
    for format in (None, "matlab"):
        with pytest.raises(sp.SpectrumError, match=r"MATLAB 7\.3.*'-v7'"):
            read(content, "a.mat", format=format)


def test_limits(read):
    nested = {"y": Y}
    for _ in range(sp.io.LIMITS.nesting):
        nested = {"a": nested}
    with pytest.raises(sp.SpectrumError, match="nest over 64 deep"):
        read(mat(**nested))
    for shape, cause in [((20_000, 20_000), "limit is 2,048 MiB"), ((1, 10**8), "50,000,000")]:
        content = patched(mat(A=Y), 160, "<ii", *shape)
        with pytest.raises(sp.SpectrumError, match=cause):
            read(patched(content, 180, "<I", 8 * shape[0] * shape[1]))


@pytest.mark.parametrize("compressed", [False, True])
def test_damage_gives_only_our_errors(tmp_path, compressed):
    content = mat(compressed, s={"A": Y, "wl": X})
    for copy in damaged_copies(content, 200, range(124, len(content))):
        (path := tmp_path / "a").write_bytes(copy)
        found, complaints = outcome(MatlabReader(), path, variable="s.A,s.wl")
        assert found or complaints
        assert not compressed or found in ([], EXPECTED)


def test_real_files_equal_scipy():
    corn = scipy.io.loadmat(path := data("labelled/corn.mat"))
    frame = sp.read(path, variable="Xtest2")
    np.testing.assert_array_equal(rows(frame), corn["Xtest2"])
    assert frame["x"][19].to_list() == list(range(1100, 2500, 2))
    path = data("field/spectrochempy_data/als2004dataset.MAT")
    np.testing.assert_array_equal(rows(sp.read(path, variable="m1")), scipy.io.loadmat(path)["m1"])
