"""JCAMP-DX, SPC, OPUS and WDF for specprep. Once installed, `specprep.read` takes them."""
