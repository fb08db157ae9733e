"""Simulated bands, and their fit by SciPy."""

import numpy as np
from scipy.optimize import curve_fit

MEASURES = ("position", "height", "fwhm", "area")


def pseudo_voigt(x, position, height, fwhm, mix):
    squares = (2 * (x - position) / fwhm) ** 2
    return height * (mix / (1 + squares) + (1 - mix) * np.exp(-np.log(2) * squares))


def on_a_line(x, level, slope, *bands):
    line = level + slope * (x - x[0]) / (x[-1] - x[0])
    return line + sum(pseudo_voigt(x, *bands[i : i + 4]) for i in range(0, len(bands), 4))


def measures(position, height, fwhm, mix):
    area = height * fwhm / 2 * (mix * np.pi + (1 - mix) * np.sqrt(np.pi / np.log(2)))
    return [position, height, fwhm, area]


def columns_of(x, y, parameters):
    """What `fit_bands` adds, for parameters of `on_a_line`."""
    found = [value for band in np.reshape(parameters[2:], (-1, 4)) for value in measures(*band)]
    return [*found, np.sqrt(np.mean((y - on_a_line(x, *parameters)) ** 2))]


def carbon(count, seed=0):
    """The x, the intensities and the true parameters of D and G bands on 300 points."""
    random, x = np.random.default_rng(seed), np.linspace(1100, 1800, 300)
    low = [100, -50, 1340, 400, 50, 0.3, 1574, 700, 25, 0.3]
    high = [300, 150, 1360, 900, 90, 0.7, 1592, 1400, 50, 0.7]
    truths = random.uniform(low, high, (count, 10))
    clean = np.array([on_a_line(x, *truth) for truth in truths])
    return x, clean + random.normal(0, 10, clean.shape), truths


def fit_with_scipy(x, y, start, low=None, high=None):
    """Bounded and closely converged. A parameter with equal bounds is fixed."""
    bands = (len(start) - 2) // 4
    low = np.array(low or [-np.inf, -np.inf] + [-np.inf, 0, 0, 0] * bands, float)
    high = np.array(high or [np.inf, np.inf] + [np.inf, np.inf, np.inf, 1] * bands, float)
    free, parameters = low < high, np.clip(start, low, high)

    def model(x, *values):
        parameters[free] = values
        return on_a_line(x, *parameters)

    close = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14, "x_scale": "jac"}
    parameters[free] = curve_fit(
        model, x, y, parameters[free], bounds=(low[free], high[free]), **close
    )[0]
    return columns_of(x, y, parameters)
