"""The numbers in JCAMP-DX's tables (McDonald and Wilks 1988, section 5).

In the compressed forms one character stands for a number's sign and first digit, and tells
whether it is a value (SQZ), a difference from the value before (DIF), or how many times the item
before occurs (DUP). A line that ends in a difference has its last value repeated on the next.
"""

import itertools
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from specprep.io import LIMITS
from specprep_formats._damage import damaged


@dataclass(frozen=True)
class Lines:
    """Gives the number and text of each line that is not empty, without its comment.

    A table of short lines would take a hundred times its size as a list.
    """

    first: int
    text: str

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for number, found in enumerate(re.finditer("(?m)^.*", self.text), self.first):
            if line := found[0].partition("$$")[0].strip():
                yield number, line


def _digits(positive: str, negative: str = "", first: int = 0) -> dict[str, str]:
    digits = {letter: str(digit) for digit, letter in enumerate(positive, first)}
    return digits | {letter: str(-digit) for digit, letter in enumerate(negative, 1)}


_SQZ = _digits("@ABCDEFGHI", "abcdefghi")
_DIF = _digits("%JKLMNOPQR", "jklmnopqr")
_DUP = _digits("STUVWXYZs", first=1)

_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_NUMBER = rf"{_DECIMAL}(?:[Ee][+-]?[0-9]+)?"
# Anything else is caught by the last branch, and then fails as a number.
_PLAIN_ITEM = re.compile(rf"(?>{_NUMBER})(?!\.)|[^\s,;]")
_PACKED_ITEM = re.compile(rf"(?>[@%A-Za-s][0-9]*(?:\.[0-9]*)?|{_DECIMAL})(?!\.)|[^\s,;]")
# After the x of a compressed line an E is the digit 5, unless the x is plainly in scientific form.
_FIRST_X = re.compile(
    rf"[+-]?(?:[0-9]|[0-9]*\.[0-9]*)[Ee][+-][0-9]+(?![0-9.])|{_DECIMAL}(?![0-9.])"
)
_POINT_ITEM = re.compile(r"[^\s,;()]+")
_LONG_LINE = 1 << 16
_ONLY_PACKED = re.compile("[@%A-DF-Za-df-s]")
_ONLY_EXPONENT = re.compile(r"[Ee][+-]|\.[0-9]*[Ee]")


@dataclass
class Ordinates:
    """The y of an (X++(Y..Y)) table, and what each line says its first x is."""

    y: "array[float]" = field(default_factory=lambda: array("d"))
    marks: list[tuple[int, int, str]] = field(default_factory=list)
    """The line's number, the index of its first y, and its x as written."""


def ordinates(lines: Lines, points: int) -> Ordinates:
    """Decode a table that should hold `points` values."""
    packed = _is_packed(lines, points)
    table, check = Ordinates(), False
    for number, text in lines:
        x, items = _split(text, packed)
        if not (opening := list(itertools.islice(items, 2))):
            continue
        if check and opening == ["@"] and len(table.y) == points:
            break  # Some programs close the table with a zero, and not with the check value.
        items = itertools.chain(opening, items)
        table.marks.append((number, len(table.y) - check, x))
        try:
            float(x)
            if not packed:
                table.y.extend(map(_value, itertools.islice(items, LIMITS.points + 1)))
            elif opening[0][0] in _DIF or opening[0][0] in _DUP:
                raise _Mismatch("does not begin with a value")
            else:
                check = _unpack(itertools.islice(items, LIMITS.points + 2), table.y, check, points)
        except _Mismatch as error:
            raise damaged(f"line {number} {error}") from None
        except ValueError:
            raise damaged(f"line {number} is not all numbers: {text[:80]!r}") from None
        LIMITS.check_points(len(table.y))
    return table


def count_items(lines: Lines) -> int:
    """How many items a table of points has."""
    return sum(1 for _, text in lines for _ in _items(_POINT_ITEM, text))


def pairs(lines: Lines, width: int) -> NDArray[np.float64]:
    """The x and y of a table with `width` items to a point."""
    values, count, number = array("d"), 0, lines.first
    for number, text in lines:
        for item in _items(_POINT_ITEM, text):
            if count % width < 2:
                if item != "?" and not re.fullmatch(_NUMBER, item):
                    raise damaged(f"line {number} has {item[:80]!r}, which is not a number")
                values.append(_value(item))
            count += 1
    if count % width:
        raise damaged(f"the table that ends at line {number} has a point that is not whole")
    return np.array(values).reshape(-1, 2).T


class _Mismatch(Exception):
    pass


def _items(pattern: re.Pattern[str], text: str) -> Iterator[str]:
    if len(text) < _LONG_LINE:
        return iter(pattern.findall(text))
    return (found[0] for found in pattern.finditer(text))


def _split(text: str, packed: bool) -> tuple[str, Iterator[str]]:
    """A line's x, and the items after it."""
    if packed and (x := _FIRST_X.match(text)):
        return x[0], _items(_PACKED_ITEM, text[x.end() :])
    items = _items(_PACKED_ITEM if packed else _PLAIN_ITEM, text)
    return next(items, ""), items


def _is_packed(lines: Lines, points: int) -> bool:
    has_e = has_exponent = False
    for _, text in lines:
        values = text[x.end() :] if (x := _FIRST_X.match(text)) else text
        if _ONLY_PACKED.search(values):
            return True
        if "e" in values.lower():
            has_e, has_exponent = True, has_exponent or bool(_ONLY_EXPONENT.search(values))
    if not has_e or has_exponent:
        return False
    # 12E3 is 12000, or else 12 and 53. Only one reading gives numbers alone, and the right count.
    count = 0
    for _, text in lines:
        for item in _split(text, packed=False)[1]:
            if item in "Ee":
                return True
            count += 1
    return count != points


def _value(item: str) -> float:
    return math.nan if item == "?" else float(item)


def _unpack(items: Iterator[str], y: "array[float]", check: bool, points: int) -> bool:
    """Add a line's values to `y`, and tell whether it ends in a difference."""
    step: float | None = None
    for item in items:
        letter, rest = item[0], item[1:]
        if letter in _DIF:
            step = float(_DIF[letter] + rest)
            y.append(y[-1] + step)
        elif letter in _DUP:
            more = int(_DUP[letter] + rest) - 1
            if len(y) + more > points:
                raise _Mismatch(f"repeats a value beyond the {points:,} points of NPOINTS")
            y.frombytes((y[-1] + (step or 0.0) * np.arange(1, more + 1)).tobytes())
        else:
            value = float(_SQZ[letter] + rest) if letter in _SQZ else _value(item)
            if not check:
                y.append(value)
            elif not math.isclose(value, y[-1], rel_tol=1e-13, abs_tol=1e-9):
                raise _Mismatch(
                    f"has the check value {value:.15g}, but the line before ends in {y[-1]:.15g}"
                )
            step, check = None, False
    return step is not None
