"""Steps in order: fitted once, applied to frames and arrays, saved and loaded."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar, overload

import polars as pl
from numpy.typing import ArrayLike, NDArray

from specprep._core import pipeline_file
from specprep._core.batch import Floats
from specprep._core.errors import OnError, ParameterError, is_strict
from specprep._core.plan import Continued, Plan, Progress, learn
from specprep._core.step import Step, learns, unfitted
from specprep._plugins import registry
from specprep._polars.frames import Layout, collected, identifying
from specprep._polars.reshaping import from_matrix
from specprep._polars.routes import FrameRoute, check_centroided, on_array, start_array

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
        return self._x

    @property
    def intensity(self) -> str:
        return self._intensity

    @property
    def is_fitted(self) -> bool:
        """Whether every step is ready to transform."""
        return all(step.is_fitted for step in self._steps)

    def fit(self, data: Data, x: ArrayLike | None = None, *, on_error: OnError = "raise") -> Self:
        """Fit each step that learns on the output of those before it, starting afresh.

        With `on_error="flag"`, spectra that fail take no part in what is learned after that.
        """
        self._fit(data, x, is_strict(on_error))
        return self

    def _fit(
        self, data: Data, x: ArrayLike | None, strict: bool, midway: bool = False
    ) -> tuple[int, Progress] | None:
        """Gives the first learner's index and its input. `midway` is as for Plan, for an array."""
        steps = [unfitted(step) for step in self._given]
        learners = [index for index, step in enumerate(steps) if learns(type(step))]
        if not learners:
            return None
        if isinstance(data, pl.DataFrame | pl.LazyFrame):
            done = 0
            _refuse_x(x)
            if isinstance(data, pl.LazyFrame):
                # Streamed, so that only what the first learner needs is ever held.
                done = learners[0]
                data = self._collect(Plan(steps[:done]), data, strict)
            with identifying(data):
                layout = Layout.of(data.schema, self._x, self._intensity)
                check_centroided(steps[: learners[-1] + 1], 1, data, layout)
                progress = layout.start(data, strict)
                reached = _learn_all(steps, learners, done, progress, strict)
        else:
            reached = _learn_all(steps, learners, 0, start_array(data, x), strict, midway)
        self._steps, self._plan = tuple(steps), None
        return learners[0], reached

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
        return self._transform(data, x, is_strict(on_error), self._planned())

    __call__ = transform

    def _transform(self, data: Any, x: ArrayLike | None, strict: bool, plan: Plan) -> Any:
        if isinstance(data, pl.DataFrame | pl.LazyFrame):
            _refuse_x(x)
            route = self._route(plan, data, strict)
            return route.eager(data) if isinstance(data, pl.DataFrame) else route.lazy(data)
        return on_array(plan, data, x, strict)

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
        strict = is_strict(on_error)
        start = self._fit(data, x, strict)
        if start is None or isinstance(data, pl.LazyFrame):
            return self._transform(data, x, strict, self._planned())
        return self._transform(data, x, strict, Continued(self._steps, *start))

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
            frame = self._route(Plan([step], number), frame, strict).eager(frame)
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

    def _route(self, plan: Plan, frame: pl.DataFrame | pl.LazyFrame, strict: bool) -> FrameRoute:
        return FrameRoute(plan, frame.collect_schema(), self._x, self._intensity, strict)

    def _collect(self, plan: Plan, frame: pl.LazyFrame, strict: bool) -> pl.DataFrame:
        frame = self._route(plan, frame, strict).lazy(frame)
        wanted = {"id", "error", "centroided", "snr", self._x, self._intensity}
        names = [name for name in frame.collect_schema() if name in wanted]
        return collected(frame.select(names))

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


def _learn_all(
    steps: list[Step],
    learners: list[int],
    done: int,
    progress: Progress,
    strict: bool,
    midway: bool = False,
) -> Progress:
    """Replace each learner by its fitted copy, and give the first one's input.

    `progress` has been through `done` steps.
    """
    for index in learners:
        plan = Plan(steps[done:index], done + 1, midway or index != learners[0])
        plan.check(has_x=progress.batch._x is not None, peaks=progress.batch._snr is not None)
        plan.run(progress, strict)
        if index == learners[0]:
            first = Progress(progress.batch, progress.rows, list(progress.errors))
        steps[index] = learn(index + 1, steps[index], progress, strict)
        done = index
    return first


def preset(name: str) -> Pipeline:
    """A new pipeline with the steps of a registered preset."""
    return Pipeline(registry.find("preset", name))
