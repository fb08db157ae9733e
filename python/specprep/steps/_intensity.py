"""Steps that change each intensity by itself."""

import math
from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from specprep._core.step import Step
from specprep._native import Kernel, make_kernel


class Clip(Step):
    """Bound the intensities. By default, negative ones become 0."""

    name: ClassVar[str] = "clip"
    purpose = "intensity"
    low: float | None = Field(default=0.0, description="Smaller intensities are raised to this.")
    high: float | None = Field(default=None, description="Larger intensities are lowered to this.")

    def kernel(self) -> Kernel:
        return make_kernel("clip", **dict(self))


class Sqrt(Step):
    """Take the square root, which evens out the noise of ion counts."""

    name: ClassVar[str] = "sqrt"
    purpose = "intensity"

    def kernel(self) -> Kernel:
        return make_kernel("sqrt")


class Log(Step):
    """Take the logarithm of each intensity plus an offset, which tames the tallest peaks."""

    name: ClassVar[str] = "log"
    purpose = "intensity"
    base: float = Field(default=math.e, gt=1, description="The logarithm's base.")
    offset: float = Field(default=0.0, description="Added first; with 1, zeros stay 0.")

    def kernel(self) -> Kernel:
        return make_kernel("log", **dict(self))


class Absorbance(Step):
    """Turn reflectance or transmittance R into absorbance, -log10 R."""

    name: ClassVar[str] = "absorbance"
    purpose = "intensity"
    percent: bool = Field(default=False, description="R is out of 100, not out of 1.")

    def kernel(self) -> Kernel:
        return make_kernel("absorbance", **dict(self))

    def _units(self) -> Mapping[str, str]:
        return {"y_unit": "absorbance"}


class KubelkaMunk(Step):
    """Turn diffuse reflectance R into (1 - R)^2 / 2R.

    Kubelka and Munk 1931, Zeitschrift für technische Physik 12, 593.
    """

    name: ClassVar[str] = "kubelka_munk"
    purpose = "intensity"
    percent: bool = Field(default=False, description="R is out of 100, not out of 1.")

    def kernel(self) -> Kernel:
        return make_kernel("kubelka_munk", **dict(self))

    def _units(self) -> Mapping[str, str]:
        return {"y_unit": "Kubelka-Munk"}
