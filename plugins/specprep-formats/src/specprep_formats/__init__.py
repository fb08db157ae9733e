"""JCAMP-DX and instrument makers' formats. Once this is installed, `specprep.read` takes them."""
