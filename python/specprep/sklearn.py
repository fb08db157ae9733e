"""A pipeline as a scikit-learn transformer. Needs the extra `sklearn`."""

from __future__ import annotations

import copy
from collections import Counter
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from specprep._core.arrays import ArrayEdge
from specprep._core.batch import Batch, Floats, as_floats
from specprep._core.errors import ParameterError, SpectrumError, suggestion
from specprep._core.extras import import_extra
from specprep._core.pipeline import Pipeline
from specprep._core.plan import Plan
from specprep._core.step import Step, parameters_of, unfitted
from specprep._polars.frames import Layout, collected, identifying

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SpectraTransformer"]


class SpectraTransformer(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turns a matrix, or a Polars frame of spectra, into a matrix of features.

    `x` is the axis of a matrix's columns; a frame of spectra brings its own. `fit` fits a copy of
    `pipeline` afresh and keeps it as `pipeline_`, with the axis of its result as `x_`.

    A step's parameters are named as in `savgol__window`. Steps that occur more than once are
    numbered, as in `snip-1__iterations` and `snip-2__iterations`.
    """

    pipeline_: Pipeline
    x_: Floats | None

    def __init__(self, pipeline: Pipeline, x: ArrayLike | None = None) -> None:
        self.pipeline = pipeline
        self.x = x

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn from these spectra alone. `y` is not used."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Any, y: object = None) -> Floats:
        """`fit`, then `transform` of the same spectra."""
        if not isinstance(self.pipeline, Pipeline):
            raise ParameterError(
                f"SpectraTransformer takes a Pipeline, not {type(self.pipeline).__name__}; "
                "make one with specprep.Pipeline([...]) or specprep.preset(name)"
            )
        for stale in ("pipeline_", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(stale, None)
        data = self._spectra(X, reset=True)
        fitted = copy.deepcopy(self.pipeline)
        if isinstance(data, pl.DataFrame):
            fitted.fit(data)
        elif fitted._learns():
            # A matrix may be another transformer's features, in which a row of zeros is valid.
            fitted._fit([ArrayEdge(data, self.x).chunk], strict=True, refuse_zeros=False)
        matrix, axis = self._apply(fitted, data)
        self.pipeline_, self.x_, self._width = fitted, axis, matrix.shape[1]
        return matrix

    def transform(self, X: Any) -> Floats:
        """The features, one spectrum a row."""
        check_is_fitted(self, "pipeline_")
        matrix, axis = self._apply(self.pipeline_, self._spectra(X, reset=False))
        if matrix.shape[1] != self._width or not _same_axis(axis, self.x_):
            raise SpectrumError(
                "these spectra give features at other positions than the training spectra did; "
                "use resample, bin or peak_features to give all spectra one x"
            )
        return matrix

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[Any]:
        """Each feature's x as text, or its number if the spectra have no x."""
        check_is_fitted(self, "pipeline_")
        if input_features is not None:
            self._check_input_features(np.asarray(input_features, dtype=object))
        positions = range(self._width) if self.x_ is None else self.x_.tolist()
        return np.array([repr(position).removesuffix(".0") for position in positions], dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """With `deep`, each step's parameters too."""
        found: dict[str, Any] = super().get_params(deep=False)
        for label, step in self._steps().items() if deep else ():
            found |= {f"{label}__{key}": getattr(step, key) for key in parameters_of(type(step))}
        return found

    def set_params(self, **params: Any) -> Self:
        """Changing a step's parameter makes a new pipeline; the one given stays as it was."""
        nested = {key: params.pop(key) for key in list(params) if "__" in key}
        super().set_params(**params)
        if not nested:
            return self
        known, steps = self.get_params(), self._steps()
        changes: dict[str, dict[str, Any]] = {}
        for key, value in nested.items():
            if key not in known:
                raise ParameterError(f"there is no parameter {key!r}; {suggestion(key, known)}")
            label, _, field = key.rpartition("__")
            changes.setdefault(label, {})[field] = value
        for label, change in changes.items():  # All at once, since window and order go together.
            steps[label] = type(steps[label])(**dict(unfitted(steps[label])) | change)
        self.pipeline = Pipeline(steps.values(), self.pipeline.x, self.pipeline.intensity)
        return self

    def _steps(self) -> dict[str, Step]:
        # scikit-learn lets any value be set, and expects no complaint before fit.
        steps = self.pipeline._given if isinstance(self.pipeline, Pipeline) else ()
        total, seen = Counter(step.name for step in steps), Counter[str]()
        labelled = {}
        for step in steps:
            seen[step.name] += 1
            labelled[f"{step.name}-{seen[step.name]}" if total[step.name] > 1 else step.name] = step
        return labelled

    def _spectra(self, X: Any, reset: bool) -> pl.DataFrame | Floats:
        data = collected(X) if isinstance(X, pl.LazyFrame) else X
        if isinstance(data, pl.DataFrame) and any(dtype.is_nested() for dtype in data.dtypes):
            if self.x is not None:
                raise ParameterError("x= is for a matrix; a frame of spectra brings its own x")
            if data.is_empty():
                raise ParameterError("the frame holds no spectra")
            return data
        rows = data if isinstance(data, list | tuple) else [data]
        if any(isinstance(row, np.ma.MaskedArray) for row in rows):
            data = as_floats(data, "the spectra")  # scikit-learn would drop the mask.
        # NaN is left to the pipeline, whose message names the row.
        matrix: Floats = validate_data(self, data, reset=reset, ensure_all_finite=False)
        return matrix

    def _apply(self, fitted: Pipeline, data: pl.DataFrame | Floats) -> tuple[Floats, Floats | None]:
        plan = Plan(fitted.steps, refuse_zeros=False)
        plan.refuse_added_columns("a matrix of features")
        if isinstance(data, pl.DataFrame):
            result = fitted.transform(data)
            with identifying(result):
                return _features(Layout.of(result.schema, fitted.x, fitted.intensity).batch(result))
        # The plan is run directly, since transform returns no x for an array.
        plan.check(has_x=self.x is not None, peaks=False)
        return _features(plan.run(ArrayEdge(data, self.x).chunk, strict=True).spectra)

    def _check_input_features(self, names: NDArray[Any]) -> None:
        if not np.array_equal(names, getattr(self, "feature_names_in_", names)):
            raise ParameterError("input_features is not equal to feature_names_in_")
        if len(names) != getattr(self, "n_features_in_", len(names)):
            raise ParameterError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}"
            )


def _features(batch: Batch) -> tuple[Floats, Floats | None]:
    if batch._snr is not None:
        raise ParameterError("peak lists cannot form a matrix; end with peak_features or bin")
    axis = batch.axis
    return batch.matrix.copy(), None if axis is None else axis.copy()


def _same_axis(first: Floats | None, second: Floats | None) -> bool:
    """Tell whether two axes are one, by the rule that `Batch.axis` applies."""
    if first is None or second is None:
        return first is second
    try:
        _ = Batch._concat([Batch.from_matrix(axis, axis) for axis in (first, second)]).axis
    except SpectrumError:
        return False
    return True
