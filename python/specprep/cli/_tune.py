"""`specprep tune`."""

import os
from dataclasses import replace
from typing import Annotated, Any

import typer

from specprep._core.errors import ParameterError
from specprep.cli import _arguments
from specprep.cli._console import plain, progress, say


def register(app: typer.Typer) -> None:
    app.command()(tune)


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@_arguments.with_reader_options
def tune(
    inputs: _arguments.Inputs,
    target: Annotated[str, _text("COLUMN", "What to predict: a column of numbers or of classes.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="MODEL", help="A .json or .toml file.")
    ],
    *,
    labels: Annotated[
        str | None, _text("SHEET", "A CSV or Parquet table that holds the target.")
    ] = None,
    on: Annotated[str, _text("COLUMN", "The column that joins the sheet to the spectra.")] = "id",
    groups: Annotated[
        str | None, _text("COLUMN", "Keep rows with one value, such as replicates, in one fold.")
    ] = None,
    classes: Annotated[
        bool, typer.Option("--classes", help="Take a target of numbers for classes.")
    ] = False,
    space: Annotated[
        str | None, _text("SPACE", "The candidates: optical, maldi or a .toml file.")
    ] = None,
    folds: Annotated[int, _text("N", "How many folds to cross-validate in.")] = 5,
    seed: Annotated[int, _text("N", "Another seed draws other folds.")] = 0,
    nested: Annotated[bool, typer.Option(help="Estimate the error on new samples.")] = True,
    report: Annotated[str | None, _text("REPORT.html", "Write a page on the search too.")] = None,
    threads: _arguments.Threads = None,
    reading: dict[str, Any],
) -> None:
    """Find the preprocessing after which PLS best predicts a column, and save it fitted.

    Hundreds of pipelines are scored by cross-validation, and the summary says whether the best
    helps on new samples. The exit status is 1 if some spectra could not be read.
    """
    _arguments.use_threads(threads)
    import polars as pl

    from specprep._core.chunk import Chunk
    from specprep._tuning.labels import with_labels
    from specprep._tuning.tune import tune_chunk
    from specprep.cli._summary import SOME_FAILED, passed_over
    from specprep.io._collection import Collection
    from specprep.io._output import refuse_replacing
    from specprep.io._tally import Tally

    if os.path.splitext(output)[1].lower() not in (".json", ".toml"):
        raise ParameterError(f"a model's name ends in .json or .toml, unlike {output}")
    if report and not report.lower().endswith((".html", ".htm")):
        raise ParameterError(f"a report's name ends in .html, and {report} does not")
    if (
        space
        and os.path.exists(output)
        and os.path.exists(space)
        and os.path.samefile(output, space)
    ):
        raise ParameterError(f"cannot write {output}: it is the space given; choose another name")
    # With metadata, a sheet can be joined on a Biotyper isolate or a DRIAMS code.
    collection = Collection(inputs, reading | {"metadata": True}, strict=False)
    if labels:  # The sheet may lie among the spectra.
        sheet = os.path.realpath(labels)
        collection.files = [f for f in collection.files if os.path.realpath(str(f.source)) != sheet]
    for path in filter(None, (output, report)):
        refuse_replacing(path, collection.require_files().files)
    tally = Tally()
    with progress("Reading", len(collection.files)) as watch:
        chunk = Chunk.concat(list(tally.counting(collection.chunks(tally), watch)))
    tally.require_spectra()
    columns = dict(chunk.columns)
    if labels:
        columns = with_labels(columns, labels, on, None if classes else target)
    if classes and target in columns:
        columns[target] = columns[target].cast(pl.String)
    found = tune_chunk(replace(chunk, columns=columns), target, groups, space, folds, seed, nested)
    found.pipeline.save(output)
    print(plain(str(found)))
    if report:
        from specprep.view._tuning_report import write_tuning_report

        write_tuning_report(found, report)
    say(f"Wrote {output}{f' and {report}' if report else ''}.")
    if tally.skipped:
        say(passed_over(tally.skipped))
    raise typer.Exit(SOME_FAILED if tally.failures else 0)
