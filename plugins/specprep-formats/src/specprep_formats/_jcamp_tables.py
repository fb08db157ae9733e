"""The numbers in JCAMP-DX's tables (McDonald and Wilks 1988, section 5).

In the compressed forms one character stands for a number's sign and first digit, and tells
whether it is a value (SQZ), a difference from the value before (DIF), or how many times the item
before occurs (DUP). A line that ends in a difference has its last value repeated on the next.
"""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from specprep_formats._damage import damaged

Lines = Sequence[tuple[int, str]]
"""Each line's number in the file, and its text."""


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
        x, *items = (_PACKED_ITEM if packed else _PLAIN_ITEM).findall(text) or [""]
        if not items:
            continue
        if check and items == ["@"] and len(table.y) == points:
            break  # Some programs close the table with a zero, and not with the check value.
        table.marks.append((number, len(table.y) - check, x))
        try:
            float(x)
            if packed:
                check = _unpack(items, table.y, check, points)
            else:
                table.y.extend(map(_value, items))
        except _Mismatch as error:
            raise damaged(f"line {number} {error}") from None
        except ValueError:
            raise damaged(f"line {number} is not all numbers: {text[:80]!r}") from None
    return table


def items(lines: Lines) -> Lines:
    """The items of a table of points, each with its line's number."""
    return [(number, item) for number, text in lines for item in re.findall(r"[^\s,;()]+", text)]


def pairs(items: Lines, width: int) -> NDArray[np.float64]:
    """The x and y of a table with `width` items to a point."""
    if len(items) % width:
        raise damaged(f"the table that ends at line {items[-1][0]} has a point that is not whole")
    values = []
    for index, (number, item) in enumerate(items):
        if index % width < 2:
            if item != "?" and not re.fullmatch(_NUMBER, item):
                raise damaged(f"line {number} has {item[:80]!r}, which is not a number")
            values.append(_value(item))
    return np.array(values).reshape(-1, 2).T


class _Mismatch(Exception):
    pass


def _is_packed(lines: Lines, points: int) -> bool:
    text = "\n".join(text for _, text in lines)
    if _ONLY_PACKED.search(text):
        return True
    if "e" not in text.lower() or _ONLY_EXPONENT.search(text):
        return False
    # 12E3 is 12000, or else 12 and 53. Only one reading can give the right count.
    return len(_PLAIN_ITEM.findall(text)) - len(lines) != points


def _value(item: str) -> float:
    return math.nan if item == "?" else float(item)


def _unpack(items: list[str], y: "array[float]", check: bool, points: int) -> bool:
    """Add a line's values to `y`, and tell whether it ends in a difference."""
    if items[0][0] in _DIF or items[0][0] in _DUP:
        raise _Mismatch("does not begin with a value")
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
