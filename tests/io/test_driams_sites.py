"""A simulated DRIAMS site: raw spectra, the folders derived from them, and the labels."""

import shutil

import pytest

import specprep as sp
from support.command import specprep

RAW = '"mass" "intensity"\n2000.1 5\n2000.5 7\n2000.9 6\n'
FILES = {
    "raw/2018/abc.txt": RAW,
    "preprocessed/2018/abc.txt": RAW.replace(" 5", " 0.1"),
    "binned_6000/2018/abc.txt": "bin_index binned_intensity\n0 0.5\n1 0.25\n2 0\n",
    "id/2018/2018_clean.csv": ",code,species,a,b\n0,abc,E. coli,1,0\n1,def,E. coli,0,1\n",
}


@pytest.fixture(autouse=True)
def _site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (path := tmp_path / "site" / name).parent.mkdir(parents=True)
        path.write_text(text)
    shutil.make_archive("site", "zip", "site")


@pytest.mark.parametrize("given", ["site", "site.zip", "site/*", "site/**/*.txt"])
def test_only_raw_is_read_from_a_whole_site(given):
    with pytest.warns(sp.SpecprepWarning, match=r"binned_6000 \(1\), .*preprocessed") as caught:
        assert sp.read(given)["id"].to_list() == ["raw/2018/abc.txt"]
    assert len(caught) == 1


@pytest.mark.parametrize("given", ["site/binned_6000", "site/preprocessed", "*/binned_6000"])
def test_a_derived_folder_is_read_when_given_itself(given):
    assert sp.read(given).height == 1


def test_folders_that_a_shell_listed_are_read_with_a_warning():
    given = [f"site/{name}" for name in ("binned_6000", "id", "preprocessed", "raw")]
    with pytest.warns(sp.SpecprepWarning, match="binned_6000 holds spectra that are processed"):
        assert sp.read(given).height == 3


def test_features_among_spectra_give_a_warning_under_any_name():
    shutil.move("site/binned_6000", "site/raw/features")
    with pytest.warns(sp.SpecprepWarning, match="abc.txt holds DRIAMS features"):
        assert sp.read("site/raw").height == 2


def test_run_warns_where_a_step_takes_bin_numbers_for_x():
    sp.Pipeline([sp.step("tic")]).save("p.toml")
    result = specprep("run", "p.toml", "site/binned_6000", "-o", "out.parquet")
    assert "hold DRIAMS features and not spectra" in result.stderr
