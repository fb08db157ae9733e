"""MATLAB's .mat. A file does not say which of its variables are the spectra and their x."""

import re
from collections.abc import Collection, Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from specprep import ParameterError, SpectrumError
from specprep.io import LIMITS, NotSpectraError, Source
from specprep_formats._binary import opened
from specprep_formats._damage import unread
from specprep_formats._matlab_file import MatFile, Variable
from specprep_formats._reader import Found, Spectra, VendorReader, pixels, rows_per_piece

_LEVEL_5 = (b"\0\x01IM", b"\x01\0MI")
_AXIS_NAME = re.compile(
    r"x|x_?(vals?|values|data)|w[vln]s?\d*|wvl|nm|cm_?1|m_?z|ppm"
    r"|.*(wave|lambda|axis|shift|freq).*",
    re.IGNORECASE,
)
_MOST_LISTED = 40


class MatlabReader(VendorReader):
    name = "matlab"
    # It claims no extension, since tables that MATLAB saves as text are called .mat too.
    options: ClassVar[Collection[str]] = {
        "variable": "The matrix to read, and after a comma its axis.",
        "metadata": "",
    }
    has_columns = True

    def recognizes(self, source: Source) -> bool:
        return source.head.startswith(b"MATLAB") and source.head[124:128] in _LEVEL_5

    def describe(self, source: Source, **options: Any) -> str:
        with opened(source) as file:
            spectra, axis = _choose(MatFile(file), options.get("variable"))
        return f"variable {spectra}, with {f'x from {axis.name}' if axis else 'no x'}"

    def spectra(self, source: Source, **options: Any) -> Found:
        if source.head[124:128] not in _LEVEL_5:
            kind = "MATLAB 7.3" if b"MATLAB 7.3" in source.head[:16] else "MATLAB 4, or not MATLAB"
            raise SpectrumError(
                f"it is {kind}, which specprep does not read; save it again with save(..., '-v7')"
            )
        with opened(source) as file:
            mat = MatFile(file)
            spectra, axis = _choose(mat, options.get("variable"))
            along = _dimension(spectra, axis)
            LIMITS.check_points(points := spectra.shape[along])
            x = None if axis is None else mat.values(axis).ravel()
            values = np.moveaxis(mat.values(spectra), along, -1)
        if values.ndim == 2:
            for start in range(0, len(values), rows := rows_per_piece(points)):
                yield Spectra(x, values[start : start + rows])
            return
        width = values.shape[1]
        for number, line in enumerate(values):
            for start in range(0, width, rows := rows_per_piece(points)):
                part = line[start : start + rows]
                yield Spectra(x, part, pixels(number * width + start, len(part), width))


def _choose(mat: MatFile, asked: object) -> tuple[Variable, Variable | None]:
    """The spectra and their x. `asked` is `"spectra"`, `"spectra,x"`, or `"spectra,"` for no x."""
    if asked is not None and (not isinstance(asked, str) or asked.count(",") > 1):
        raise ParameterError(f"variable is 'SPECTRA' or 'SPECTRA,X', not {asked!r}")
    name, has_comma, axis_name = (part.strip() for part in (asked or "").partition(","))
    spectra = _named(mat, name) if name else _only_spectra(mat)
    if len(spectra.shape) not in (2, 3):
        raise unread(f"its variable {spectra} has {len(spectra.shape)} dimensions")
    if not has_comma:
        return spectra, _only_axis(mat, spectra)
    axis = _named(mat, axis_name) if axis_name else None
    if axis and _length(axis) not in spectra.shape:
        raise SpectrumError(f"{axis} cannot be the x of {spectra}; name a vector that fits")
    return spectra, axis


def _named(mat: MatFile, name: str) -> Variable:
    # An Eigenvector DataSet keeps its matrix in the field `data`.
    if found := mat.variables.get(name) or mat.variables.get(f"{name}.data"):
        return found
    raise _choice(f"it has no numeric variable {name!r}", mat)


def _only_spectra(mat: MatFile) -> Variable:
    arrays = [variable for variable in mat.variables.values() if max(variable.shape) > 1]
    if not arrays:
        raise NotSpectraError("it is a MATLAB file with no real numeric array")
    longest = max(max(array.shape) for array in arrays)
    # A matrix is the spectra only if no vector is longer, since that might be a spectrum too.
    matrices = [array for array in arrays if not _length(array)]
    if len(matrices) == 1 and max(matrices[0].shape) == longest:
        return matrices[0]
    vectors = [array for array in arrays if not _is_called_axis(array)]
    if not matrices and len(vectors) == 1:
        return vectors[0]
    raise _choice("it is a MATLAB file in which several variables may be the spectra", mat)


def _only_axis(mat: MatFile, spectra: Variable) -> Variable | None:
    """The vector that fits, rises or falls throughout, and is called as an axis is.

    Sorted concentrations pass the first two tests, so those alone are not enough.
    """
    fitting = [
        variable
        for variable in mat.variables.values()
        if variable is not spectra and 1 < _length(variable) <= LIMITS.points
        if _length(variable) in spectra.shape and _is_monotonic(mat.values(variable))
    ]
    if not fitting:
        return None
    called = list(filter(_is_called_axis, fitting))
    called = [axis for axis in called if _owner(axis) == _owner(spectra)] or called
    if called and all(_are_equal(mat, called[0], axis) for axis in called[1:]):
        return called[0]
    raise SpectrumError(
        f"the x of {spectra} may be {_listed(called or fitting, ' or ')}; choose with "
        f"variable='{spectra.name},{(called or fitting)[0].name}' (--variable), or with "
        f"variable='{spectra.name},' for a spectrum a row and no x"
    )


def _dimension(spectra: Variable, axis: Variable | None) -> int:
    """The dimension along which a spectrum runs. It is the last, unless x shows otherwise."""
    length = _length(axis) if axis else _length(spectra) or spectra.shape[-1]
    return max(number for number, size in enumerate(spectra.shape) if size == length)


def _length(variable: Variable) -> int:
    """The length of a vector, and 0 for a matrix."""
    return max(variable.shape) if sum(size > 1 for size in variable.shape) <= 1 else 0


def _owner(variable: Variable) -> str:
    return variable.name.rpartition(".")[0]


def _is_called_axis(variable: Variable) -> bool:
    return _AXIS_NAME.fullmatch(variable.name.rpartition(".")[2]) is not None


def _are_equal(mat: MatFile, one: Variable, other: Variable) -> bool:
    return bool(np.array_equal(mat.values(one).ravel(), mat.values(other).ravel()))


def _is_monotonic(vector: NDArray[Any]) -> bool:
    before, after = vector.ravel()[:-1], vector.ravel()[1:]
    return bool((after > before).all() or (after < before).all())


def _choice(what: str, mat: MatFile) -> SpectrumError:
    arrays = (variable for variable in mat.variables.values() if max(variable.shape) > 1)
    return SpectrumError(f"{what}; with variable= (--variable) choose one of: {_listed(arrays)}")


def _listed(variables: Iterable[Variable], separator: str = ", ") -> str:
    names = list(map(str, variables))
    more = f", and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return separator.join(names[:_MOST_LISTED]) + more
