"""What a plugin needs to add a file format."""

from specprep.io._limits import LIMITS
from specprep.io._protocol import NotSpectraError, Reader, Writer
from specprep.io._source import Source

__all__ = ["LIMITS", "NotSpectraError", "Reader", "Source", "Writer"]
