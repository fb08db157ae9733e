import pytest

import specprep as sp


@pytest.fixture
def read(tmp_path):
    """Read bytes as a file. Its name tells nothing, unless one is given."""

    def read(content, name="spectrum", **options):
        (tmp_path / name).write_bytes(content)
        return sp.read(tmp_path / name, **options)

    return read
