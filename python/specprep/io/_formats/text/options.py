"""The options that override what a text file seems to be."""

from __future__ import annotations

import io
from dataclasses import dataclass

from specprep._core.errors import ParameterError

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
MARKS = {"point": ".", "comma": ","}
LAYOUTS = {
    "rows": "a spectrum a row",
    "columns": "a spectrum a column",
    "pairs": "a pair of columns a spectrum",
    "long": "a point a row",
}
_SPELLINGS = {**SEPARATORS, "\\t": "\t", "spaces": " ", "whitespace": " ", "point": ".", "dot": "."}


@dataclass(frozen=True)
class Options:
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    layout: str | None = None
    metadata: bool = False

    @classmethod
    def of(cls, metadata: object = False, **given: object) -> Options:
        """Check the options, and turn names such as `tab` into their characters."""
        texts = {name: str(value) for name, value in given.items() if value is not None}
        spelled = {name: _SPELLINGS.get(text.lower(), text) for name, text in texts.items()}
        options = cls(**spelled, metadata=bool(metadata))
        if options.separator is not None and options.separator not in set(",;\t |:~^&/!"):
            raise ParameterError(
                f"separator is one character such as '|', or one of {', '.join(SEPARATORS)}; "
                f"not {given['separator']!r}"
            )
        if options.decimal not in (None, *MARKS.values()):
            raise ParameterError(f"decimal is '.' or ',', not {given['decimal']!r}")
        if options.layout not in (None, *LAYOUTS):
            raise ParameterError(f"layout is one of {', '.join(LAYOUTS)}; not {given['layout']!r}")
        try:
            if options.encoding is not None:
                io.TextIOWrapper(io.BytesIO(), options.encoding)
        except (LookupError, ValueError):
            raise ParameterError(
                f"there is no encoding {given['encoding']!r}; try utf-8, utf-16 or windows-1252"
            ) from None
        return options
