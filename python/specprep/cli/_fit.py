"""`specprep fit`."""

import os
from typing import Annotated, Any

import typer

from specprep._core.errors import ParameterError
from specprep.cli import _arguments
from specprep.cli._console import progress, spectra


def register(app: typer.Typer) -> None:
    app.command()(fit)


@_arguments.with_reader_options
def fit(
    pipeline: _arguments.PipelineName,
    inputs: _arguments.Inputs,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="MODEL", help="A .json or .toml file.")
    ],
    *,
    sample: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Learn from N spectra, drawn at random."),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Another seed draws another sample.")
    ] = 0,
    strict: _arguments.Strict = False,
    threads: _arguments.Threads = None,
    reading: dict[str, Any],
) -> None:
    """Fit the steps that learn, and save the pipeline for `run` to apply.

    Spectra that fail take no part from the step at which they fail, and are listed in
    MODEL.errors.csv.
    """
    from specprep._core.step import learns
    from specprep._run.fitting import Training
    from specprep._run.job import collect
    from specprep.cli._summary import conclude
    from specprep.io._output import refuse_replacing
    from specprep.io._tally import Tally

    _arguments.use_threads(threads)
    if os.path.splitext(output)[1].lower() not in (".json", ".toml"):
        raise ParameterError(f"a model's name ends in .json or .toml, unlike {output}")
    given = _arguments.load_pipeline(pipeline)
    if os.path.exists(output) and os.path.exists(pipeline) and os.path.samefile(output, pipeline):
        raise ParameterError(
            f"cannot write {output}: it is the pipeline given; choose another name"
        )
    collection = collect(given, inputs, reading, strict)
    refuse_replacing(output, collection.files)

    def work() -> Tally:
        training = Training(collection)
        if sample is not None:
            training.keep_sample(sample, seed)
        with progress("Fitting", len(training.files)) as watch:
            fitted = training.fit(given, watch)
        with progress("Checking", len(training.files)) as watch:
            tally = training.check(fitted, watch)
        fitted.save(output)
        return tally

    def success(tally: Tally) -> str:
        if learners := [step.name for step in given if learns(type(step))]:
            return f"Fitted {', '.join(learners)} on {spectra(tally.spectra)}, and wrote {output}."
        return f"No step learns anything. Tried them on {spectra(tally.spectra)}; wrote {output}."

    raise typer.Exit(conclude(work, output, success, strict=strict))
