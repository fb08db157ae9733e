"""Turns raw spectra into clean ones, peak lists and machine-learning features."""

import lazy_loader as _lazy_loader

from specprep._polars import namespace as _namespace  # It registers `.specprep` on expressions.

# NumPy and pydantic take longer to import than all the rest, so the names that `__init__.pyi`
# lists load on first use.
__getattr__, _, _names = _lazy_loader.attach_stub(__name__, __file__)
# A star import must work without the extra that `sklearn` needs.
__all__ = [name for name in _names if name != "sklearn"]


def __dir__():
    return __all__
