"""Takes a batch through steps, fusing neighbouring kernels and setting failed spectra aside."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from specprep import _native
from specprep._core.batch import Batch, OffAxisError, Rows
from specprep._core.errors import (
    NotFittedError,
    ParameterError,
    PluginError,
    SpecprepError,
    SpecprepWarning,
    SpectrumError,
)
from specprep._core.step import Step, as_fitted, runs_as_kernel
from specprep._plugins import registry


@dataclass
class Progress:
    """The spectra still in play, each one's row in the input, and the errors of the others."""

    batch: Batch
    rows: Rows
    errors: list[SpectrumError] = field(default_factory=list)

    @classmethod
    def of(cls, batch: Batch) -> Progress:
        return cls(batch, np.arange(len(batch), dtype=np.int64))

    def go_on(self, batch: Batch, errors: Sequence[SpectrumError], strict: bool) -> None:
        """`errors` count rows in the batch before; `batch` holds the spectra without one."""
        if errors:
            failed = [error.row or 0 for error in errors]
            for error, row in zip(errors, self.rows[failed].tolist(), strict=True):
                error.row = row
            if strict:
                raise errors[0]
            self.errors += errors
            self.rows = np.delete(self.rows, failed)
        self.batch = batch


def label(number: int, step: Step) -> str:
    return f"step {number} ({step.name})"


def blame(step: Step, error: BaseException) -> str:
    """Say that a step's own code failed, and whose it is."""
    package = registry.package_of("step", type(step)).name
    kind = "" if isinstance(error, SpecprepError) else f"{type(error).__name__}: "
    return f"{kind}{error} (in the plugin {package})"


class Stage:
    """A fitted step with its place in the pipeline."""

    def __init__(self, number: int, step: Step) -> None:
        self.step = step
        self.label = label(number, step)
        if not step.is_fitted:
            raise NotFittedError(
                f"{self.label} learns from data and has not been fitted; call fit first "
                "(on the command line: specprep fit, or run --fit)"
            )
        self.kernel = step.kernel()
        if self.kernel is None:
            if type(step).transform is Step.transform:
                raise PluginError(f"{self.label} must define transform or kernel")
        elif not isinstance(self.kernel, _native.Kernel):
            raise PluginError(f"{self.label}: kernel() must return one of specprep.kernels")
        self.effect = self.kernel._effect if self.kernel else step.makes
        self.needs_x = step.needs_x or bool(self.kernel and self.kernel._needs_x)
        if not runs_as_kernel(type(step)):
            self.kernel = None

    def makes_peaks(self, given_peaks: bool) -> bool:
        return self.effect == "peaks" or (given_peaks and self.effect != "profile")


def require_x(label: str) -> ParameterError:
    return ParameterError(
        f"{label} needs x, and the data has none; pass x= with an array, "
        "or name a frame's column with Pipeline(steps, x=...)"
    )


class Plan:
    """Steps made ready to run. `first` is the first one's number in its pipeline.

    An all-zero spectrum is a failed measurement at a pipeline's start, but not `midway`.
    """

    def __init__(self, steps: Sequence[Step], first: int = 1, midway: bool = False) -> None:
        self.stages = [Stage(number, step) for number, step in enumerate(steps, first)]
        self.first = first
        self._from_start = first == 1 and not midway

    def check(self, *, has_x: bool, peaks: bool) -> bool:
        """Refuse or warn about data of the wrong kind. Tells whether the result is peak lists."""
        for stage in self.stages:
            if stage.needs_x and not has_x:
                raise require_x(stage.label)
            if peaks and stage.step.needs_profile:
                warn_not_profile(stage.label, "peak lists")
            peaks = stage.makes_peaks(peaks)
        return peaks

    def run(self, progress: Progress, strict: bool) -> None:
        # The input is checked by the first native call, even if that has no kernels to run.
        fresh = self._from_start
        if not self.stages or self.stages[0].kernel is None:
            progress.go_on(*_fused([], progress.batch, fresh), strict)
            fresh = False
        for native, group in groupby(self.stages, lambda stage: stage.kernel is not None):
            if native:
                progress.go_on(*_fused(list(group), progress.batch, fresh), strict)
                fresh = False
            else:
                for stage in group:
                    progress.go_on(*_in_numpy(stage, progress.batch, strict), strict)
                    progress.go_on(*_checked(stage, progress.batch), strict)


class Continued(Plan):
    """A plan for just those spectra that fitting has taken through its first `done` steps."""

    def __init__(self, steps: Sequence[Step], done: int, reached: Progress) -> None:
        super().__init__(steps)
        self._rest, self._reached = Plan(steps[done:], done + 1, midway=True), reached

    def run(self, progress: Progress, strict: bool) -> None:
        reached = self._reached
        progress.batch, progress.rows, progress.errors = reached.batch, reached.rows, reached.errors
        self._rest.run(progress, strict)


