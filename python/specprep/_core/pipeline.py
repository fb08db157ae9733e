"""Steps in order: fitted once, applied to frames and arrays, saved and loaded."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar, overload

import polars as pl
from numpy.typing import ArrayLike, NDArray

from specprep._core import pipeline_file
from specprep._core.arrays import ArrayEdge
from specprep._core.batch import Floats
from specprep._core.chunk import Chunk
from specprep._core.errors import OnError, ParameterError, is_strict
from specprep._core.fitting import Fitted, fit_steps
from specprep._core.plan import Plan
from specprep._core.step import Step, learns
from specprep._plugins import registry
from specprep._polars.frames import ERROR, Layout, collected
from specprep._polars.reshaping import from_matrix
from specprep._polars.streams import chunks_of, source_of
from specprep._polars.transforming import FrameEdge, transform_lazily

_Frame = TypeVar("_Frame", pl.DataFrame, pl.LazyFrame)
Data = pl.DataFrame | pl.LazyFrame | NDArray[Any]


class Pipeline:
    """Steps applied in order. `x` and `intensity` name the columns that hold a frame's spectra."""

    def __init__(self, steps: Iterable[Step], x: str = "x", intensity: str = "intensity") -> None:
        if isinstance(steps, str | Step):
            raise ParameterError("Pipeline takes a list of steps; a preset comes from preset(name)")
        self._steps = self._given = tuple(steps)
        for number, step in enumerate(self._steps, 1):
            if not isinstance(step, Step):
                raise ParameterError(
                    f"step {number} is {step!r}, not a step; make one with specprep.step(name, ...)"
                )
        if not (isinstance(x, str) and isinstance(intensity, str) and x != intensity):
            raise ParameterError(
                "x and intensity name two columns of a frame; an array's x goes to transform"
            )
        self._x, self._intensity = x, intensity
        self._plan: Plan | None = None

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps, with what they have learned."""
        return self._steps

    @property
    def x(self) -> str:
        """The name of the column that holds a frame's x."""
        return self._x

    @property
    def intensity(self) -> str:
        """The name of the column that holds a frame's intensities."""
        return self._intensity

    @property
    def is_fitted(self) -> bool:
        """Whether every step is ready to transform."""
        return all(step.is_fitted for step in self._steps)

    def fit(self, data: Data, x: ArrayLike | None = None, *, on_error: OnError = "raise") -> Self:
        """Fit each step that learns on the output of those before it, starting afresh.

        With `on_error="flag"`, spectra that fail take no part in what is learned after that.
        """
        strict = is_strict(on_error)
        if isinstance(data, pl.LazyFrame) and self._learns():
            _refuse_x(x)
            self._fit(chunks_of(*self._narrowed(data)), strict)
        elif self._learns():
            self._fit([self._edge(data, x, strict=True).chunk], strict)
        return self

    def _learns(self) -> bool:
        return any(learns(type(step)) for step in self._given)

    def _fit(self, chunks: Iterable[Chunk], strict: bool, refuse_zeros: bool = True) -> Fitted:
        fitted = fit_steps(self._given, chunks, strict, refuse_zeros)
        self._steps, self._plan = fitted.steps, None
        return fitted

    def _narrowed(self, frame: pl.LazyFrame) -> tuple[pl.LazyFrame, Layout]:
        """The query without the columns that fitting does not need, which Polars may then skip."""
        layout = Layout.of(frame.collect_schema(), self._x, self._intensity)
        wanted = pl.selectors.by_name(*layout.names, "id", "centroided", ERROR, require_all=False)
        return frame if source_of(frame, layout) else frame.select(wanted), layout

    def _edge(self, data: Any, x: ArrayLike | None, strict: bool) -> ArrayEdge | FrameEdge:
        if not isinstance(data, pl.DataFrame):
            return ArrayEdge(data, x)
        _refuse_x(x)
        return FrameEdge(data, self._x, self._intensity, strict)

    @overload
    def transform(self, data: _Frame, *, on_error: OnError = "raise") -> _Frame: ...
    @overload
    def transform(
        self, data: NDArray[Any], x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> Floats: ...
    def transform(
        self, data: Any, x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> Any:
        """Apply the steps to a DataFrame, LazyFrame, or 1-D or 2-D array; the same kind returns.

        With `on_error="flag"`, a frame's failed rows are null and explained in an `error` column;
        an array's are NaN, with a warning.
        """
        strict, plan = is_strict(on_error), self._planned()
        if isinstance(data, pl.LazyFrame):
            _refuse_x(x)
            layout = Layout.of(data.collect_schema(), self._x, self._intensity)
            return transform_lazily(plan, data, layout, strict)
        edge = self._edge(data, x, strict)
        edge.check(plan)
        return edge.result(plan, plan.run(edge.chunk, strict))

    __call__ = transform

    @overload
    def fit_transform(self, data: _Frame, *, on_error: OnError = "raise") -> _Frame: ...
    @overload
    def fit_transform(
        self, data: NDArray[Any], x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> Floats: ...
    def fit_transform(
        self, data: Any, x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> Any:
        """`fit`, then `transform` of the same data.

        Unless the data is lazy, the steps before the first that learns run only once.
        """
        if isinstance(data, pl.LazyFrame) or not self._learns():
            return self.fit(data, x, on_error=on_error).transform(data, x, on_error=on_error)
        strict = is_strict(on_error)
        edge = self._edge(data, x, strict)
        steps, done, chunk = self._fit([edge.chunk], strict)
        edge.check(self._planned())
        rest = Plan(steps[done:], done + 1, refuse_zeros=False)
        return edge.result(self._planned(), rest.run(chunk, strict))

    def trace(
        self, data: Data, x: ArrayLike | None = None, *, on_error: OnError = "raise"
    ) -> pl.DataFrame:
        """The spectra after each step, stacked, with a `stage` column such as "2 sqrt"."""
        strict = is_strict(on_error)
        if isinstance(data, pl.DataFrame | pl.LazyFrame):
            _refuse_x(x)
            frame = collected(data)
        else:
            names = {"x": self._x, "intensity": self._intensity}
            frame = from_matrix(data, x).rename(names, strict=False)
        if "stage" in frame.columns:
            raise ParameterError("trace needs the column name 'stage'; rename yours")
        stages = []
        for number, step in enumerate(self._steps, 1):
            plan = Plan([step], number, refuse_zeros=number == 1)
            edge = FrameEdge(frame, self._x, self._intensity, strict)
            edge.check(plan)
            frame = edge.result(plan, plan.run(edge.chunk, strict))
            stages.append(frame.with_columns(stage=pl.lit(f"{number} {step.name}")))
        empty = frame.clear().with_columns(stage=pl.lit(""))
        return pl.concat(stages or [empty], how="diagonal").select("stage", pl.exclude("stage"))

    def plot(self, frame: pl.DataFrame | pl.LazyFrame, color: str | None = None) -> Any:
        """An interactive figure with a panel for each stage. Needs the extra `plot`."""
        from specprep.view._figures import plot_stages

        return plot_stages(self, frame, color)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every parameter and learned value to a .json or .toml file."""
        pipeline_file.save(self._contents(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a pipeline file. No code in it is run."""
        return cls(*pipeline_file.load(path))

    def _contents(self) -> pipeline_file.Contents:
        return pipeline_file.Contents(self._steps, self._x, self._intensity)

    def _planned(self) -> Plan:
        plan = self._plan = self._plan or Plan(self._steps)
        return plan

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pipeline) and self._contents() == other._contents()

    __hash__ = None  # type: ignore[assignment]

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_plan": None}

    def _lines(self) -> list[str]:
        state = {True: "  [fitted]", False: "  [not fitted]"}
        return [f"{step}{state[step.is_fitted] if learns(type(step)) else ''}" for step in self]

    def _title(self) -> str:
        count = len(self._steps)
        columns = (self._x, self._intensity)
        on = "" if columns == ("x", "intensity") else " on columns {!r} and {!r}".format(*columns)
        return f"Pipeline of {count} step{'' if count == 1 else 's'}{on}"

    def __repr__(self) -> str:
        lines = (f"{number:>3}. {line}" for number, line in enumerate(self._lines(), 1))
        return "\n".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        items = "".join(f"<li><code>{html.escape(line)}</code></li>" for line in self._lines())
        return f"<div><strong>{html.escape(self._title())}</strong><ol>{items}</ol></div>"


def _refuse_x(x: ArrayLike | None) -> None:
    if x is not None:
        raise ParameterError("x= is for arrays; name a frame's column with Pipeline(steps, x=...)")


def preset(name: str) -> Pipeline:
    """A new pipeline with the steps of a registered preset."""
    return Pipeline(registry.find("preset", name))
