"""Dates and times as instruments write them."""

from __future__ import annotations

import re
from datetime import datetime

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(r"(?i)(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,6}))?)?\s*([ap]m)?")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)")
_MONTH_FIRST = re.compile(r"\b([A-Za-z]{3})[a-z]* +(\d\d?)\b.*\b(\d{4})\b")


def parse_time(text: str) -> datetime | None:
    """The local time that a text gives. None if it is not whole, or if day and month may swap."""
    clock, date = _CLOCK.search(text), _date(text)
    if clock is None or date is None:
        return None
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    if clock[5]:
        hour = hour % 12 + 12 * (clock[5].lower() == "pm")
    try:
        return datetime(*date, hour, minute, second, int((clock[4] or "").ljust(6, "0")))
    except ValueError:
        return None


def _date(text: str) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.search(text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.search(text):
        first, second, year = map(int, found.group(1, 3, 4))
        if first > 12 or first == second or (found[2] == "." and second <= 12):
            return year, second, first
        return (year, first, second) if second > 12 else None
    for start in re.finditer(r"\b[A-Za-z]", text):
        if (found := _MONTH_FIRST.match(text, start.start())) and found[1].lower() in _MONTHS:
            return int(found[3]), _MONTHS.index(found[1].lower()) + 1, int(found[2])
    return None
