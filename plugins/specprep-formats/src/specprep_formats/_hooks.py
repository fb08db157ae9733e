"""Registers the readers. Each imports its library only when it first reads a file."""

import specprep as sp
from specprep.io import Reader
from specprep_formats._jcamp import JcampReader
from specprep_formats._opus import OpusReader
from specprep_formats._spc import SpcReader
from specprep_formats._wdf import WdfReader


@sp.hookimpl
def specprep_readers() -> list[Reader]:
    return [JcampReader(), SpcReader(), OpusReader(), WdfReader()]
