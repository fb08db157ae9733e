"""Finds the machine code behind a ctypes, cffi or Numba function or a capsule, and checks it."""

from __future__ import annotations

import copyreg
import ctypes
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from numpy.typing import ArrayLike

from specprep import _native
from specprep._core.batch import as_floats
from specprep._core.errors import ParameterError

_SIGNATURE = "int f(const double *x, double *y, size_t n, const double *parameters)"
_C_TYPES: dict[str, Any] = {
    "void": None,
    "char": ctypes.c_char,
    "float": ctypes.c_float,
    "double": ctypes.c_double,
    "long double": ctypes.c_longdouble,
    "short": ctypes.c_short,
    "int": ctypes.c_int,
    "long": ctypes.c_long,
    "long long": ctypes.c_longlong,
    "int32_t": ctypes.c_int32,
    "int64_t": ctypes.c_int64,
    "uint32_t": ctypes.c_uint32,
    "uint64_t": ctypes.c_uint64,
    "size_t": ctypes.c_size_t,
    "ssize_t": ctypes.c_ssize_t,
    "Py_ssize_t": ctypes.c_ssize_t,
    "PyObject": ctypes.py_object,
}
# This stands for a typedef, of which the name tells nothing.
_UNKNOWN = object()


def make_kernel(function: object, parameters: ArrayLike) -> _native.Kernel:
    """The kernel that `specprep.kernels.compiled` describes."""
    values = as_floats(parameters, "parameters")
    if values.ndim != 1:
        raise ParameterError(f"parameters is a flat list of numbers, not of shape {values.shape}")
    kernel = _native.compiled_kernel(_address(function), function, values.tolist())
    if not isinstance(sys.unraisablehook, _ExceptionWatch):
        sys.unraisablehook = _ExceptionWatch(sys.unraisablehook)
    return kernel


@dataclass(frozen=True)
class _ExceptionWatch:
    """Fails the spectrum on which a compiled function raised, and passes on all other reports.

    An exception cannot cross a C call. Numba, Cython and cffi report it to `sys.unraisablehook`
    and return 0, so a spectrum that was left half done would count as a success.
    """

    previous: Callable[[Any], object]

    def __call__(self, report: Any) -> None:
        if not _native.fail_compiled_call(f"{report.exc_type.__name__}: {report.exc_value}"):
            self.previous(report)


def _address(function: Any) -> int:
    # These libraries are not imported here, since their objects exist only once they are.
    numba, cffi = sys.modules.get("numba.core.ccallback"), sys.modules.get("_cffi_backend")
    if numba and isinstance(function, numba.CFunc):
        if numba.CFunc.__reduce__ is object.__reduce__:
            copyreg.pickle(numba.CFunc, _pickled_cfunc)
        try:
            return _of_ctypes(function.ctypes)
        except TypeError as error:
            raise _wrong_signature(f"has a type that C lacks ({error})") from None
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return _of_ctypes(function)
    if cffi and isinstance(getattr(function, "__self__", None), cffi.Lib):
        return _of_cffi(cffi.FFI(), cffi.FFI().addressof(function.__self__, function.__name__))
    if cffi and isinstance(function, cffi.FFI.CData):
        return _of_cffi(cffi.FFI(), function)
    if type(function).__name__ == "PyCapsule":
        return _of_capsule(function)
    if isinstance(function, int | ctypes.c_void_p) or hasattr(function, "__index__"):
        raise ParameterError(
            "compiled takes no bare address, as nothing would keep the code there in memory; "
            "pass the ctypes, cffi or Numba function itself"
        )
    raise ParameterError(
        "compiled takes a ctypes or cffi function, a Numba cfunc (not njit) or a PyCapsule, "
        f"not {type(function).__name__}; for Python code, define transform in place of kernel"
    )


def _pickled_cfunc(function: Any) -> Any:
    """Pickle a cfunc as its source, which Numba does not.

    A step from a script or a notebook goes to a worker with the functions that it uses.
    """
    options = {**function._compiler.targetoptions, "locals": function._compiler.locals}
    return _compiled_again, (function.__wrapped__, function._sig, options)


