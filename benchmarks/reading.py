"""Reading mzML and imzML, beside only decoding the same arrays from base64 in Python."""

import base64
import shutil
import tempfile
import zlib
from pathlib import Path

import numpy as np
import polars as pl

import specprep as sp
from support import assert_close, data, frame_of, rows
from timing import Row, best


def _arrays(frame):
    pairs = zip(rows(frame, "x"), rows(frame), strict=True)
    return [values.tobytes() for pair in pairs for values in pair]


def _compared(workload, path, frame, peer_name, peer):
    assert sp.read(path).select("x", "intensity").equals(frame.select("x", "intensity"))

    def timed(threads):
        sp.set_threads(threads)
        return best(lambda: sp.read(path), 6) / frame.height

    two, one = timed(2), timed(1)
    yield Row(workload, peer_name, 1, one, best(peer, 6) / frame.height, 1)
    yield Row("the same", "specprep on one core", 2, two, one)


def _plates():
    """The public MALDI spectra, each with a calibration of its own, so that no x is shared."""
    frame = sp.read(data("maldi/species"))
    pairs = enumerate(zip(rows(frame, "x"), rows(frame), strict=True))
    return frame_of([(x * (1 + 1e-7 * number), y) for number, (x, y) in pairs])


def mzml():
    frame = _plates()
    plain = [base64.b64encode(raw) for raw in _arrays(frame)]
    zipped = [base64.b64encode(zlib.compress(raw)) for raw in _arrays(frame)]
    with tempfile.TemporaryDirectory() as folder:
        sp.write(frame, path := Path(folder, "a.mzML"))
        yield from _compared(
            "reading mzML, a spectrum",
            path,
            frame,
            "base64.b64decode",
            lambda: [base64.b64decode(text) for text in plain],
        )
        head, *parts = path.read_bytes().split(b"<binary>")
        parts = [text + part[part.index(b"<") :] for text, part in zip(zipped, parts, strict=True)]
        content = b"<binary>".join([head, *parts])
        path.write_bytes(content.replace(b'1000576" name="no', b'1000574" name="zlib'))
        yield from _compared(
            "reading mzML with zlib, a spectrum",
            path,
            frame,
            "b64decode and zlib.decompress",
            lambda: [zlib.decompress(base64.b64decode(text)) for text in zipped],
        )


def imzml():
    """A simulated image, with a checksum that is verified."""
    matrix, number = np.random.default_rng(0).random((1000, 4000)), pl.int_range(1000)
    frame = sp.from_matrix(matrix, x=np.linspace(100, 1000, 4000))
    frame = frame.with_columns(pixel_x=number % 40 + 1, pixel_y=number // 40 + 1)
    texts = [base64.b64encode(raw) for raw in _arrays(frame)]
    with tempfile.TemporaryDirectory() as folder:
        # A continuous file holds x once, so its peer decodes only the intensities.
        layouts = [("continuous", "imzml", texts[1::2]), ("processed", "imzml-processed", texts)]
        for layout, format, stored in layouts:
            sp.write(frame, path := Path(folder, "a.imzML"), format=format)
            yield from _compared(
                f"reading {layout} imzML, a pixel of 4,000 points",
                path,
                frame,
                "base64.b64decode",
                lambda stored=stored: [base64.b64decode(text) for text in stored],
            )


def text():
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number:03}.txt") for number in range(200)]
        for file in files:
            shutil.copyfile(data("maldi/text/driams-raw.txt"), file)

        def peer():
            return [np.loadtxt(file, comments=("#"), skiprows=3) for file in files]

        frame, tables = sp.read(folder), peer()
        for column, name in enumerate(("x", "intensity")):
            assert_close(rows(frame, name), [table[:, column] for table in tables], 0)
        ours, theirs = best(lambda: sp.read(folder)) / 200, best(peer) / 200
    yield Row("reading two-column text, a file", "numpy.loadtxt", 1, ours, theirs, 3)


def wide_csv():
    matrix = np.random.default_rng(0).random((4000, 1000)).round(6)
    table = pl.from_numpy(matrix, [str(400 + 2 * point) for point in range(1000)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")
        table.select(pl.format("s{}", pl.int_range(4000)).alias("id"), pl.all()).write_csv(path)
        assert np.array_equal(sp.to_matrix(sp.read(path)), matrix)
        sp.set_threads(None)  # Polars takes every core, and cannot be told otherwise by now.
        ours, theirs = best(lambda: sp.read(path)), best(lambda: pl.read_csv(path))
        sp.set_threads(1)
    cores = pl.thread_pool_size()
    yield Row("reading a CSV of 4,000 x 1,000", "polars.read_csv", cores, ours, theirs, 0.77)


ALL = [text, wide_csv, mzml, imzml]
