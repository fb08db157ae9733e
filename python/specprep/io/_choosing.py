"""Chooses the reader for a file, or says why there is none."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from specprep._core.errors import ParameterError, SpecprepError, SpectrumError, suggestion
from specprep._core.extras import install_plugin
from specprep._plugins import registry
from specprep.io import _known_formats as known_formats
from specprep.io._archives import Archive
from specprep.io._content import Content, content_of, has_room_for_spectra
from specprep.io._known_formats import PLUGIN, KnownFormat, UnreadFormatError
from specprep.io._protocol import NotSpectraError, Reader
from specprep.io._source import Source

_CORE = "specprep"
_CLUTTER = re.compile(
    r"(?i)(readme|licen[cs]e|changelog)([._ -].*)?|thumbs\.db|desktop\.ini|~\$.*|.*\.errors\.csv"
    r"|.*\.(png|jpe?g|gif|bmp|tiff?|svg|pdf|docx?|pptx?|html?|md|rst|py|r|ipynb|toml|json|ya?ml)"
)


class Formats:
    """The readers, with the user's `format` and options, checked once for all files."""

    def __init__(self, format: str | None, options: Mapping[str, Any]) -> None:
        self.readers: list[Reader] = registry.everything("reader")
        packages = {reader.name: _package(reader) for reader in self.readers}
        self._has_plugin = PLUGIN in packages.values()
        format = format.lower() if isinstance(format, str) else format
        needed = None if self._has_plugin else known_formats.by_reader(format)
        if needed and format not in packages:
            raise ParameterError(f"to read {needed.title}, {install_plugin(PLUGIN)}")
        self.forced: Reader | None = None if format is None else registry.find("reader", format)
        self.options = {name: value for name, value in options.items() if value is not None}
        known = {
            name for r in ([self.forced] if self.forced else self.readers) for name in r.options
        }
        for name in self.options.keys() - known:
            whose = f"the {format} reader has no" if self.forced else "no reader has the"
            raise ParameterError(f"{whose} option {name!r}; {suggestion(name, known)}")
        # In pluggy's order plugins come first, whose formats may be special cases of built-in ones.
        self._recognizing = [
            reader
            for reader in reversed(self.readers)
            if type(reader).recognizes is not Reader.recognizes
        ]
        self._by_extension: dict[str, Reader] = {}
        for reader in self.readers:
            self._by_extension |= dict.fromkeys(reader.extensions, reader)
        self._third_party = {name for name in packages if packages[name] not in (_CORE, PLUGIN)}
        self._text = next((r for r in self.readers if r.name == "text"), None)

    def options_for(self, reader: Reader) -> dict[str, Any]:
        """Those of the user's options that this reader takes."""
        return {name: value for name, value in self.options.items() if name in reader.options}

    def choose(self, source: Source, *, named: bool) -> Reader | Archive:
        """The file's reader, or the file as an archive. `named` is whether the user gave it.

        The order is: a reader that recognises the content, a known signature, a reader with the
        extension, and the text reader if it is text. Anything else raises a SpectrumError.
        """
        if not named and self._is_clutter(source):
            raise NotSpectraError("its name shows that it holds no spectra")
        if self.forced:
            is_archive = source.suffix == ".zip" and ".zip" not in self.forced.extensions
            return self._archive(source) if is_archive else self.forced
        if recognized := self._recognized(source):
            return recognized
        reader = self._by_extension.get(source.suffix)
        if reader and reader.name in self._third_party:
            return reader  # It may well have been written for a format that we only name.
        known = known_formats.by_signature(source)
        if known and not (known.reader and self._has_plugin):
            raise self._refusal(known)
        if reader and reader is not self._text and not source.suffix.startswith(".xls"):
            return reader
        return self._by_content(source, reader, known)

    def _recognized(self, source: Source) -> Reader | None:
        for reader in self._recognizing:
            try:
                if reader.recognizes(source):
                    return reader
            except Exception as error:
                raise as_ours(error, reader) from error
        return None

    def _by_content(
        self, source: Source, reader: Reader | None, known: KnownFormat | None
    ) -> Reader | Archive:
        """Let only tables through to `reader`, which is one of text or of workbooks, if any."""
        content = content_of(source, expect_text=reader is not None)
        if source.suffix == ".zip" and reader is None:
            return self._archive(source)
        if reader and reader is not self._text and content in ("zip", "binary"):
            return reader
        if content == "text" or (content == "binary" and reader and "encoding" in self.options):
            if chosen := reader or self._text:
                return chosen
            raise NotSpectraError("no reader knows its format")
        if known := known or known_formats.by_extension(source):
            raise self._refusal(known)
        if content == "zip":
            return self._archive(source)
        raise _unknown(source, content)

    def _archive(self, source: Source) -> Archive:
        """Open a zip as a folder of files, unless a program wrote it as one document."""
        archive = Archive(source)
        if known := known_formats.by_members(archive):
            raise self._refusal(known)
        is_named_as_one = not source.suffix or ".zip" in source.name.lower()
        if is_named_as_one or any("fid" in names for names in archive.folders().values()):
            return archive
        raise UnreadFormatError(
            f"{source.suffix} files that are a zip inside are of no known format; export the "
            "spectra as text, or rename a plain archive to .zip"
        )

    def _refusal(self, known: KnownFormat) -> SpectrumError:
        return known.error(has_plugin=self._has_plugin)

    def _is_clutter(self, source: Source) -> bool:
        has_own_reader = self._by_extension.get(source.suffix, self._text) is not self._text
        return not has_own_reader and _CLUTTER.fullmatch(source.name) is not None


def _unknown(source: Source, content: Content) -> SpectrumError:
    """The error for a file that is no table and of no format that has a name here."""
    if content == "JSON":
        return NotSpectraError("it is JSON, which is not read; export any spectra as a table")
    if content != "binary" and not has_room_for_spectra(source):
        return NotSpectraError(f"it is {content} with too few numbers to hold spectra")
    return UnreadFormatError(
        f"{content} files of no known format are not read; export the spectra as text, or name "
        "the reader with format="
    )


def _package(reader: Reader) -> str:
    return registry.package_of("reader", reader).name


def as_ours(error: BaseException, reader: Reader | None = None) -> SpecprepError:
    """Turn whatever reading a file raised into an error for that file alone.

    A library's own words mean little to a user, so they are left to the chained cause.
    """
    if isinstance(error, SpectrumError | ParameterError):
        return error
    if isinstance(error, SpecprepError):
        return SpectrumError(str(error))
    if isinstance(error, OSError) and error.strerror:
        return SpectrumError(f"it cannot be read: {error.strerror}")
    if isinstance(error, MemoryError):
        return SpectrumError("there is not enough memory to read it; split it")
    who = f"the {reader.name} reader of {_package(reader)}" if reader else "specprep"
    return SpectrumError(
        f"{who} failed on it; export the spectra as text, or see the cause with "
        "specprep run --strict --debug"
    )


@contextlib.contextmanager
def blaming(reader: Reader | None) -> Iterator[None]:
    """Raise whatever goes wrong inside as a SpectrumError that names the reader."""
    try:
        yield
    except (SpectrumError, ParameterError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # A library may panic or exit.
        raise as_ours(error, reader) from error
