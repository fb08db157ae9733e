"""Writes simulated Bruker folders."""

import numpy as np

FIELDS = {"BYTORDA": 0, "DELAY": 19462, "DW": 2, "ML1": 5392738.4, "ML2": 417.5, "ML3": -0.0156}


def write_spectrum(folder, counts=(5, 6, 7, 8), **fields):
    """A field given as None is left out."""
    fields = FIELDS | {"SPOTNO": "<A1>", "TD": len(counts)} | fields
    lines = [f"##${key}= {value} " for key, value in fields.items() if value is not None]
    folder.mkdir(parents=True, exist_ok=True)
    text = "\r\n".join(["##TITLE= Simulated", "##JCAMPDX= 5.0", *lines, "##END=", ""])
    (folder / "acqu").write_bytes(text.encode("latin-1"))
    np.asarray(counts, ">i4" if fields["BYTORDA"] == 1 else "<i4").tofile(folder / "fid")
    return folder


def write_plate(folder, spectra, points=300):
    """Gives the ids, in sorted order."""
    random = np.random.default_rng(0)
    ids = [f"sample{n // 10:03}/0_A{n % 10}/1/1SLin" for n in range(spectra)]
    for n, id in enumerate(ids):
        counts = random.poisson(100, points)
        write_spectrum(folder / id, counts, DW=40_000 / points, SPOTNO=f"<A{n % 10}>")
    return ids
