"""The built-in steps, as typed classes."""

import importlib as _importlib
import pkgutil as _pkgutil
import typing as _typing

from specprep._core.step import Step as _Step
from specprep._plugins.hookspecs import hookimpl as _hookimpl

if _typing.TYPE_CHECKING:  # Editors and type checkers do not run the search below.
    from specprep.steps._bands import *  # noqa: F403
    from specprep.steps._baselines import *  # noqa: F403
    from specprep.steps._calibrate import *  # noqa: F403
    from specprep.steps._grid import *  # noqa: F403
    from specprep.steps._intensity import *  # noqa: F403
    from specprep.steps._matching import *  # noqa: F403
    from specprep.steps._peaks import *  # noqa: F403
    from specprep.steps._repair import *  # noqa: F403
    from specprep.steps._scaling import *  # noqa: F403
    from specprep.steps._smoothing import *  # noqa: F403
    from specprep.steps._subtract import *  # noqa: F403
    from specprep.steps._transfer import *  # noqa: F403

# Every step class in this package is found, so none can be left unregistered.
_CLASSES = {
    name: item
    for module in _pkgutil.iter_modules(__path__, f"{__name__}.")  # noqa: F405
    for name, item in vars(_importlib.import_module(module.name)).items()
    if isinstance(item, type) and issubclass(item, _Step) and "name" in vars(item)
}

if not _typing.TYPE_CHECKING:
    globals().update(_CLASSES)
    __all__ = sorted(_CLASSES)


@_hookimpl(specname="specprep_steps")
def _specprep_steps() -> list[type[_Step]]:
    return list(_CLASSES.values())
