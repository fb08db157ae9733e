"""Pickles made by release 0.1.0, such as a scikit-learn model's, look for `Pipeline` here."""

from specprep._core.pipeline import Pipeline

__all__ = ["Pipeline"]
