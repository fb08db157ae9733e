"""Functions across spectra: a frame in and a frame out."""

from specprep._across._quality import quality

__all__ = ["quality"]
