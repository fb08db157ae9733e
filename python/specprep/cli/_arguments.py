"""The arguments that several commands share."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from specprep._core.errors import ParameterError, suggestion
from specprep.cli._reader_flags import with_reader_options as with_reader_options

if TYPE_CHECKING:
    from specprep._core.pipeline import Pipeline

PipelineName = Annotated[
    str,
    typer.Argument(
        metavar="PIPELINE", help="A preset's name, such as driams, or a .toml or .json file."
    ),
]
Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="Files, folders, glob patterns or zip archives."),
]
Fit = Annotated[bool, typer.Option("--fit", help="First fit the steps that learn, on the inputs.")]
Strict = Annotated[bool, typer.Option("--strict", help="Stop at the first spectrum that fails.")]
Threads = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=4096, help="How many cores to use; all if left out."),
]


def load_pipeline(name: str) -> "Pipeline":
    """A preset wins over a file of its name, which ./name gives."""
    from specprep._core.pipeline import Pipeline, preset
    from specprep._plugins import registry

    path = os.path.expanduser(name)
    if name in registry.names("preset"):
        return preset(name)
    if os.path.isdir(path):
        raise ParameterError(
            f"{name} is a folder, but the first argument is a preset or a pipeline file; "
            + suggestion("", registry.names("preset")).replace("there are", "the presets are")
        )
    if os.path.exists(path) or os.path.splitext(name)[1] or os.path.dirname(name):
        return Pipeline.load(name)
    return preset(name)


def use_threads(threads: int | None) -> None:
    if threads is not None:
        from specprep._core.threads import set_threads

        set_threads(threads)
        os.environ["POLARS_MAX_THREADS"] = str(threads)  # Read when Polars first does any work.
