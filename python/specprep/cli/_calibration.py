"""`specprep calibration`."""

import os
import re
from typing import Annotated, Any, cast

import typer

from specprep._core.errors import ParameterError
from specprep.cli import _arguments
from specprep.cli._console import say, spectra


def register(app: typer.Typer) -> None:
    app.command()(calibration)


@_arguments.with_reader_options
def calibration(
    inputs: _arguments.Inputs,
    reference: Annotated[
        str,
        typer.Option(metavar="X,X,...", help="The true positions of the standard's peaks."),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="MODEL", help="A .json or .toml file.")
    ],
    *,
    warp: Annotated[
        str, typer.Option(metavar="NAME", help="offset, linear, quadratic, cubic or lowess.")
    ] = "linear",
    tolerance: Annotated[
        float, typer.Option(metavar="SHARE", help="How far a peak may be off, as a share of x.")
    ] = 0.002,
    then: Annotated[
        str | None,
        typer.Option(metavar="PIPELINE", help="A preset or a file, whose steps are to follow."),
    ] = None,
    reading: dict[str, Any],
) -> None:
    """Make a calibration of x from spectra of a standard, and save it for `run` to apply.

    The matched peaks and their residuals go to standard output.
    """
    import specprep as sp
    from specprep.io._collection import Collection
    from specprep.io._output import refuse_replacing

    if os.path.splitext(output)[1].lower() not in (".json", ".toml"):
        raise ParameterError(f"a model's name ends in .json or .toml, unlike {output}")
    positions = _numbers(reference)
    rest = sp.Pipeline([]) if then is None else _arguments.load_pipeline(then)
    if then and os.path.exists(output) and os.path.exists(then) and os.path.samefile(output, then):
        raise ParameterError(f"cannot write {output}: it is given to --then; choose another name")
    collection = Collection(inputs, reading, strict=True).require_files()
    refuse_replacing(output, collection.files)
    standard = collection.read()
    step = sp.calibration(standard, positions, cast(Any, warp), tolerance)
    sp.Pipeline([step, *rest], x=rest._x, intensity=rest._intensity).save(output)

    print("".join(f"{name:>14}" for name in step.matches.columns))
    for *places, residual, ppm in step.matches.iter_rows():
        print("".join(f"{x:14.8g}" for x in places) + f"{residual:14.3g}{ppm:14.1f}")
    matched = f"{len(step.reference)} of {len(set(positions))} peaks"
    say(f"Matched {matched} in {spectra(standard.height)}, and wrote {output}.")


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[,\s]+", text) if word]
    except ValueError:
        raise ParameterError(
            f"--reference takes numbers parted by commas, as in 620.9,1001.4,1602.3, not {text!r}"
        ) from None
