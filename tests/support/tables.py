"""Three simulated spectra, and ways to lay them out as text."""

import numpy as np

from support import rows

X = 400 + 2.5 * np.arange(60)
Y = np.random.default_rng(0).uniform(0.1, 3, (3, 60)).round(4)
IDS = ["a", "b", "c"]


def down(pattern, *columns):
    """A line for each point. The fields are x, the three spectra, and a count from 0 and from 1."""
    columns = columns or (X, *Y, range(60), range(1, 61))
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


def along(values, separator=",", pattern="{}"):
    return separator.join(pattern.format(value) for value in values)


def across(starts, separator=","):
    return "".join(f"{s}{along(y, separator)}\n" for s, y in zip(starts, Y, strict=True))


def long(pattern, keys=IDS):
    return "".join(down(pattern, [key] * 60, X, y) for key, y in zip(keys, Y, strict=True))


def german(text):
    return text.replace(".", ",")


def check(frame, expected):
    np.testing.assert_array_equal(rows(frame), expected)
    np.testing.assert_array_equal(rows(frame, "x"), [X] * len(expected))
