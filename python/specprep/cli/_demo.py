"""`specprep demo`."""

from pathlib import Path
from typing import Annotated

import typer

from specprep._core.errors import ParameterError
from specprep.cli._console import say

_NOTE = "Everything in this folder was simulated by specprep demo. None of it was measured.\n"


def demo(
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put it all.")
    ] = Path("specprep-demo"),
) -> None:
    """Simulate a MALDI-TOF plate, run the driams preset on it, and write a report."""
    import specprep as sp
    from specprep import _simulate
    from specprep.cli._run import run_and_summarize
    from specprep.view._report import write_report

    _claim(folder)
    plate, features, report, raman = (
        folder / name for name in ("plate", "features.parquet", "report.html", "raman.csv")
    )
    biotyper, sheet, site = (folder / name for name in ("biotyper", "lab-sheet.csv", "driams"))
    _simulate.write_biotyper_run(biotyper, sheet)
    _simulate.write_driams_site(site)
    count = _simulate.write_plate(plate)
    sp.write(_simulate.raman(), raman)
    sp.write(_simulate.raman_map(), raman_map := folder / "map.parquet")
    status = run_and_summarize(sp.preset("driams"), [str(plate)], str(features))
    write_report(sp.preset("driams"), sp.scan(plate, on_error="flag"), report, "sample")

    made = {
        plate: f"{count} simulated MALDI-TOF spectra of four species, as Bruker folders",
        features: "their DRIAMS features, 6,000 for each",
        report: "what each step did; open it in a browser",
        raman: "simulated Raman spectra, to try fitting on",
        raman_map: "a simulated Raman map, to fit bands on and make images of",
        biotyper: f"a simulated Biotyper run, to join to {sheet.name} as in the manual's recipes",
        site: "a simulated DRIAMS site with labels, to train a classifier on",
    }
    width = max(len(str(path)) for path in made)
    say("\n" + "\n".join(f"  {path!s:<{width}}  {what}" for path, what in made.items()))
    say("\nFor your own spectra: specprep run driams FOLDER -o features.parquet")
    raise typer.Exit(status)


def _claim(folder: Path) -> None:
    """Simulated spectra must never be mixed into, or written over, real ones."""
    note = folder / "README.txt"
    if note.is_file() and note.read_text(errors="replace") == _NOTE:
        return
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise ParameterError(f"{folder} holds something else already; name a new folder with -o")
    folder.mkdir(parents=True, exist_ok=True)
    note.write_text(_NOTE)


def register(app: typer.Typer) -> None:
    app.command()(demo)
