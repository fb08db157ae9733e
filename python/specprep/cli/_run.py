"""`specprep run`."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specprep._core.atomic import resolved
from specprep._core.errors import ParameterError
from specprep.cli import _arguments
from specprep.cli._console import progress, say, spectra

if TYPE_CHECKING:
    from specprep._core.pipeline import Pipeline


def register(app: typer.Typer) -> None:
    app.command()(run)


@_arguments.with_reader_options
def run(
    pipeline: _arguments.PipelineName,
    inputs: _arguments.Inputs,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUTPUT",
            help="A .parquet, .arrow, .csv, .tsv, .npz or .mzML file, or a folder ending in /.",
        ),
    ],
    *,
    fit: _arguments.Fit = False,
    strict: _arguments.Strict = False,
    threads: _arguments.Threads = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Carry on with a folder output that was cut short.")
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler's workers."),
    ] = None,
    layout: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="driams writes a text file for each spectrum into the output folder. "
            "Any other name says how an input table holds its spectra. Both may be given.",
        ),
    ] = None,
    no_spectra: Annotated[
        bool,
        typer.Option(
            "--no-spectra", help="Write only the other columns, such as those that bands adds."
        ),
    ] = False,
    reading: dict[str, Any],
) -> None:
    """Take spectra through a pipeline, and write the result.

    Spectra that fail are listed in OUTPUT.errors.csv, and the others are written. The exit status
    is 0 if all went through, 1 if some failed, and 2 if nothing could be done.
    """
    _arguments.use_threads(threads)
    folder_layout, table_layout = _layouts(layout or [])
    status = run_and_summarize(
        _arguments.load_pipeline(pipeline),
        inputs,
        output,
        reading=reading | {"layout": table_layout},
        layout=folder_layout,
        fit=fit,
        strict=strict,
        resume=resume,
        scheduler=scheduler,
        no_spectra=no_spectra,
    )
    raise typer.Exit(status)


def _layouts(given: Sequence[str]) -> tuple[str | None, str | None]:
    """That of the output folder, and that of the input tables."""
    from specprep._plugins import registry

    of_folders = {writer.name for writer in registry.everything("writer") if writer.folder}
    folder, table = sorted({*given} & of_folders), sorted({*given} - of_folders)
    if len(folder) > 1 or len(table) > 1:
        raise ParameterError(
            "give at most one --layout for the inputs, and one for an output folder "
            f"({' or '.join(sorted(of_folders))})"
        )
    return next(iter(folder), None), next(iter(table), None)


def _warn_if_among_inputs(output: str, target: Path, inputs: Sequence[str]) -> None:
    holding = (given for given in inputs if resolved(given) in target.parents)
    if (folder := next(holding, None)) is not None:
        say(
            f"warning: {output} is inside the input folder '{folder}', so reading that folder "
            "again gives these results as spectra too; keep outputs outside it"
        )


def run_and_summarize(
    pipeline: "Pipeline",
    inputs: Sequence[str],
    output: str,
    *,
    reading: Mapping[str, Any] | None = None,
    layout: str | None = None,
    fit: bool = False,
    strict: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    no_spectra: bool = False,
) -> int:
    """Run with a progress bar and a closing summary, and give the exit status."""
    from specprep._run.failures import errors_path
    from specprep._run.fitting import Training
    from specprep._run.job import collect
    from specprep._run.running import AlreadyCompleteError, Run, check_output
    from specprep._run.tables import leave_out_spectra
    from specprep.cli._summary import SOME_FAILED, conclude
    from specprep.io._output import Output
    from specprep.io._tally import Tally

    started = time.perf_counter()
    target = Output(output, layout=layout)
    if no_spectra:
        leave_out_spectra(target)
    collection = collect(pipeline, inputs, reading or {}, strict)
    readers = {file.reader for file in collection.files if file.reader}
    if (given := collection.formats.options.get("layout")) and not any(
        "layout" in reader.options for reader in readers
    ):
        raise ParameterError(
            f"--layout {given} is no layout of an output folder, such as driams, "
            "and no input is a table"
        )
    check_output(target, collection, resume=resume)
    _warn_if_among_inputs(output, target.target, inputs)

    def work() -> Tally:
        ready = pipeline
        if fit:
            with progress("Fitting", len(collection.files)) as watch:
                ready = Training(collection).fit(pipeline, watch)
        with progress("Running", len(collection.files)) as watch:
            return Run(ready, collection, target, watch, resume, scheduler).go()

    def success(tally: Tally) -> str:
        earlier = f" ({tally.resumed:,} by the earlier run)" if tally.resumed else ""
        seconds = time.perf_counter() - started
        what = f"{'the columns of ' if no_spectra else ''}{spectra(tally.spectra)}"
        return f"Wrote {what}{earlier} to {output} in {seconds:.1f} s."

    try:
        return conclude(work, output, success, strict=strict)
    except AlreadyCompleteError:
        say(f"{output} is complete already.")
        if not errors_path(output).exists():
            return 0
        say(f"The failures are listed in {errors_path(output)}")
        return SOME_FAILED
