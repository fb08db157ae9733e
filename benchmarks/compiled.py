"""A plugin's compiled kernel beside a built-in one that does the same, between two other steps."""

from typing import ClassVar

import numpy as np

import specprep as sp
from timing import Row, best

# The pipeline may take at most 1.5 times as long as with the built-in kernel.
FLOOR = round(1 / 1.5, 3)


def compiled():
    import numba

    @numba.cfunc("intc(CPointer(float64), CPointer(float64), uintp, CPointer(float64))")
    def at_least(x, y, n, parameters):
        low = parameters[0]
        for i in range(n):
            y[i] = max(y[i], low)
        return 0

    class InNumba(sp.Step):
        name: ClassVar[str] = "in_numba"

        def kernel(self):
            return sp.kernels.compiled(at_least, [0.5])

    # `clip` is the cheapest kernel, so the cost of the call itself shows most beside it.
    theirs, built_in = (
        sp.Pipeline([sp.step("savgol"), middle, sp.step("snv")])
        for middle in (InNumba(), sp.step("clip", low=0.5))
    )
    matrix = np.random.default_rng(0).random((100_000, 100)) + np.linspace(0, 1, 100)
    assert np.array_equal(theirs(matrix), built_in(matrix))
    for cores in (1, 2):
        sp.set_threads(cores)
        turns = [[best(lambda p=p: p(matrix), 2) for p in (theirs, built_in)] for _ in range(5)]
        workload = "`savgol`, a Numba kernel, `snv` on 100,000 x 100" if cores == 1 else "the same"
        yield Row(workload, "`clip` in its place", cores, *np.min(turns, axis=0), FLOOR)
