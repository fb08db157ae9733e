"""`specprep transfer`."""

import os
from typing import Annotated, Any

import typer

from specprep._core.errors import ParameterError
from specprep.cli import _arguments
from specprep.cli._console import counted, say


def register(app: typer.Typer) -> None:
    app.command()(transfer)


@_arguments.with_reader_options
def transfer(
    inputs: _arguments.Inputs,
    to: Annotated[
        list[str],
        typer.Option(
            "--to", metavar="INPUT", help="The same samples on the other instrument; may repeat."
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="MODEL", help="A .json or .toml file.")
    ],
    *,
    half_window: Annotated[
        int, typer.Option(metavar="N", min=0, help="Points on each side that predict a point.")
    ] = 7,
    components: Annotated[
        int, typer.Option(metavar="N", min=1, help="PLS components of each prediction.")
    ] = 2,
    by_row: Annotated[
        bool, typer.Option("--by-row", help="Pair the spectra in their order, not by id.")
    ] = False,
    reading: dict[str, Any],
) -> None:
    """Learn to make one instrument's spectra look like another's.

    It takes the same samples measured on both, and saves a pipeline for `run` to apply.
    """
    from specprep import _across
    from specprep._core.pipeline import Pipeline
    from specprep.io._collection import Collection
    from specprep.io._output import refuse_replacing

    if os.path.splitext(output)[1].lower() not in (".json", ".toml"):
        raise ParameterError(f"a model's name ends in .json or .toml, unlike {output}")
    frames = []
    for given in (inputs, to):
        collection = Collection(given, reading, strict=True).require_files()
        refuse_replacing(output, collection.files)
        frames.append(collection.read().drop(["id"] if by_row else [], strict=False))
    source, target = frames
    Pipeline([_across.transfer(source, target, half_window, components)]).save(output)
    say(f"Fitted a transfer on {counted(source.height, 'pair')} of spectra, and wrote {output}.")
