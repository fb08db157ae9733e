"""What `metadata=True` adds to simulated text files."""

from datetime import datetime

import pytest

import specprep as sp
from specprep.io._formats.text.times import parse_time
from support.tables import X, Y, across, along, down, long

TABS = along(X, "\t")
CLOCK = [0, 5.8, 11.4, 17.2, 22.9, 28.6, 34.4, 40.1, 45.7]


def series(times):
    return f"\t{TABS}\n" + "".join(f"{time}\t{along(Y[0], chr(9))}\n" for time in times)


FILES = {
    "LabSpec": (
        "#Instrument=\tLabRAM\n#Laser (nm)=\t532\n#X (µm)=\t1.5\n#Acquired=\t07.03.2022 18:38:00\n"
        "#AxisUnit[0]=Cnt\n#AxisUnit[1]=1/cm\n" + down("{}\t{}"),
        {
            "x_unit": ["cm-1"],
            "y_unit": ["counts"],
            "acquired": [datetime(2022, 3, 7, 18, 38)],
            "instrument": ["LabRAM"],
            "laser_nm": [532],
            "stage_x": [1.5],
        },
    ),
    "LabSpec map": (
        f"#AxisType[2]=Y\n#AxisUnit[2]=mm\n#AxisType[3]=X\n#AxisUnit[3]=µm\n\t\t{TABS}\n"
        + across(["0\t0\t", "0\t1.5\t", "2\t0\t"], "\t"),
        {"stage_y": [0, 0, 2000], "stage_x": [0, 1.5, 0]},
    ),
    "LabSpec series": (series(CLOCK), {"seconds": CLOCK}),
    "even steps, which may be places": (series(range(0, 45, 5)), {}),
    "doses": (series([0, 1, 2, 5, 10, 20, 50, 100]), {}),
    "Renishaw map": (
        "#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + long("{}\t{}\t{}", ["0\t0", "0\t2", "3\t0"]),
        {"stage_x": [0, 0, 3], "stage_y": [0, 2, 0]},
    ),
    "minutes": (
        f"Time (min),{along(X, ',', '{} nm')}\n" + across(["0,", "1,", "2.5,"]),
        {"x_unit": ["nm"] * 3, "seconds": [0, 60, 150]},
    ),
    "WITec map": (
        "X-Axis\tMap(0/0)\tMap(1/0)\nrel. 1/cm\tCCD cts\tCCD cts\n" + down("{}\t{}\t{}"),
        {"x_unit": ["cm-1"] * 2, "y_unit": ["counts"] * 2, "pixel_x": [0, 1], "pixel_y": [0, 0]},
    ),
    "a value for each spectrum": (
        "Laser Wavelength,785,532\nWavelength (nm),Abs,Abs\n" + down("{},{},{}"),
        {"x_unit": ["nm"] * 2, "y_unit": ["absorbance"] * 2, "laser_nm": [785, 532]},
    ),
    "the time of the target": (
        "instrument= HR\ntime= 7/29/2017 1:54:23 PM, 7/29/2017 1:55:32 PM\ndata=\n"
        + down("{} {} {} {}"),
        {
            "x_unit": ["nm"],
            "y_unit": ["reflectance"],
            "acquired": [datetime(2017, 7, 29, 13, 55, 32)],
            "instrument": ["HR"],
        },
    ),
    "own words": (
        "Energy (keV),Intensity (W)\n" + down("{},{}"),
        {"x_unit": ["keV"], "y_unit": ["W"]},
    ),
    "samples called like units": ("x,ABS,PET\n" + down("{},{},{}"), {}),
    "DRIAMS": (
        '#  /a/fid\n#  abc\n"mass.myspec..1..." "intensity.myspec..1..."\n' + down("{} {}"),
        {"x_unit": ["m/z"], "code": ["spectra"]},
    ),
    "nonsense": ("Date: 2024-13-45 99:99\nLaser: off\nLaser Wavelength: 0\n" + down("{} {}"), {}),
    "a column of the table's own": (
        f"Instrument: A\nid,instrument,{along(X)}\n" + across(["a,1,", "b,2,", "c,3,"]),
        {},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_metadata(read, tmp_path, name):
    text, expected = FILES[name]
    plain, frame = read(text), read(text, metadata=True)
    assert frame.select(plain.columns).equals(plain)
    added = {s.name: s.to_list() for s in frame.drop(plain.columns) if s.null_count() < len(s)}
    assert added == expected
    assert sp.scan(tmp_path, metadata=True).collect().equals(frame)
    assert read(text, metadata=True, encoding="utf-8").equals(frame)  # This takes no shortcut.


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2021-03-29 09:47:22.799520", datetime(2021, 3, 29, 9, 47, 22, 799520)),
        ("Fri Aug 18 16:11:47 EDT 2023", datetime(2023, 8, 18, 16, 11, 47)),
        ("26/02/2026 16:26", datetime(2026, 2, 26, 16, 26)),
        ("1/15/2014 12:59:54 AM", datetime(2014, 1, 15, 0, 59, 54)),
        ("3/7/2024 11:31:30", None),
        ("2024-03-07", None),
    ],
)
def test_times(text, expected):
    assert parse_time(text) == expected
