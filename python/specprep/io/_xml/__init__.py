"""Registers the open formats of mass spectrometry, mzML and mzXML."""

from specprep._hookspecs import hookimpl
from specprep.io._protocol import Reader, Writer
from specprep.io._xml._mzml import MzmlReader
from specprep.io._xml._mzml_writer import MzmlWriter
from specprep.io._xml._mzxml import MzxmlReader


@hookimpl
def specprep_readers() -> list[Reader]:
    return [MzmlReader(), MzxmlReader()]


@hookimpl
def specprep_writers() -> list[Writer]:
    return [MzmlWriter()]
