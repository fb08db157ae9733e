"""The formats that are text, in whatever encoding and with whatever line ends they were saved."""

import codecs

from specprep.io import Source
from specprep_formats._binary import check_memory, opened


def whole_text(source: Source, *, growth: int) -> str:
    """All of a file's text, if it is small enough to be held once parsing has made it grow."""
    with opened(source) as file:
        check_memory("its text", file.size, growth=growth)
        return decoded(file.read(0, file.size, "its text"))


def decoded(data: bytes) -> str:
    """The text of a file that begins with a Latin character. Each line ends in a newline."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif data[:2].count(0) == 1:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
