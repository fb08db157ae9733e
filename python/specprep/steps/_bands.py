"""Steps that measure bands, and add the results as columns."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel

_Pair = tuple[float, float]


def _shaped_like(example: str) -> WrapValidator:
    """Show the right shape, since pydantic would list its objections to each kind of band."""

    def validate(value: object, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"it should name each band, as in {example}") from None

    return WrapValidator(validate)


class _NamedBands(Step):
    purpose = "measuring"
    bands: Mapping[str, object]

    def kernel(self) -> Kernel:
        return make_kernel(self.name, **dict(self))

    def __hash__(self) -> int:
        return hash(frozenset(self.bands))  # Like every step it is hashable, though a dict is not.


class Bands(_NamedBands):
    """Measure the area, height and position of ranges of x, and leave the spectrum as it is.

    A band named G adds the columns `G_area`, `G_height` and `G_position`. The area is the trapezoid
    over the points inside, and the other two are those of the highest point. In a peak list the
    area is the sum of the peaks inside; with none, area and height are 0 and the position is null.
    """

    name: ClassVar[str] = "bands"
    bands: Annotated[
        dict[str, _Pair | dict[str, float]],
        _shaped_like('{"G": (1540, 1620)} or {"PI": {"at": 885.55, "ppm": 20}}'),
    ] = Field(
        default={"G": (1540.0, 1620.0)},
        description='Each name with (low, high), or with {"at": 885.55, "ppm": 20} for so many ppm '
        "on each side.",
    )
    baseline: Literal["none", "line"] = Field(
        default="none",
        description="line first subtracts the line through each band's first and last point.",
    )


class FitBands(_NamedBands):
    """Fit bands and a baseline by least squares, and leave the spectrum as it is.

    A band named G adds the columns `G_position`, `G_height`, `G_fwhm` and `G_area`, which includes
    the tails. `fit_rmse` is the root mean square of the residuals. Only positions need be given.

    Unless it has bounds of its own, a band stays nearer to its given position than to any other
    band's, is between one point and the whole range wide, and is not negative. If its height comes
    out as 0, its position and width are null. A fit that does not converge fails its spectrum.
    """

    name: ClassVar[str] = "fit_bands"
    bands: Annotated[
        dict[str, float | dict[str, float | _Pair]],
        _shaped_like('{"G": 1582} or {"G": {"at": 1582, "fwhm": (10, 80)}}'),
    ] = Field(
        default={"D": 1350.0, "G": 1582.0},
        description='Each name with its position, or with {"at": 1582, "fwhm": (10, 80)} to bound '
        "its position, fwhm or height.",
    )
    shape: Literal["pseudo_voigt", "gaussian", "lorentzian"] = Field(
        default="pseudo_voigt",
        description="pseudo_voigt is a fitted mix of the other two, with one width.",
    )
    baseline: Literal["line", "constant", "none"] = Field(
        default="line", description="What is fitted under the bands."
    )
    low: float | None = Field(default=None, description="Points below this x are not fitted.")
    high: float | None = Field(default=None, description="Points above this x are not fitted.")
    rmse_column: str = Field(
        default="fit_rmse",
        min_length=1,
        description="The residual's column. A second fit in one pipeline needs another name.",
    )
