import pytest

import specprep as sp
from specprep.io._formats.text import blocks


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, name="spectra.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sp.read(path, **options)

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a file of 1 MB stream as one of many gigabytes does."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100_000)
