"""Text files and spreadsheets.

Reading goes one way: `_blocks` decodes a file and has it split into cells, `_table` finds the
numbers and their header, `_inference` tells what they mean, `_body` walks the rows down to the
footer, and `_spectra` makes frames of them.
"""

from specprep._plugins.hookspecs import hookimpl
from specprep.io._formats.text.csv import CsvWriter, TsvWriter
from specprep.io._formats.text.driams import DriamsWriter
from specprep.io._formats.text.readers import TextReader, WorkbookReader
from specprep.io._protocol import Reader, Writer


@hookimpl
def specprep_readers() -> list[Reader]:
    return [TextReader(), WorkbookReader()]


@hookimpl
def specprep_writers() -> list[Writer]:
    return [CsvWriter(), TsvWriter(), DriamsWriter()]
