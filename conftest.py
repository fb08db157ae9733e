"""Fixtures for the tests of specprep and of its plugins."""

import types

import polars as pl
import pytest

import specprep as sp
from support import data, frame_of
from support.r import maldiquant


@pytest.fixture(scope="session")
def species():
    """The 96 public spectra as MALDIquantForeign reads them, with id, sample and spot."""
    folder = data("maldi/species")
    ids = sorted(fid.parent.relative_to(folder).as_posix() for fid in folder.rglob("fid"))
    files = ", ".join(f'"{(folder / id / "fid").as_posix()}"' for id in ids)
    read = "function(f) MALDIquantForeign::importBrukerFlex(f, verbose = FALSE)[[1]]"
    frame = frame_of(maldiquant(f"lapply(c({files.replace(', ', ',' + chr(10))}), {read})"))
    part = pl.col("id").str.split("/").list.get
    labels = pl.DataFrame({"id": ids}).with_columns(sample=part(0), spot=part(1).str.slice(2))
    return labels.hstack(frame)


@pytest.fixture(scope="session")
def fiedler():
    """MALDIquant's own 16 serum spectra."""
    return frame_of(maldiquant("data(fiedler2009subset); fiedler2009subset"))


@pytest.fixture(scope="session", params=["species", "fiedler"])
def real(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def plugin():
    """Registers throwaway plugins: plugin(steps=[...], presets={...}, readers=[...])."""
    added = []

    def add(name="throwaway", **offers):
        module = types.ModuleType(name)
        for kind, offer in offers.items():
            setattr(module, f"specprep_{kind}", sp.hookimpl(_returning(offer)))
        sp.register(module)
        added.append(module)

    yield add
    for module in added:
        sp.unregister(module)


def _returning(offer):
    return lambda: offer


@pytest.fixture(scope="session")
def cleaning():
    """The steps of MALDIquant's tutorial, up to alignment."""
    savgol = sp.steps.Savgol(window=21, order=3, clamp=True)
    return [sp.steps.Sqrt(), savgol, sp.steps.Snip(iterations=25), sp.steps.Tic()]


@pytest.fixture(scope="session")
def cleaned(real, cleaning):
    return sp.Pipeline(cleaning)(real)


@pytest.fixture(scope="session")
def peak_lists(cleaned):
    return sp.steps.Peaks()(cleaned)
