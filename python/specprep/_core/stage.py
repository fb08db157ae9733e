"""A step in its place in a pipeline, and how its own NumPy code is run."""

from __future__ import annotations

import numpy as np

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.errors import (
    NotFittedError,
    ParameterError,
    PluginError,
    SpecprepError,
    SpectrumError,
)
from specprep._core.step import Step, runs_as_kernel
from specprep._plugins import registry


def label(number: int, step: Step) -> str:
    return f"step {number} ({step.name})"


def blame(step: Step, error: BaseException) -> str:
    """Say that a step's own code failed, and whose it is."""
    package = registry.package_of("step", type(step)).name
    kind = "" if isinstance(error, SpecprepError) else f"{type(error).__name__}: "
    return f"{kind}{error} (in the plugin {package})"


class Stage:
    """A fitted step, with its kernel if it has one, and what it does to a chunk's columns."""

    def __init__(self, number: int, step: Step) -> None:
        self.step = step
        self.label = label(number, step)
        if not step.is_fitted:
            raise NotFittedError(
                f"{self.label} learns from data and has not been fitted; call fit first "
                "(on the command line: specprep fit, or run --fit)"
            )
        kernel = step.kernel()
        if kernel is None:
            if type(step).transform is Step.transform:
                raise PluginError(f"{self.label} must define transform or kernel")
        elif not isinstance(kernel, _native.Kernel):
            raise PluginError(f"{self.label}: kernel() must return one of specprep.kernels")
        self.kernel = kernel if runs_as_kernel(type(step)) else None
        self.effect = kernel._effect if kernel else step.makes
        self.needs_x = step.needs_x or bool(kernel and kernel._needs_x)
        self.check: _native.Kernel | None = None
        """A kernel that the plan may set, to look at the spectra just before this step's own."""
        self.added_columns = self._added_columns()
        self.corrections: dict[str, str | bool] = dict(step._units())
        """New values for columns that describe the spectra, where the data has such columns."""
        if self.effect in ("peaks", "profile"):
            self.corrections["centroided"] = self.effect == "peaks"

    @property
    def keeps_points(self) -> bool:
        """Whether x is known to stay as it is. Only running a NumPy step shows that."""
        return self.effect in ("intensity", "nothing")

    @property
    def has_window(self) -> bool:
        """Whether its kernel reads each point's neighbours. A baseline over x has no need to."""
        if self.kernel is None or not self.step.needs_profile:
            return False
        if self.step.purpose == "baseline":
            return not self.kernel._follows_x
        return self.step.purpose in ("repair", "smoothing", "peaks")

    def makes_peaks(self, given_peaks: bool) -> bool:
        return self.effect == "peaks" or (given_peaks and self.effect != "profile")

    def _added_columns(self) -> list[str]:
        if type(self.step).added_columns is Step.added_columns:
            return self.kernel._added_columns if self.kernel else []
        names = self.step.added_columns()
        if isinstance(names, str) or not all(isinstance(name, str) and name for name in names):
            raise PluginError(f"{self.label}: added_columns() must return a list of names")
        if self.kernel and len(names) != len(self.kernel._added_columns):
            raise PluginError(
                f"{self.label} names {len(names)} added columns, "
                f"but its kernel gives {len(self.kernel._added_columns)}"
            )
        return list(names)

    def run_in_numpy(self, batch: Batch, strict: bool) -> tuple[Batch, list[SpectrumError]]:
        """Call `transform`. If it raises, halve the batch until the spectra at fault are found."""
        peaks = self.makes_peaks(batch._snr is not None)
        none = batch._blank(0)
        added = dict.fromkeys(self.added_columns, np.empty(0))
        done = [Batch(none._x, none._intensity, none._intensity if peaks else None)._adding(added)]
        errors: list[SpectrumError] = []
        pending = [np.arange(len(batch), dtype=np.int64)] if len(batch) else []
        while pending and not (strict and errors):
            rows = pending.pop()
            whole = len(rows) == len(batch)
            part = batch if whole else batch._take(rows)
            try:
                result = self._as_declared(self.step.transform(part), part, peaks)
            except (PluginError, ParameterError) as error:
                raise PluginError(f"{self.label}: {blame(self.step, error)}") from error
            except Exception as error:
                if len(rows) > 1:
                    pending += [rows[len(rows) // 2 :], rows[: len(rows) // 2]]
                    continue
                cause = error.cause if isinstance(error, SpectrumError) else blame(self.step, error)
                errors.append(SpectrumError(cause, row=int(rows[0]), step=self.label))
                errors[-1].__cause__ = error
            else:
                if whole:
                    return result, []
                done.append(result)
        # A strict run ends at the first error, and the spectra after it are left blank.
        untried = done[0]._blank(sum(map(len, pending)))
        return Batch._concat([*done, untried]), errors

    def _as_declared(self, result: object, given: Batch, peaks: bool) -> Batch:
        """Check a result against the declarations, from which a lazy frame took its columns."""
        if not isinstance(result, Batch):
            raise PluginError(
                f"transform returned {type(result).__name__}, not a Batch; use map or with_matrix"
            )
        if len(result) != len(given):
            raise PluginError(f"transform returned {len(result)} spectra for {len(given)}")
        if (result._x is None) != (given._x is None):
            raise PluginError("transform must return x if and only if the data has x; see needs_x")
        if peaks and result._snr is None:
            raise PluginError(
                'transform must return (x, y, snr) here, or declare makes = "profile"'
            )
        if not peaks and result._snr is not None and result._snr is not given._snr:
            raise PluginError('transform returned peak lists, so it must declare makes = "peaks"')
        if set(result._added) != set(self.added_columns):
            raise PluginError(
                f"transform added the columns {list(result._added)}, but added_columns() names "
                f"{self.added_columns}; return batch.with_columns(...) with just those"
            )
        added = {name: result._added[name] for name in self.added_columns}
        for name, values in added.items():
            if np.isinf(values).any():
                raise SpectrumError(blame(self.step, SpecprepError(f"its {name} is infinite")))
        # The column is a new one, since an array takes it over, and the step may keep its batch.
        intensity = _native.Column.concat([result._intensity])
        declared = Batch(result._x, intensity, result._snr if peaks else None)
        # A step that only measures or refuses leaves nothing new to check.
        declared._is_checked = given._is_checked and result._columns == given._columns
        return declared._adding(added)
