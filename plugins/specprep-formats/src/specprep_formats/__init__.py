"""JCAMP-DX, SPC, OPUS, WDF and imzML for specprep. Once installed, `specprep.read` takes them."""