def _compiled_again(source: Any, signature: Any, options: dict[str, Any]) -> Any:
    return import_module("numba").cfunc(signature, **options)(source)


def _of_ctypes(function: Any) -> int:
    if function._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise ParameterError(
            "the function needs the GIL, which kernels run without; load it with CDLL, not PyDLL"
        )
    arguments = [_UNKNOWN] * 4 if function.argtypes is None else function.argtypes
    result, *names = (getattr(kind, "__name__", "?") for kind in (function.restype, *arguments))
    result = "void" if function.restype is None else result
    _check(function.restype, arguments, f"{result} ({', '.join(names)})")
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _of_cffi(ffi: Any, function: Any) -> int:
    kind = ffi.typeof(function)
    if kind.kind != "function":
        raise _wrong_signature(f"is a {kind.cname}")
    _check_declaration(kind.cname.replace("(*)", " ", 1))
    address = int(ffi.cast("uintptr_t", function))
    _keep_library_loaded(address)
    return address


def _keep_library_loaded(address: int) -> None:
    """cffi unloads a library with its `FFI` object, even while one of its functions is held."""
    if sys.platform != "win32":
        found = (ctypes.c_char_p * 4)()  # This is a Dl_info, which starts with the file's name.
        if ctypes.CDLL(None).dladdr(ctypes.c_void_p(address), found) and found[0]:
            ctypes.CDLL(os.fsdecode(found[0]), mode=os.RTLD_NOLOAD)  # ctypes never unloads one.


def _of_capsule(capsule: object) -> int:
    # New prototypes leave those of ctypes.pythonapi, which all packages share, as they are.
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    name = get_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if name and b"(" in name:  # Cython and SciPy name a capsule by its function's signature.
        _check_declaration(name.decode(errors="replace"))
    return int(get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name))


def _check_declaration(text: str) -> None:
    """Check a signature such as `int (double const *, double *, size_t, double const *)`."""
    result, _, arguments = text.rpartition(")")[0].partition("(")
    _check(_c_type(result), [_c_type(argument) for argument in arguments.split(",")], text)


def _c_type(text: str) -> Any:
    words = [word for word in re.findall(r"\w+", text) if word not in ("const", "unsigned")]
    name = " ".join(words) or "int"
    # The last word may be the name of the argument.
    kind = _C_TYPES.get(name, _C_TYPES.get(name.rpartition(" ")[0], _UNKNOWN))
    for _ in range(text.count("*") + text.count("[")):
        kind = ctypes.c_void_p if kind in (None, _UNKNOWN) else ctypes.POINTER(kind)
    return kind


def _check(result: Any, arguments: Sequence[Any], shown: str) -> None:
    if not (
        len(arguments) == 4
        and _is_integer(result, ctypes.c_int)
        and _is_integer(arguments[2], ctypes.c_size_t)
        and all(_points_to_doubles(arguments[place]) for place in (0, 1, 3))
    ):
        raise _wrong_signature(f"is {shown}")


def _is_integer(kind: Any, as_wide_as: Any) -> bool:
    is_whole = getattr(kind, "_type_", None) in tuple("iIlLqQ")
    return kind is _UNKNOWN or (is_whole and ctypes.sizeof(kind) == ctypes.sizeof(as_wide_as))


def _points_to_doubles(kind: Any) -> bool:
    if isinstance(kind, type) and issubclass(kind, ctypes.c_void_p):
        dtype = getattr(kind, "_dtype_", None)  # NumPy's ndpointer has one.
        return dtype is None or bool(dtype == "float64")
    return kind is _UNKNOWN or getattr(kind, "_type_", None) is ctypes.c_double


def _wrong_signature(what: str) -> ParameterError:
    return ParameterError(f"the compiled function {what}, but must be {_SIGNATURE}")
