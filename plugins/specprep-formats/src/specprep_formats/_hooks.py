"""Registers the readers. One that needs a library imports it only when it first reads a file."""

import specprep as sp
from specprep.io import Reader
from specprep_formats._asd import AsdReader
from specprep_formats._envi import EnviReader
from specprep_formats._jasco import JascoReader
from specprep_formats._jcamp import JcampReader
from specprep_formats._matlab import MatlabReader
from specprep_formats._omnic import OmnicReader
from specprep_formats._opus import OpusReader
from specprep_formats._perkinelmer import PerkinElmerReader
from specprep_formats._procspec import ProcSpecReader
from specprep_formats._spc import SpcReader
from specprep_formats._wdf import WdfReader


@sp.hookimpl
def specprep_readers() -> list[Reader]:
    return [
        JcampReader(),
        SpcReader(),
        OpusReader(),
        WdfReader(),
        OmnicReader(),
        PerkinElmerReader(),
        JascoReader(),
        AsdReader(),
        EnviReader(),
        MatlabReader(),
        ProcSpecReader(),
    ]
