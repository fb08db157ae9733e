"""The `specprep` command. Its flags are public; this package's Python names are not."""

from specprep.cli._main import main

__all__ = ["main"]
