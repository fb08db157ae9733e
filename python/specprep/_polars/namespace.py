"""The `.specprep` namespace of Polars expressions. Kept light, as `import specprep` loads it."""

from collections.abc import Callable

import polars as pl


@pl.api.register_expr_namespace("specprep")
class Namespace:
    """Every registered step that keeps x, as in `pl.col("intensity").specprep.tic(x="x")`."""

    def __init__(self, intensity: pl.Expr) -> None:
        self._intensity = intensity

    def __getattr__(self, name: str) -> Callable[..., pl.Expr]:
        if name.startswith("_"):
            raise AttributeError(name)
        from specprep._polars.expressions import method

        return method(name, self._intensity)

    def __dir__(self) -> list[str]:
        from specprep._plugins.registry import names

        return names("step")
