"""Which reader a file goes to."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from specprep._core.errors import ParameterError, SpecprepError, SpectrumError, suggestion
from specprep._core.extras import install_plugin
from specprep._plugins import registry
from specprep.io._archives import is_zip
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._source import Source

_FALLBACK = "text"
_PLUGIN = "specprep-formats"
# What that plugin reads: each format's title, the way its files begin, and their extensions.
_IN_PLUGIN = {
    "jcamp": (
        "JCAMP-DX",
        rb"(?is)\W{0,8}##\s*TITLE\s*=.*##\s*JCAMP.DX",
        (".dx", ".jdx", ".jcm", ".jcamp"),
    ),
    "spc": ("SPC", rb"(?!)", (".spc",)),
    "opus": ("OPUS", rb"\n\n\xfe\xfe", ()),
    "wdf": ("WDF", rb"WDF1", (".wdf",)),
}
_OTHER_ARCHIVES = (".tar", ".tgz", ".7z", ".rar", ".bz2", ".xz", ".zst")
_OTHER_WORKBOOKS = (".ods", ".xlsb", ".numbers")
_CLUTTER = re.compile(
    r"(?i)(readme|licen[cs]e|changelog)([._ -].*)?|thumbs\.db|desktop\.ini|~\$.*|.*\.errors\.csv"
    r"|.*\.(png|jpe?g|gif|bmp|tiff?|svg|pdf|docx?|pptx?|html?|md|rst|py|r|ipynb|toml|json|ya?ml)"
)


class Formats:
    """The readers, with the user's `format` and options, checked once for all files."""

    def __init__(self, format: str | None, options: Mapping[str, Any]) -> None:
        self.readers: list[Reader] = registry.everything("reader")
        names = {reader.name for reader in self.readers}
        self._absent = {name: facts for name, facts in _IN_PLUGIN.items() if name not in names}
        format = format.lower() if isinstance(format, str) else format
        if format in self._absent:
            raise ParameterError(f"to read {self._absent[format][0]}, {install_plugin(_PLUGIN)}")
        self.forced: Reader | None = None if format is None else registry.find("reader", format)
        self.options = {name: value for name, value in options.items() if value is not None}
        known = {
            name for r in ([self.forced] if self.forced else self.readers) for name in r.options
        }
        for name in self.options.keys() - known:
            whose = f"the {format} reader has no" if self.forced else "no reader has the"
            raise ParameterError(f"{whose} option {name!r}; {suggestion(name, known)}")
        # A plugin's format may be a special case of a built-in one.
        self._curious = [
            reader
            for reader in sorted(self.readers, key=lambda r: _package(r) == "specprep")
            if type(reader).recognizes is not Reader.recognizes
        ]
        self._by_extension: dict[str, Reader] = {}
        for reader in self.readers:
            self._by_extension |= dict.fromkeys(reader.extensions, reader)
        self._fallback = next((r for r in self.readers if r.name == _FALLBACK), None)

    def options_for(self, reader: Reader) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name in reader.options}

    def choose(self, source: Source, *, named: bool) -> Reader | None:
        """None for an archive. `named` is whether the user gave this very file."""
        if not named and self._is_clutter(source):
            raise NotSpectraError("its name shows that it holds no spectra")
        if self.forced:
            claimed = source.suffix in self.forced.extensions
            return None if source.suffix == ".zip" and not claimed else self.forced
        for title, start, extensions in self._absent.values():
            is_its = source.suffix in extensions and source.suffix not in self._by_extension
            if is_its or re.match(start, source.head):
                raise SpectrumError(f"to read {title} files, {install_plugin(_PLUGIN)}")
        for reader in self._curious:
            try:
                if reader.recognizes(source):
                    return reader
            except Exception as error:
                raise as_ours(error, reader) from error
        by_extension = self._by_extension.get(source.suffix)
        if by_extension is None:
            if source.suffix in _OTHER_WORKBOOKS:
                raise NotSpectraError(f"{source.suffix} is not read; save it as .xlsx or as CSV")
            if is_zip(source):
                return None
            if source.suffix in _OTHER_ARCHIVES:
                raise SpectrumError(
                    f"{source.suffix} is not read, only zip and gzip; unpack it and give the folder"
                )
        if chosen := by_extension or self._fallback:
            return chosen
        raise NotSpectraError("no reader knows its format")

    def _is_clutter(self, source: Source) -> bool:
        wanted = self._by_extension.get(source.suffix, self._fallback) is not self._fallback
        return not wanted and _CLUTTER.fullmatch(source.name) is not None


def _package(reader: Reader) -> str:
    return registry.package_of("reader", reader).name


def as_ours(error: BaseException, reader: Reader | None = None) -> SpecprepError:
    """Whatever reading a file raised, as an error for that file alone."""
    if isinstance(error, SpectrumError | ParameterError):
        return error
    if isinstance(error, SpecprepError):
        return SpectrumError(str(error))
    if isinstance(error, OSError) and error.strerror:
        return SpectrumError(f"it cannot be read: {error.strerror}")
    who = f"the {reader.name} reader of {_package(reader)}" if reader else "reading it"
    return SpectrumError(f"{who} failed ({type(error).__name__}: {error}); the file may be damaged")


@contextlib.contextmanager
def blaming(reader: Reader | None) -> Iterator[None]:
    try:
        yield
    except (SpectrumError, ParameterError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # A library may panic or exit.
        raise as_ours(error, reader) from error
