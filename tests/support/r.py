"""Calls live MALDIquant. Numbers cross as binary doubles, so no digit is lost."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from support import absent, rows

_VECTOR, _LIST, _MATRIX = range(3)

_PRELUDE = """
suppressMessages(library(MALDIquant))
.files <- commandArgs(trailingOnly = TRUE)
.in <- file(.files[1], "rb")
.take <- function(n) readBin(.in, "double", n)
.is_peaks <- .take(1) == 1
spectra <- lapply(seq_len(.take(1)), function(i) {
  n <- .take(1); x <- .take(n); y <- .take(n)
  if (.is_peaks) createMassPeaks(x, y, .take(n)) else createMassSpectrum(x, y)
})
.out <- file(.files[2], "wb")
.give <- function(v) {
  if (isMassPeaks(v)) v <- list(mass(v), intensity(v), snr(v))
  if (isMassSpectrum(v)) v <- list(mass(v), intensity(v))
  if (is.list(v)) { writeBin(c(1, length(v)), .out); for (item in v) .give(item) }
  else if (is.matrix(v)) writeBin(c(2, nrow(v), ncol(v), as.double(t(v))), .out)
  else writeBin(c(0, length(v), as.double(v)), .out)
}
"""


@functools.cache
def has_r():
    check = ["Rscript", "-e", 'invisible(find.package(c("MALDIquant", "MALDIquantForeign")))']
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def maldiquant(code, frame=None):
    """The value of R `code`, in which `spectra` holds the frame's spectra or peak lists.

    Lists return as lists, a spectrum as [x, intensity] and a peak list as [x, intensity, snr].
    """
    if not has_r():
        absent("R with MALDIquant and MALDIquantForeign")
    parts = [[0.0, 0.0]]
    if frame is not None:
        columns = [rows(frame, name) for name in ("x", "intensity", "snr") if name in frame]
        parts = [[len(columns) == 3, frame.height]]
        for spectrum in zip(*columns, strict=True):
            parts += [[len(spectrum[0])], *spectrum]
    with tempfile.TemporaryDirectory() as folder:
        script, given, taken = (Path(folder, name) for name in ("run.R", "in", "out"))
        np.concatenate(parts, dtype=float).tofile(given)
        script.write_text(f"{_PRELUDE}\n.give({{\n{code}\n}})\nclose(.out)\n")
        done = subprocess.run(["Rscript", script, given, taken], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return _decode(np.fromfile(taken), 0)[0]


def _decode(values, at):
    kind, size = int(values[at]), int(values[at + 1])
    if kind == _VECTOR:
        return values[at + 2 : at + 2 + size], at + 2 + size
    if kind == _MATRIX:
        end = at + 3 + size * int(values[at + 2])
        return values[at + 3 : end].reshape(size, int(values[at + 2])), end
    items, at = [], at + 2
    for _ in range(size):
        item, at = _decode(values, at)
        items.append(item)
    return items, at


DRIAMS = """
driams <- function(spectra) {
  s <- transformIntensity(spectra, method = "sqrt")
  s <- smoothIntensity(s, method = "SavitzkyGolay", halfWindowSize = 10)
  s <- removeBaseline(s, method = "SNIP", iterations = 20)
  s <- removeBaseline(s, method = "SNIP", iterations = 100)
  trim(calibrateIntensity(s, method = "TIC"), range = c(2000, 20000))
}
"""


def binned(x, y, low=2000, width=3, bins=6000):
    """MALDIquant has no binning, so NumPy is the oracle for that."""
    number = np.floor((x - low) / width).astype(int)
    inside = (number >= 0) & (number < bins)
    return np.bincount(number[inside], y[inside], bins)
