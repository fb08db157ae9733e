"""Functions across spectra: a frame in and a frame out."""

from specprep._across.calibrants import calibration
from specprep._across.groups import average, merge_peaks
from specprep._across.images import to_image
from specprep._across.peaks import bin_peaks, filter_peaks, peak_matrix, reference_peaks
from specprep._across.quality import quality
from specprep._across.transfer import transfer

__all__ = [
    "average",
    "bin_peaks",
    "calibration",
    "filter_peaks",
    "merge_peaks",
    "peak_matrix",
    "quality",
    "reference_peaks",
    "to_image",
    "transfer",
]
