"""`specprep info`."""

from typing import Annotated, Any

import typer

from specprep.cli import _arguments
from specprep.cli._console import counted, plain, progress, spectra

_SHOWN = 10


def register(app: typer.Typer) -> None:
    app.command()(info)


@_arguments.with_reader_options
def info(
    inputs: _arguments.Inputs,
    *,
    every: Annotated[
        bool, typer.Option("--all", help=f"List every file, not the first {_SHOWN} of each kind.")
    ] = False,
    reading: dict[str, Any],
) -> None:
    """Say what spectra the inputs hold, and how each file is understood."""
    from specprep._run.inventory import list_contents
    from specprep.cli._summary import NOTHING_DONE, SOME_FAILED
    from specprep.io._collection import Collection

    collection = Collection(inputs, reading | {"metadata": True}, strict=False)
    with progress("Reading", len(collection.files)) as watch:
        kinds, tally = list_contents(collection, watch)

    def show(title: str, lines: list[str]) -> None:
        shown = lines if every else lines[:_SHOWN]
        rest = [f"and {len(lines) - len(shown):,} more; --all lists them"] * (shown != lines)
        print(plain("\n  ".join([title, *shown, *rest])) + "\n")

    for kind, found in kinds.items():
        count = sum(file.spectra for file in found)
        lines = [f"{file.id}: {spectra(file.spectra)}, {file.extent()}" for file in found]
        columns = dict.fromkeys(name for file in found for name in file.columns)
        title = f"{kind}\n  {spectra(count)} in {counted(len(found), 'file')}"
        show(f"{title}, with the columns {', '.join(columns)}", lines)
    if tally.skipped:
        show("Passed over", [f"{id}: {why}" for id, why in tally.skipped])
    if tally.failures:
        show("Failed", [message for _, message in tally.failures])
    print(
        f"Found {spectra(tally.spectra)}; {len(tally.failures):,} failed; "
        f"passed over {counted(len(tally.skipped), 'file')}."
    )
    raise typer.Exit(NOTHING_DONE if not tally.spectra else SOME_FAILED if tally.failures else 0)
