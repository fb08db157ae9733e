import zipfile

import specprep as sp
from support import data
from support.instrument_files import numbers


def test_imzml_in_both_layouts_and_in_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for path in data("imzml").iterdir():
            archive.write(path, path.name)
    for frame in (sp.read(data("imzml")), sp.read(tmp_path / "a.zip")):
        assert numbers(frame[:9]) == numbers(frame[9:])
        grid = [(x, y, False) for y in (1, 2, 3) for x in (1, 2, 3)]
        assert frame.select("pixel_x", "pixel_y", "centroided").rows() == grid * 2