def warn_not_profile(label: str, given: str) -> None:
    warnings.warn(
        f"{label} is meant for profile spectra but was given {given}, whose points are not "
        "neighbours; leave it out, or apply it before picking peaks",
        SpecprepWarning,
        stacklevel=2,
    )


_Result = tuple[Batch, list[SpectrumError]]


def _fused(stages: Sequence[Stage], batch: Batch, fresh: bool) -> _Result:
    kernels = [stage.kernel for stage in stages if stage.kernel]
    (x, intensity, snr), _, failures, _ = _native.run_chain(
        kernels, batch._columns, refuse_zeros=fresh, trusted=batch._is_checked and not fresh
    )
    if not failures and all(stage.effect == "intensity" for stage in stages):
        x, snr = batch._x, batch._snr  # The same objects, so that a frame can keep its columns.
    errors = [
        SpectrumError(cause, row=row, step=None if index is None else stages[index].label)
        for row, index, cause in failures
    ]
    result = Batch(x, intensity, snr)
    result._is_checked = True
    return result, errors


def _checked(stage: Stage, batch: Batch) -> _Result:
    batch, errors = _fused([], batch, fresh=False)
    for error in errors:
        cause = blame(stage.step, SpecprepError(f"in its result, {error.cause.split(';')[0]}"))
        error.cause, error.step = cause, stage.label
    return batch, errors


def _in_numpy(stage: Stage, batch: Batch, strict: bool) -> _Result:
    """Run a step's own code. If it raises, halve the batch until the spectra at fault are found."""
    peaks = stage.makes_peaks(batch._snr is not None)
    nothing = _native.Column.concat([])
    done = [Batch(None if batch._x is None else nothing, nothing, nothing if peaks else None)]
    errors: list[SpectrumError] = []
    pending = [np.arange(len(batch), dtype=np.int64)] if len(batch) else []
    while pending and not (strict and errors):
        rows = pending.pop()
        whole = len(rows) == len(batch)
        part = batch if whole else batch._take(rows)
        try:
            result = _conforming(stage.step.transform(part), part, peaks)
        except (PluginError, ParameterError) as error:
            raise PluginError(f"{stage.label}: {blame(stage.step, error)}") from error
        except Exception as error:
            if len(rows) > 1:
                pending += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
                continue
            cause = error.cause if isinstance(error, SpectrumError) else blame(stage.step, error)
            errors.append(SpectrumError(cause, row=int(rows[0]), step=stage.label))
            errors[-1].__cause__ = error
        else:
            if whole:
                return result, []
            done.append(result)
    return Batch._concat(done), errors


def _conforming(result: object, given: Batch, peaks: bool) -> Batch:
    """A lazy frame's columns are settled before any step runs, so a result must be as declared."""
    if not isinstance(result, Batch):
        raise PluginError(
            f"transform returned {type(result).__name__}, not a Batch; use map or with_matrix"
        )
    if len(result) != len(given):
        raise PluginError(f"transform returned {len(result)} spectra for {len(given)}")
    if (result._x is None) != (given._x is None):
        raise PluginError("transform must return x if and only if the data has x; see needs_x")
    if peaks and result._snr is None:
        raise PluginError('transform must return (x, y, snr) here, or declare makes = "profile"')
    if not peaks and result._snr is not None and result._snr is not given._snr:
        raise PluginError('transform returned peak lists, so it must declare makes = "peaks"')
    return Batch(result._x, result._intensity, result._snr if peaks else None)


def learn(number: int, step: Step, progress: Progress, strict: bool) -> Step:
    """Fit a step on the spectra in play."""
    where = label(number, step)
    if step.needs_x and progress.batch._x is None:
        raise require_x(where)
    if not len(progress.batch):
        why = f"; the first failure was {progress.errors[0]}" if progress.errors else ""
        raise SpecprepError(f"{where} has no spectra to learn from{why}")
    try:
        fitted = step.fit(progress.batch)
        if not isinstance(fitted, type(step)):
            raise PluginError(f"fit returned {type(fitted).__name__}, not a copy of the step")
        # Made anew, since model_copy checks nothing and would keep NumPy arrays as they are.
        return as_fitted(type(fitted)(**dict(fitted)))
    except SpectrumError as error:
        odd = error.rows if isinstance(error, OffAxisError) else ()
        # Only a minority is set aside; else the cure is to resample, and not to learn from a few.
        if not strict and 0 < len(odd) < len(progress.batch) / 2:
            rest = progress.batch._take(
                np.delete(np.arange(len(progress.batch), dtype=np.int64), odd)
            )
            progress.go_on(
                rest, [SpectrumError(error.cause, row=r, step=where) for r in odd], strict
            )
            return learn(number, step, progress, strict)
        row = None if error.row is None else int(progress.rows[error.row])
        raise SpectrumError(error.cause, row=row, step=where) from None
    except SpecprepError as error:
        raise type(error)(f"{where}: {str(error).removeprefix(f'{step.name}: ')}") from error
    except Exception as error:
        raise PluginError(f"{where} failed to fit: {blame(step, error)}") from error
