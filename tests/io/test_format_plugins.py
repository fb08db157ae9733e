import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import specprep as sp


class Lines(sp.io.Reader):
    """A spectrum on each line."""

    name = "lines"
    extensions = (".lines",)
    options = ("factor",)

    def recognizes(self, source):
        return source.head.startswith(b"LINES")

    def read(self, source, factor=1):
        for line in source.read().decode().removeprefix("LINES").split("\n"):
            if line == "bad":
                yield sp.SpectrumError("this one is bad")
            else:
                yield sp.from_matrix(np.array(line.split(), int) * factor)


def test_a_reader_is_chosen_by_content_then_by_extension(tmp_path, plugin):
    plugin(readers=[Lines()])
    (tmp_path / "a.LINES").write_text("1 2")
    (tmp_path / "b.csv").write_text("LINES 3 4\n5 6 7")
    frame = sp.read(tmp_path, factor=2)
    assert frame.rows() == [("a.LINES", [2, 4]), ("b.csv#1", [6, 8]), ("b.csv#2", [10, 12, 14])]
    assert frame.schema["intensity"] == pl.List(pl.Float64)
    assert sp.scan(tmp_path, factor=2).collect().equals(frame)


def test_a_bad_spectrum_fails_alone_and_a_crash_names_the_plugin(tmp_path, plugin):
    plugin("acme", readers=[Lines()])
    (tmp_path / "a.lines").write_text("1\nbad\n2\ncrash\n3")
    (tmp_path / "b.lines").write_text("4")
    frame = sp.read(tmp_path, on_error="flag")
    assert frame["intensity"].to_list() == [[1], None, [2], None, [4]]
    assert frame["error"][1] == "spectrum 'a.lines#2': this one is bad"
    assert "the lines reader of acme failed on it" in frame["error"][3]
    assert "ValueError" not in frame["error"][3]
    with pytest.raises(sp.SpectrumError, match="spectrum '2': in a.lines, this one is bad"):  # noqa: RUF043
        sp.read(tmp_path / "a.lines")


def test_companions_and_real_paths_inside_an_archive(tmp_path, plugin):
    copies = []

    class Paired(sp.io.Reader):
        name, extensions = "paired", (".head",)

        def companions(self, source):
            return [source.name.replace(".head", ".body")]

        def read(self, source):
            with source.sibling(*self.companions(source)).local() as path:
                copies.append(path)
                yield sp.from_matrix(np.loadtxt(path))

    plugin(readers=[Paired()])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("in/a.head", "")
        archive.writestr("in/A.BODY", "1 2 3")
    assert sp.read(tmp_path / "a.zip").rows() == [("in/a.head", [1, 2, 3])]
    assert not copies[0].exists()


def test_what_read_many_leaves_goes_to_read(tmp_path, plugin):
    class Quick(Lines):
        def read_many(self, sources):
            quick = [[-1.0] if int(source.name[:2]) % 7 else None for source in sources]
            return pl.DataFrame({"intensity": quick}, {"intensity": pl.List(pl.Float64)})

    plugin(readers=[Quick()])
    for n in range(30):
        (tmp_path / f"{n:02}.lines").write_text(str(n))
    expected = [(f"{n:02}.lines", [-1 if n % 7 else n]) for n in range(30)]
    assert sp.read(tmp_path).rows() == expected


def test_a_writer_that_fails_is_named_and_leaves_nothing(tmp_path, plugin):
    class Half(sp.io.Writer):
        name, extensions = "half", (".half",)

        def write(self, frames, path, metadata):
            Path(path).write_text("half")
            raise KeyError("oops")

    plugin("acme", writers=[Half()])
    with pytest.raises(sp.PluginError, match="the half writer of acme failed"):
        sp.write(sp.from_matrix([[1.0]]), tmp_path / "a.half")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("labels", [{}, {"dose": [1, 2]}, {"dose": [1, 2], "id": ["p", "q"]}])
def test_a_batch_with_its_other_columns_reads_as_the_frame_would(tmp_path, plugin, labels):
    class Shared(Lines):
        def read(self, source):
            yield sp.Batch.from_matrix([[1, 2], [3, 4]], [5, 6]), pl.DataFrame(labels)

    plugin(readers=[Shared()])
    (tmp_path / "a.lines").touch()
    others = labels if "id" in labels else {"id": ["1", "2"]} | labels
    expected = pl.DataFrame(others).hstack(sp.from_matrix([[1, 2], [3, 4]], [5, 6]))
    assert sp.read(tmp_path).equals(expected)
    assert sp.scan(tmp_path).collect().equals(expected)
