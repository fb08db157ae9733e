"""Spectra, steps, plans and pipelines: what every route from input to result shares."""
