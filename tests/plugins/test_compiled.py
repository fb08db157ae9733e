"""Kernels from Numba, C, cffi and capsules."""

import ctypes
import gc
import json
import pickle
import sys
import weakref
from ctypes import POINTER, c_double, c_float, c_int, c_size_t
from pathlib import Path

import cffi
import cloudpickle
import numba
import numpy as np
import pytest

import specprep as sp
from specprep import _native
from specprep.testing import check_step
from support import frame_of, rows

MATRIX = np.random.default_rng(0).normal(size=(400, 100))
DOUBLES = POINTER(c_double)
PROTOTYPE = ctypes.CFUNCTYPE(c_int, DOUBLES, DOUBLES, c_size_t, DOUBLES)
NUMBA = "intc(CPointer(float64), CPointer(float64), uintp, CPointer(float64))"
ARGUMENTS = "(const double *x, double *y, size_t n, const double *p)"
SOURCE = f"""
#include <stddef.h>
#include <unistd.h>
int tilt{ARGUMENTS} {{
    if (!x) return 3;
    if (y[0] == 13) return -7;
    for (size_t i = 0; i < n; i++) y[i] += p[0] * x[i];
    return 0;
}}
/* It passes only if two threads are in it at once, and neither holds the GIL. */
int PyGILState_Check(void);
static _Atomic int arrived;
int meet{ARGUMENTS} {{
    arrived++;
    for (int waited = 0; arrived < 2 && waited < 30000; waited++) usleep(1000);
    return arrived < 2 || PyGILState_Check();
}}
"""


@pytest.fixture
def library(compile_c, tmp_path):
    return compile_c(SOURCE, tmp_path / "libtilt.so")


def step_of(kernel, **traits):
    members = {"name": "theirs", "kernel": lambda self: kernel, "__module__": __name__}
    return type("Theirs", (sp.Step,), members | traits)()


def capsule(function, name):
    new = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    return new(("PyCapsule_New", ctypes.pythonapi))(function, name, None)


def by_cffi(library, declaration=f"int tilt{ARGUMENTS};"):
    ffi = cffi.FFI()
    ffi.cdef(declaration)
    return ffi.dlopen(library).tilt


@pytest.mark.parametrize("name", ["soften", "soften_in_c"])
def test_the_guides_steps_fuse_and_meet_the_contract(guide, name, monkeypatch):
    step = sp.step(name, limit=2)
    check_step(step)
    calls, run_chain = [], _native.run_chain
    monkeypatch.setattr(
        _native, "run_chain", lambda k, *a, **o: calls.append(len(k)) or run_chain(k, *a, **o)
    )
    pipeline = sp.Pipeline([sp.step("clip", low=-1), step, sp.step("clip", low=None, high=0.5)])
    clipped = MATRIX.clip(-1)
    assert np.array_equal(pipeline(MATRIX), (clipped / (1 + abs(clipped) / 2)).clip(None, 0.5))
    assert calls == [3]
    sp.Pipeline([step]).save("p.json")
    assert json.loads(Path("p.json").read_text())["steps"] == [{"step": name, "limit": 2}]


@pytest.mark.parametrize(
    "find",
    [
        lambda library: ctypes.CDLL(library).tilt,
        lambda library: PROTOTYPE(("tilt", ctypes.CDLL(library))),
        by_cffi,
        lambda library: capsule(ctypes.CDLL(library).tilt, None),
        lambda library: capsule(
            ctypes.CDLL(library).tilt, b"int (double const *, double *, size_t, double const *)"
        ),
    ],
)
def test_each_kind_of_function_runs_though_nothing_else_holds_it(library, find):
    step = step_of(sp.kernels.compiled(find(library), [10]))
    gc.collect()
    frame = frame_of([([1, 2], [5, 6]), ([1], [13]), ([3, 2, 1], [1, 1, 1])])
    result = step(frame, on_error="flag")
    assert result["intensity"].to_list() == [[15, 26], None, [31, 21, 11]]
    assert "step 1 (theirs): its compiled function returned -7" in result["error"][1]
    assert rows(frame)[0].tolist() == [5, 6]
    with pytest.raises(sp.SpectrumError, match="returned 3"):
        step(MATRIX)


