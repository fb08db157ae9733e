"""`specprep report` and `specprep app`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specprep._core.errors import ParameterError
from specprep._core.extras import import_extra
from specprep.cli import _arguments
from specprep.cli._console import progress, say, spectra

if TYPE_CHECKING:
    from specprep._core.chunk import Chunk


def register(app: typer.Typer) -> None:
    app.command()(report)
    app.command("app")(open_app)


@_arguments.with_reader_options
def report(
    pipeline: _arguments.PipelineName,
    inputs: _arguments.Inputs,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="REPORT.html", help="The file to write.")
    ],
    *,
    color: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Colour the spectra by this column.")
    ] = None,
    reading: dict[str, Any],
) -> None:
    """Write a page that shows what a pipeline does to some spectra, and which are doubtful.

    It is one file, and works offline. Steps that are not fitted are fitted for the report. The exit
    status is 0 if all spectra went through, 1 if some failed, and 2 if all did.
    """
    from specprep._core.pipeline import Pipeline
    from specprep._run.job import collect
    from specprep.cli._summary import NOTHING_DONE, SOME_FAILED, passed_over
    from specprep.io._output import refuse_replacing
    from specprep.io._tally import Tally
    from specprep.view._report import write_report

    if not output.lower().endswith((".html", ".htm")):
        raise ParameterError(f"a report's name ends in .html, and {output} does not")
    loaded = _arguments.load_pipeline(pipeline)
    collection = collect(loaded, inputs, reading | {"metadata": True})
    refuse_replacing(output, collection.files)
    tally = Tally()

    def chunks() -> Iterator["Chunk"]:
        nonlocal tally
        tally = Tally()  # Fitting takes a pass of its own.
        return tally.counting(collection.chunks(tally), watch)

    with progress("Reading", len(collection.files)) as watch:
        failed = write_report(Pipeline(loaded.steps), collection.scan(chunks), output, color)
    total = tally.spectra + len(tally.failures)
    say(f"Wrote a report on {spectra(total)} to {output}.")
    if tally.skipped:
        say(passed_over(tally.skipped))
    if failed:
        say(f"{spectra(failed)} failed; the report says why.")
        raise typer.Exit(NOTHING_DONE if failed == total else SOME_FAILED)


@_arguments.with_reader_options
def open_app(
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="[INPUT...]", help="Spectra to start with.")
    ] = None,
    *,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any that is free.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a web browser.")] = True,
    reading: dict[str, Any],
) -> None:
    """Build a pipeline by eye, in a web browser. Nothing leaves this machine."""
    import_extra("nicegui", "app")
    from specprep.view._app._server import serve
    from specprep.view._app._spectra import given
    from specprep.view._app._workspace import Workspace

    workspace = Workspace()
    if inputs:
        workspace.open(given(inputs, reading))
    serve(workspace, port, browser, lambda url: say(f"The app is at {url} until you press Ctrl-C."))
