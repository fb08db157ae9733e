import pytest

import specprep as sp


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
