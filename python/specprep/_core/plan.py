"""A plan maps a chunk to a chunk: it fuses neighbouring kernels and sets failed spectra aside."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, starmap, takewhile

import numpy as np
from numpy.typing import NDArray

from specprep import _native
from specprep._core.batch import Batch
from specprep._core.chunk import Chunk
from specprep._core.empty import count_empty
from specprep._core.errors import ParameterError, SpecprepError, SpecprepWarning, SpectrumError
from specprep._core.stage import Stage, blame
from specprep._core.step import Step

_RESERVED = ("id", "x", "intensity", "snr", "centroided", "error")


class Plan:
    """Fitted steps, made ready to run.

    `first` is the first step's number in its pipeline. `refuse_zeros` takes an all-zero spectrum
    for a failed measurement, which suits raw input but not the result of earlier work.
    """

    def __init__(self, steps: Sequence[Step], first: int = 1, refuse_zeros: bool = True) -> None:
        self.stages = [Stage(number, step) for number, step in enumerate(steps, first)]
        _mark_first_windows(self.stages)
        self.added_columns = [name for stage in self.stages for name in stage.added_columns]
        self._arguments = tuple(steps), first, refuse_zeros
        # The first native call checks the input, even if it has no kernels to run.
        leading = list(takewhile(lambda stage: stage.kernel, self.stages))
        self._parts: list[_Fused | Stage] = [_Fused(leading, refuse_zeros=refuse_zeros)]
        for native, group in groupby(self.stages[len(leading) :], lambda s: bool(s.kernel)):
            stages = list(group)
            self._parts += [_Fused(stages)] if native else stages

    def __reduce__(self) -> tuple[object, ...]:
        return Plan, self._arguments  # Kernels are native, and are made anew from their steps.

    def check(self, *, has_x: bool, peaks: bool, columns: Iterable[str] = ()) -> bool:
        """Refuse or warn of data of the wrong kind, and tell whether the result is peak lists."""
        taken = {*columns, *_RESERVED}
        for stage in self.stages:
            if stage.needs_x and not has_x:
                raise missing_x(stage.label)
            if peaks and stage.step.needs_profile:
                _warn_not_profile(stage.label, "peak lists")
            peaks = stage.makes_peaks(peaks)
            for name in stage.added_columns:
                if name in taken:
                    raise ParameterError(
                        f"{stage.label} adds the column {name!r}, but that name is taken; "
                        "rename or drop the other column, or give the step another name for it"
                    )
                taken.add(name)
        return peaks

    def refuse_added_columns(self, result: str) -> None:
        """Raise if a step adds columns, since `result`, such as an array, cannot hold them."""
        for stage in self.stages:
            if stage.added_columns:
                raise ParameterError(
                    f"{stage.label} adds columns, and {result} has no place for them; "
                    "apply the pipeline to a frame, such as from_matrix makes"
                )

    def run(self, chunk: Chunk, strict: bool) -> Chunk:
        """The chunk after every step. If `strict`, the first failure is raised."""
        for stage in self.stages if centroided_rows(chunk) is not None else ():
            check_suits_centroided(stage.step, stage.label)
            if "centroided" in stage.corrections:
                break
        if strict:
            chunk.raise_first_failure()
        for part in self._parts:
            if isinstance(part, _Fused):
                chunk = part.run(chunk, strict)
            else:
                result = part.run_in_numpy(chunk.good_spectra, strict)
                chunk = _after(part.corrections, chunk.with_results(*result), strict)
                if not chunk.spectra._is_checked:
                    chunk = _Fused([], made_by=part).run(chunk, strict)
        return chunk


def _mark_first_windows(stages: Sequence[Stage]) -> None:
    """Have the first step with a window on each x check that the points are neighbours."""
    is_new_x = True
    for stage in stages:
        if is_new_x and stage.has_window:
            stage.check, is_new_x = _native.make_kernel("check_neighbours"), False
        if not stage.keeps_points:
            is_new_x = stage.effect != "profile"  # A grid that the user chose needs no check.


class _Fused:
    """One native call. `made_by` is the NumPy step to blame if the spectra are not sound."""

    def __init__(
        self, stages: Sequence[Stage], refuse_zeros: bool = False, made_by: Stage | None = None
    ) -> None:
        owned = [(stage, k) for stage in stages for k in (stage.check, stage.kernel) if k]
        self._owners, self._kernels = [stage for stage, _ in owned], [k for _, k in owned]
        self._keeps_points = all(stage.keeps_points for stage in stages)
        self._added_columns = [name for stage in stages for name in stage.added_columns]
        self._corrections = {k: v for stage in stages for k, v in stage.corrections.items()}
        self._refuse_zeros, self._made_by = refuse_zeros, made_by

    def run(self, chunk: Chunk, strict: bool) -> Chunk:
        batch = chunk.good_spectra
        trusted = batch._is_checked and not self._refuse_zeros
        picked = None
        if batch._picked and self._owners and batch._picked[0] == self._owners[0].step._picker():
            picked = batch._picked[1]._columns
        (x, intensity, snr), measures, failures, doubts = _native.run_chain(
            self._kernels,
            batch._columns,
            self._refuse_zeros,
            trusted,
            centroided_rows(chunk),
            picked,
        )
        if self._keeps_points and not failures:
            x, snr = (
                batch._x,
                batch._snr,
            )  # They stay the same objects, so a frame keeps its columns.
        results = Batch(x, intensity, snr)
        results._is_checked = True
        if names := self._added_columns:
            results._adding({name: measures[at :: len(names)] for at, name in enumerate(names)})
        if doubts:
            self._warn(chunk, doubts)
        errors = starmap(self._error, failures)
        return _after(self._corrections, chunk.with_results(results, errors), strict)

    def _error(self, row: int, index: int | None, cause: str) -> SpectrumError:
        if made_by := self._made_by:
            cause = blame(made_by.step, SpecprepError(f"in its result, {cause.split(';')[0]}"))
        stage = made_by if index is None else self._owners[index]
        return SpectrumError(cause, row=row, step=stage.label if stage else None)

    def _warn(self, chunk: Chunk, doubts: Sequence[tuple[int, int | None, str]]) -> None:
        """Give one warning for each kernel that had doubts."""
        for index in dict.fromkeys(index for _, index, _ in doubts):
            first, *others = (doubt for doubt in doubts if doubt[1] == index)
            named = chunk.named(self._error(*first), int(chunk.good_rows[first[0]]))
            more = f" (and so for {len(others):,} more)" if others else ""
            warnings.warn(f"{named}{more}", SpecprepWarning, stacklevel=3)


def _after(corrections: Mapping[str, str | bool], chunk: Chunk, strict: bool) -> Chunk:
    """Raise the first failure if `strict`, and correct the columns that steps have made untrue."""
    if strict and chunk.failures:
        count_empty(chunk)
        chunk.raise_first_failure()
    corrected = {
        name: chunk.columns[name].clear().extend_constant(value, len(chunk))
        for name, value in corrections.items()
        if _holds(chunk, name, type(value))
    }
    return replace(chunk, columns={**chunk.columns, **corrected}) if corrected else chunk


def _holds(chunk: Chunk, name: str, kind: type) -> bool:
    return name in chunk.columns and chunk.columns[name].dtype.to_python() is kind


def centroided_rows(chunk: Chunk) -> NDArray[np.bool_] | None:
    """Which good rows are peak lists that lack `snr`, or None if none is."""
    if chunk.spectra._snr is None and _holds(chunk, "centroided", bool):
        flags = chunk.columns["centroided"].fill_null(False).to_numpy()[chunk.good_rows]
        return flags if flags.any() else None
    return None


def check_suits_centroided(step: Step, where: str) -> None:
    """Warn of or refuse a step that is about to be given centroided spectra."""
    if step._warps:
        raise ParameterError(
            f"{where} would pick peaks again from centroided spectra; make them peak lists "
            "first, as with frame.with_columns(snr=pl.col('intensity'))"
        )
    if step.needs_profile:
        _warn_not_profile(where, "centroided spectra")


def missing_x(where: str) -> ParameterError:
    return ParameterError(
        f"{where} needs x, and the data has none; pass x= with an array, "
        "or name a frame's column with Pipeline(steps, x=...)"
    )


def _warn_not_profile(where: str, given: str) -> None:
    warnings.warn(
        f"{where} is meant for profile spectra but was given {given}, whose points are not "
        "neighbours; leave it out, or apply it before picking peaks",
        SpecprepWarning,
        stacklevel=2,
    )
