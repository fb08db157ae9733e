"""A pipeline that release 0.1.0 pickled, as a scikit-learn user stores a model, still works."""

import pickle
from pathlib import Path

import numpy as np

import specprep as sp


def test_a_pickle_of_the_first_release_gives_its_numbers():
    # It holds simulated spectra, a pipeline that was fitted on them, and that release's result.
    stored = Path(__file__).with_name("pipeline-0.1.0.pickle").read_bytes()
    pipeline, matrix, x, expected = pickle.loads(stored)
    np.testing.assert_allclose(pipeline(matrix, x=x), expected, rtol=0, atol=1e-12)
    assert pipeline == sp.Pipeline(pipeline.steps).fit(matrix, x=x)
