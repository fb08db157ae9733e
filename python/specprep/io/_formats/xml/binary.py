"""Arrays of numbers in base64, as mzML and mzXML hold them."""

from __future__ import annotations

import binascii
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from specprep._core.errors import SpectrumError

_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32


@dataclass
class Encoded:
    text: str | bytes
    dtype: str
    zipped: bool

    def decode(self, count: int, what: str) -> NDArray[np.float64]:
        """Exactly `count` numbers, or an error. The count only limits: it allocates nothing."""
        width = np.dtype(self.dtype).itemsize
        try:
            data = self.text if isinstance(self.text, bytes) else _from_base64(self.text)
            if self.zipped and data:
                data = _inflate(data, count * width + 1)
        except (ValueError, zlib.error) as error:
            raise SpectrumError(f"its {what} array is damaged ({error})") from None
        if len(data) != count * width:
            held = "more" if len(data) > count * width else f"{len(data) // width:,}"
            raise SpectrumError(f"its {what} array should hold {count:,} numbers but holds {held}")
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN.
            return np.frombuffer(data, self.dtype).astype(np.float64, copy=False)


def _from_base64(text: str) -> bytes:
    try:
        return binascii.a2b_base64(text, strict_mode=True)
    except ValueError:
        return binascii.a2b_base64("".join(text.split()), strict_mode=True)


def _inflate(data: bytes, most: int) -> bytes:
    stream = zlib.decompressobj(_ZLIB_OR_GZIP)
    result = stream.decompress(data, most)
    if len(result) < most and not stream.eof:
        raise ValueError("the compressed data ends early")
    return result
