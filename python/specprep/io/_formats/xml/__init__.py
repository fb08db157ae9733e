"""Registers the open formats of mass spectrometry, mzML, imzML and mzXML."""

from specprep._plugins.hookspecs import hookimpl
from specprep.io._formats.xml.imzml import ImzmlReader
from specprep.io._formats.xml.imzml_writer import ImzmlWriter, ProcessedImzmlWriter
from specprep.io._formats.xml.mzml import MzmlReader
from specprep.io._formats.xml.mzml_writer import MzmlWriter
from specprep.io._formats.xml.mzxml import MzxmlReader
from specprep.io._protocol import Reader, Writer


@hookimpl
def specprep_readers() -> list[Reader]:
    return [MzmlReader(), ImzmlReader(), MzxmlReader()]


@hookimpl
def specprep_writers() -> list[Writer]:
    return [MzmlWriter(), ImzmlWriter(), ProcessedImzmlWriter()]
