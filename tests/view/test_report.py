import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from sklearn.decomposition import PCA

import specprep as sp
from specprep import _simulate
from specprep.view import _assessment
from specprep.view._report import write_report
from specprep.view._scores import principal_scores
from support import frame_of, rows
from support.browser import SPECPREP

MARKUP = "</script><img src=x>"


@pytest.fixture(params=[True, False], ids=["interactive", "still"])
def with_plotly(request, monkeypatch):
    if not request.param:
        monkeypatch.setitem(sys.modules, "plotly", None)
    return request.param


@pytest.fixture(scope="module")
def mixed():
    """Simulated spectra, of which row 3 is negative, 5 is saturated and 7 is weak."""
    plate = _simulate.plate().gather_every(4)
    y = rows(plate)
    y[3], y[5], y[7] = -y[3], y[5].clip(0, 1000), y[7] / 100
    ids = [f"{MARKUP}{row}" for row in range(plate.height)]
    labels = pl.DataFrame({"id": ids, MARKUP: MARKUP + plate["sample"]})
    return labels.hstack(frame_of(zip(rows(plate, "x"), y, strict=True)))


def test_it_opens_offline_and_shows_text_as_text(browser, mixed, tmp_path, with_plotly):
    path = tmp_path / "report.html"
    pipeline = sp.Pipeline([sp.step("sqrt"), sp.step("snip"), sp.step("peaks")])
    assert write_report(pipeline, mixed.lazy(), path) == 1

    browser.open(path.as_uri())
    dots = "#pca .scatterlayer .point" if with_plotly else "#pca circle"
    browser.until(lambda: len(browser.all(dots)) == 11)
    assert browser.texts(".tiles b") == ["12", "11", "2", "1"]
    assert sp.__version__ in browser.texts("#pipeline")[0]
    browser.shows("#stages svg", "2. snip(iterations=25)")
    browser.shows("#stages .legend", f"{MARKUP}species_a")
    assert browser.texts("#quality td:first-child")[:3] == [f"{MARKUP}{n}" for n in (3, 5, 7)]
    assert browser.texts("#quality td:nth-child(2)") == ["failed", "saturated", "weak"]
    browser.shows("#failures td", "step 1 (sqrt)")
    assert not browser.all("img, [data-title^=Share]")
    assert browser.requests() <= {path.as_uri()}
    assert browser.errors() == []


def test_many_spectra_are_counted_in_full_but_sampled_for_the_page(tmp_path):
    matrix = np.random.default_rng(0).uniform(1, 2, (30_000, 30))
    matrix[::10, 4] = -1
    matrix[-1, 5:9] = 3
    pipeline = sp.Pipeline([sp.step("sqrt"), sp.step("scale")])
    path = tmp_path / "report.html"
    assert write_report(pipeline, sp.from_matrix(matrix).lazy(), path) == 3000
    assert path.stat().st_size < 10_000_000
    page = path.read_text(encoding="utf-8").split("<body>")[-1]
    assert "a random 1,000 of the 27,000" in page
    assert "first 1,000 of 30,000" in page
    assert "The first 500 of 3,000" in page
    assert "<td>row 29999</td><td>saturated</td>" in page
    assert not pipeline.is_fitted


def test_weak_spectra_are_counted_though_the_table_has_no_room_for_them():
    matrix = np.random.default_rng(0).uniform(1, 2, (6000, 30))
    matrix[::4] /= 100
    found = _assessment.assess(sp.Pipeline([]), sp.from_matrix(matrix))
    assert (found.doubtful, found.table.height) == (1500, 1000)


def test_the_sample_is_bounded_by_points_and_drawn_from_all_over(monkeypatch):
    monkeypatch.setattr(_assessment, "_MOST_POINTS", 2000)
    matrix = np.random.default_rng(0).uniform(1, 2, (5000, 10))
    sample = _assessment.assess(sp.Pipeline([]), sp.from_matrix(matrix).with_row_index()).sample
    assert sample.height == 200
    assert np.histogram(sample["index"], 4, (0, 5000))[0].min() > 30


def test_figures_too_large_for_the_page_become_still_pictures(tmp_path):
    frame = sp.from_matrix(np.random.default_rng(0).uniform(1, 2, (4, 300_000)))
    write_report(sp.Pipeline([sp.step("sqrt")] * 6), frame, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_bytes()
    assert len(page) < 10_000_000
    assert page.count(b"<svg") == 2


@pytest.mark.parametrize(
    ("spectra", "failed"),
    [
        ([], 0),
        ([None], 1),
        ([[1.0]], 0),
        ([[2.0, 2]] * 3, 0),
        ([[1e300, 1], [1, 1], [np.nan]] * 2, 2),
    ],
)
def test_awkward_spectra(tmp_path, spectra, failed, with_plotly):
    frame = pl.DataFrame([pl.Series("intensity", spectra, pl.List(pl.Float64), strict=False)])
    assert write_report(sp.Pipeline([sp.step("clip")]), frame, tmp_path / "r.html") == failed
    page = (tmp_path / "r.html").read_text(encoding="utf-8").split("<body>")[-1]
    assert not re.search(r'[ M"(]nan[ "%]', page)


def test_scores_are_those_of_scikit_learn():
    matrix = sp.to_matrix(_simulate.raman())
    pca = PCA(2, svd_solver="full")
    expected = pca.fit_transform(matrix)
    scores, shares = principal_scores(matrix)
    np.testing.assert_allclose(np.abs(scores), np.abs(expected), rtol=1e-8)
    np.testing.assert_allclose(shares, pca.explained_variance_ratio_)


def test_the_command_lists_an_unreadable_file_and_spares_its_input(tmp_path):
    def report(*arguments):
        command = [*SPECPREP, "report", "nir", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    sp.write(_simulate.raman(), tmp_path / "in" / "good.parquet")
    (tmp_path / "in" / "cut.parquet").write_bytes(b"PAR1 and no more")
    done = report("in", "-o", "report.html", "--color", "concentration")
    assert done.returncode == 1, done.stderr
    assert "cut.parquet" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report("in", "-o", "in/good.parquet").returncode == 2
    assert sp.read(tmp_path / "in" / "good.parquet").height == 60
