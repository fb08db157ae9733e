"""The hooks that a plugin may implement."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from specprep._core.step import Step
    from specprep.io import Reader, Writer

hookspec = pluggy.HookspecMarker("specprep")
hookimpl = pluggy.HookimplMarker("specprep")


@hookspec
def specprep_steps() -> Iterable[type[Step]] | None:
    """Step classes."""


@hookspec
def specprep_presets() -> Mapping[str, Iterable[Step]] | None:
    """Each preset's name, with its steps or its pipeline."""


@hookspec
def specprep_readers() -> Iterable[Reader] | None:
    """Readers of file formats."""


@hookspec
def specprep_writers() -> Iterable[Writer] | None:
    """Writers of file formats."""


@hookspec(firstresult=True)
def specprep_import_pipeline(document: Mapping[str, Any]) -> Iterable[Step] | None:
    """The steps of another program's JSON or TOML model file, or None if it is not yours."""