def test_it_runs_on_several_threads_without_the_gil(library):
    usual = sp.set_threads(2)
    try:
        result = step_of(sp.kernels.compiled(ctypes.CDLL(library).meet))(MATRIX)
    finally:
        sp.set_threads(usual)
    assert np.array_equal(result, MATRIX)


def test_the_function_lives_as_long_as_its_kernel():
    function = PROTOTYPE(lambda x, y, n, parameters: 0)
    kernel, watch = sp.kernels.compiled(function), weakref.ref(function)
    del function
    gc.collect()
    assert watch() is not None
    del kernel
    gc.collect()
    assert watch() is None


def test_a_numba_step_from_a_notebook_travels_and_its_exceptions_fail_their_spectra():
    @numba.cfunc(NUMBA)
    def invert(x, y, n, parameters):
        for i in range(n):
            y[i] = 1 / y[i]
        return 0

    class Invert(sp.Step):
        name = "invert"

        def kernel(self):
            return sp.kernels.compiled(invert)

    step = pickle.loads(cloudpickle.dumps(Invert()))
    result = step(sp.from_matrix([[2, 4], [2, 0], [1, 8], [1, 5e-324]]), on_error="flag")
    assert result["intensity"].to_list() == [[0.5, 0.25], None, [1, 0.125], None]
    assert "raised ZeroDivisionError" in result["error"][1]
    assert "not finite" in result["error"][3]


def test_other_unraisable_exceptions_reach_the_earlier_hook(monkeypatch):
    class Faulty:
        def __del__(self):
            raise KeyError

    reports = []
    monkeypatch.setattr(sys, "unraisablehook", reports.append)
    sp.kernels.compiled(PROTOTYPE(lambda *_: 0))
    Faulty()
    assert [report.exc_type for report in reports] == [KeyError]


def test_what_is_no_such_function_is_refused(library):
    tilt = ctypes.CDLL(library).tilt
    address = ctypes.cast(tilt, ctypes.c_void_p)
    floats = ctypes.CFUNCTYPE(c_int, DOUBLES, POINTER(c_float), c_size_t, DOUBLES)
    for function, message in [
        (address.value, "no bare address"),
        (np.uint64(address.value), "no bare address"),
        (address, "no bare address"),
        (library, "not str"),
        (lambda x, y, n, parameters: 0, "define transform"),
        (numba.njit(lambda x, y, n, parameters: 0), "not njit"),
        (PROTOTYPE(), "null pointer"),
        (ctypes.PyDLL(library).tilt, "needs the GIL"),
        (floats(address.value), "LP_c_float.*must be int f"),
        (ctypes.CFUNCTYPE(None, DOUBLES, DOUBLES, c_size_t, DOUBLES)(address.value), "is void"),
        (numba.cfunc("float64(float64)")(lambda y: y), "must be int f"),
        (by_cffi(library, "int tilt(double *, double *, int, double *);"), "must be int f"),
        (cffi.FFI().cast("void *", address.value), "is a void"),
        (capsule(tilt, b"int (double *, float *, size_t, double *)"), "must be int f"),
        (capsule(tilt, b"double (double)"), "must be int f"),
    ]:
        with pytest.raises(sp.ParameterError, match=message):
            sp.kernels.compiled(function)
    with pytest.raises(sp.ParameterError, match="flat list"):
        sp.kernels.compiled(tilt, [[1, 2]])


def test_a_step_that_needs_x_is_never_called_without(library):
    step = step_of(sp.kernels.compiled(ctypes.CDLL(library).tilt, [1]), needs_x=True)
    for use in (lambda: step(MATRIX), lambda: step.transform(sp.Batch.from_matrix(MATRIX))):
        with pytest.raises(sp.ParameterError, match="needs x"):
            use()


@pytest.mark.parametrize("entry", ['step = "compiled"', 'step = "soften"\nlibrary = "libm.so"'])
def test_a_pipeline_file_cannot_name_code(guide, entry):
    Path("p.toml").write_text(f"[[steps]]\n{entry}")
    with pytest.raises(sp.ParameterError, match=r"no step 'compiled'|no parameter 'library'"):
        sp.Pipeline.load("p.toml")
