"""Messages that say what to install."""

import importlib
from types import ModuleType

from specprep._core.errors import SpecprepError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a dependency that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SpecprepError(
            f"this needs {module}, which the extra '{extra}' brings: "
            f'run pip install ".[{extra}]" in specprep\'s source folder'
        ) from error


def install_plugin(package: str) -> str:
    return f"install {package}: run pip install ./plugins/{package} in specprep's source folder"
