"""Gives commands a flag for each option of the registered readers."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

if TYPE_CHECKING:
    from specprep._plugins.reader_options import Option

_Command = Callable[..., None]
_OF_READ = {
    "format": Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Read the inputs as this format, such as text or mzml."),
    ],
    "metadata": Annotated[
        bool,
        typer.Option(
            "--metadata",
            help="Add what the files say of their spectra, such as units, times and places, "
            "as columns.",
        ),
    ],
}
# A pipeline file names these columns, and would overrule a flag.
_OF_PIPELINE = ("x", "intensity")
_METAVARS = {"integer": "N", "number": "NUMBER", "array": "A,B,..."}


def with_reader_options(command: _Command) -> _Command:
    """Give a command the readers' options, as its parameter `reading`: keywords for `scan`.

    A command keeps for itself an option that it declares. A plugin's option of that name gets its
    reader's name in front, as in --scans-sample.
    """
    wrapper = _taking(command, {})
    wrapper.__dict__["without_reader_options"] = command
    return wrapper


def load_when_needed(app: typer.Typer) -> None:
    """Let the app's commands that read spectra look for readers once they are used."""
    for command in app.registered_commands:
        if hasattr(command.callback, "without_reader_options"):
            command.cls = _ReadingCommand


class _ReadingCommand(TyperCommand):
    """Finds the readers when its parameters are first needed, which `specprep --help` spares."""

    _params: list[Any]

    @property
    def params(self) -> list[Any]:
        if command := getattr(self.callback, "without_reader_options", None):
            taken = {flag for parameter in self._params for flag in parameter.opts}
            alone = typer.Typer(add_completion=False, rich_markup_mode=None)
            alone.command()(_taking(command, _flags(taken | {"--help", "--debug"})))
            whole = typer.main.get_command(alone)
            self._params, self.callback = whole.params, whole.callback
        return self._params

    @params.setter
    def params(self, parameters: list[Any]) -> None:
        self._params = parameters


def _flags(taken: set[str]) -> dict[str, "Option"]:
    from specprep._plugins.reader_options import reader_options

    flags = {}
    for option in reader_options():
        name = option.name.replace("_", "-")
        if f"--{name}" not in taken and name not in _OF_PIPELINE:
            flags[name] = option
        elif not option.is_built_in:
            flags[f"{next(iter(option.types))}-{name}"] = option
    return flags


def _annotation(flag: str, option: "Option") -> Any:
    schema, help = option.schema, option.description
    if schema.get("type") == "boolean":
        return Annotated[bool | None, typer.Option(f"--{flag}/--no-{flag}", help=help)]
    choices = "|".join(map(str, schema.get("enum", ())))
    metavar = choices or _METAVARS.get(str(schema.get("type")), "TEXT")
    return Annotated[str | None, typer.Option(f"--{flag}", metavar=metavar, help=help)]


def _taking(command: _Command, flags: Mapping[str, "Option"]) -> _Command:
    """The command with these flags in the place of its parameter `reading`."""
    parameters = dict(inspect.signature(command, eval_str=True).parameters)
    del parameters["reading"]
    of_read = {name: kind for name, kind in _OF_READ.items() if name not in parameters}
    # They are numbered, since an option may have the name of one of the command's arguments.
    numbered = {f"reader_option_{number}": flag for number, flag in enumerate(flags)}
    added = of_read | {key: _annotation(flag, flags[flag]) for key, flag in numbered.items()}
    for name, annotation in added.items():
        default = False if name == "metadata" else None
        parameters[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        reading = {name: value for name in of_read if (value := arguments.pop(name)) is not None}
        for key, flag in numbered.items():
            if (value := arguments.pop(key)) is not None:
                reading[flags[flag].name] = flags[flag].parse(value, reading.get("format"))
        command(**arguments, reading=reading)

    wrapper.__dict__["__signature__"] = inspect.Signature(list(parameters.values()))
    wrapper.__annotations__ = {name: p.annotation for name, p in parameters.items()}
    return wrapper
