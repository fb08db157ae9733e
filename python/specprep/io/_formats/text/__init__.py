"""Text files and spreadsheets.

Reading goes one way: `blocks` decodes a file and has it split into cells, and `parts` finds its
tables. An instrument's table is known from `dialects`; for any other, `table` finds the numbers and
their header, the rules of `inference` tell what they mean, and `survey` checks that against the
rest of a large file. Then `body` walks the rows down to the footer, and `spectra` collects them.
"""

from specprep._plugins.hookspecs import hookimpl
from specprep.io._formats.text.csv import CsvWriter, TsvWriter
from specprep.io._formats.text.driams import DriamsWriter
from specprep.io._formats.text.readers import TextReader
from specprep.io._formats.text.workbooks import WorkbookReader
from specprep.io._protocol import Reader, Writer


@hookimpl
def specprep_readers() -> list[Reader]:
    return [TextReader(), WorkbookReader()]


@hookimpl
def specprep_writers() -> list[Writer]:
    return [CsvWriter(), TsvWriter(), DriamsWriter()]
