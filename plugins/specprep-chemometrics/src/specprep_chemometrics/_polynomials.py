"""The baselines that fit a polynomial again and again."""

from typing import Annotated, ClassVar

from pydantic import Field

import specprep as sp
from specprep import kernels
from specprep_chemometrics._fields import Ignore, Output

_Degree = Annotated[int, Field(ge=0, le=20, description="The polynomial's degree.")]
_Fits = Annotated[int, Field(ge=0, le=10_000, description="The most fits after the first.")]


class Modpoly(sp.Step):
    """Remove a polynomial baseline, clipping the spectrum to each fit and fitting it again.

    The baseline sinks to the bottom of the noise, so `imodpoly` suits noisy spectra better. The
    polynomial is in x, or in the point number if there is no x. It stops as pybaselines 1.2 does.

    Lieber and Mahadevan-Jansen 2003, Applied Spectroscopy 57, 1363.
    """

    name: ClassVar[str] = "modpoly"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    degree: _Degree = 2
    tol: float = Field(
        default=1e-3, ge=0, description="Stop when the baseline changes by less than this share."
    )
    max_iter: _Fits = 250
    output: Output = "corrected"
    ignore: Ignore = None

    def kernel(self) -> kernels.Kernel:
        return kernels.modpoly(**dict(self))


class Imodpoly(sp.Step):
    """Remove a polynomial baseline that runs through the noise: the improved `modpoly`.

    Points over one standard deviation of the residuals above the first fit are left out. The rest
    are clipped to one deviation above each fit, and fitted again. It stops as pybaselines 1.2 does.

    Zhao, Lui, McLean and Zeng 2007, Applied Spectroscopy 61, 1225.
    """

    name: ClassVar[str] = "imodpoly"
    purpose = "baseline"
    needs_profile: ClassVar[bool] = True
    degree: _Degree = 2
    tol: float = Field(
        default=1e-3, ge=0, description="Stop when the deviation changes by less than this share."
    )
    max_iter: _Fits = 250
    output: Output = "corrected"
    ignore: Ignore = None

    def kernel(self) -> kernels.Kernel:
        return kernels.imodpoly(**dict(self))
