"""Archives and workbooks as other programs make them."""

import tarfile
import zipfile

import pytest

import specprep as sp

TEXT = "".join(f"{400 + i} {i * 7 % 9}\n" for i in range(900))


@pytest.mark.parametrize("ending", ["tar", "tar.gz", "tgz", "tar.xz"])
def test_a_tar_archive_is_refused_by_name(tmp_path, ending):
    (tmp_path / "a.txt").write_text(TEXT)
    mode = {"ar": "w", "gz": "w:gz", "xz": "w:xz"}[ending[-2:]]
    with tarfile.open(path := tmp_path / f"plate.{ending}", mode) as archive:
        archive.add(tmp_path / "a.txt", "a.txt")
    with pytest.raises(sp.SpectrumError, match="only zip and gzip; unpack it"):
        sp.read(path)


def test_an_open_document_is_not_taken_for_an_archive(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "book.ods", "w") as archive:
        archive.writestr("content.xml", "<document/>")
    with pytest.raises(sp.SpectrumError, match=r"book.ods.*save it as \.xlsx"):
        sp.read(path)


@pytest.mark.parametrize("encoding", ["utf-8", "cp437"])
def test_names_in_a_zip_that_states_no_encoding(tmp_path, encoding):
    name = "Müller.txt".encode(encoding)
    with zipfile.ZipFile(path := tmp_path / "plate.zip", "w") as archive:
        archive.writestr("q" * len(name), TEXT)
    path.write_bytes(path.read_bytes().replace(b"q" * len(name), name))
    assert sp.read(path)["id"].to_list() == ["Müller.txt"]
