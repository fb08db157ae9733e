"""Band fits beside SciPy's. Outputs are checked equal before anything is timed."""

import numpy as np
from scipy.optimize import curve_fit

import specprep as sp
from support.bands import carbon, columns_of
from timing import Row, best


def fit_bands():
    x, matrix, _ = carbon(2000)
    frame, step = sp.from_matrix(matrix, x), sp.step("fit_bands", bands={"D": 1350, "G": 1582})
    # Without bounds and from a good start, curve_fit is at its fastest.
    some, start = matrix[:100], [200, 50, 1350, 650, 70, 0.5, 1582, 1050, 37, 0.5]

    ramp, ln2 = (x - x[0]) / (x[-1] - x[0]), np.log(2)

    def band(position, height, fwhm, mix):
        squares = np.square((x - position) * (2 / fwhm))
        return (height * mix) / (1 + squares) + (height - height * mix) * np.exp(-ln2 * squares)

    def model(_, level, slope, *bands):
        return level + slope * ramp + band(*bands[:4]) + band(*bands[4:])

    def peer():
        return [curve_fit(model, x, y, start)[0] for y in some]

    expected = [columns_of(x, y, fitted) for y, fitted in zip(some, peer(), strict=True)]
    np.testing.assert_allclose(step(frame)[:100, step.added_columns()], expected, rtol=1e-5)
    ours, theirs = best(lambda: step(frame), 8) / len(matrix), best(peer) / len(some)
    workload = "`fit_bands`, two pseudo-Voigt bands and a line, 300 points"
    yield Row(workload, "scipy.optimize.curve_fit", 1, ours, theirs, 20, 50)
