"""The arguments that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from specprep._core.errors import ParameterError, suggestion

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

_READER_OPTIONS = {
    "format": ("NAME", "Read the inputs as this format, such as text or mzml."),
    "separator": ("CHARACTER", "What parts the columns of a text file."),
    "decimal": ("CHARACTER", "The decimal mark of a text file."),
    "encoding": ("NAME", "The encoding of a text file, such as cp1252."),
    "layout": ("NAME", "How a table holds its spectra."),
    "block": ("NAME", "Which block of an OPUS file to read."),
}


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the readers' options, as its parameter `reading`: keywords for `scan`.

    A command keeps for itself an option that it declares.
    """
    own = dict(inspect.signature(command, eval_str=True).parameters)
    del own["reading"]
    added = {
        name: inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, typer.Option(f"--{name}", metavar=metavar, help=help)],
        )
        for name, (metavar, help) in _READER_OPTIONS.items()
        if name not in own
    }
    about = "Add what the files say of their spectra, such as units, times and places, as columns."
    added["metadata"] = inspect.Parameter(
        "metadata",
        inspect.Parameter.KEYWORD_ONLY,
        default=False,
        annotation=Annotated[bool, typer.Option("--metadata", help=about)],
    )

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in added}
        command(**arguments, reading={name: v for name, v in given.items() if v is not None})

    parameters = own | added
    wrapper.__dict__["__signature__"] = inspect.Signature(list(parameters.values()))
    wrapper.__annotations__ = {name: p.annotation for name, p in parameters.items()}
    return wrapper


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
