"""Fits the steps that learn, each on the output of the steps before it."""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from specprep._core.batch import Batch, OffAxisError
from specprep._core.chunk import Chunk
from specprep._core.errors import PluginError, SpecprepError, SpectrumError
from specprep._core.plan import Plan, centroided_rows, check_suits_centroided, missing_x
from specprep._core.stage import blame, label
from specprep._core.step import Step, as_fitted, learns, unfitted
from specprep._core.threads import overlapped


class Fitted(NamedTuple):
    """The fitted steps, and the training data as it was after the first `done` of them."""

    steps: tuple[Step, ...]
    done: int
    chunk: Chunk


def fit_steps(
    given: Sequence[Step], chunks: Iterable[Chunk], strict: bool, refuse_zeros: bool = True
) -> Fitted:
    """Fit afresh, on one or more chunks. At least one of the steps must learn.

    The chunks stream through the steps before the first that learns, so only its input is held.
    """
    steps = [unfitted(step) for step in given]
    learners = [index for index, step in enumerate(steps) if learns(type(step))]
    leading = Plan(steps[: learners[0]], refuse_zeros=refuse_zeros)
    start = Chunk.concat(list(overlapped(lambda chunk: _run(leading, chunk, strict), chunks)))
    chunk, done = start, learners[0]
    for index in learners:
        if done < index:
            chunk = _run(Plan(steps[done:index], done + 1, refuse_zeros=False), chunk, strict)
        steps[index], chunk = learn(index + 1, steps[index], chunk, strict)
        done = index
    return Fitted(tuple(steps), learners[0], start)


def _run(plan: Plan, chunk: Chunk, strict: bool) -> Chunk:
    plan.check(has_x=chunk.spectra._x is not None, peaks=chunk.spectra._snr is not None)
    return plan.run(chunk, strict)


def learn(number: int, step: Step, chunk: Chunk, strict: bool) -> tuple[Step, Chunk]:
    """The fitted step, and the chunk with any spectra that could not take part set aside."""
    where, batch = label(number, step), chunk.good_spectra
    if step.needs_x and batch._x is None:
        raise missing_x(where)
    if centroided_rows(chunk) is not None:
        check_suits_centroided(step, where)
    if not len(batch):
        why = f"; the first failure was {chunk.failures[0]}" if chunk.failures else ""
        raise SpecprepError(f"{where} has no spectra to learn from{why}")
    try:
        return _fitted(step, batch), chunk
    except SpectrumError as error:
        odd = error.rows if isinstance(error, OffAxisError) else ()
        # Only a minority is set aside; else the cure is to resample, and not to learn from a few.
        if not strict and 0 < len(odd) < len(batch) / 2:
            rest = batch._take(np.delete(np.arange(len(batch), dtype=np.int64), odd))
            errors = [SpectrumError(error.cause, row=row, step=where) for row in odd]
            return learn(number, step, chunk.with_results(rest, errors), strict)
        ours = SpectrumError(error.cause, step=where)
        if error.row is not None:
            chunk.named(ours, int(chunk.good_rows[error.row]))
        raise ours from None
    except SpecprepError as error:
        raise type(error)(f"{where}: {str(error).removeprefix(f'{step.name}: ')}") from error
    except Exception as error:
        raise PluginError(f"{where} failed to fit: {blame(step, error)}") from error


def _fitted(step: Step, batch: Batch) -> Step:
    """Call `fit`, and check its result."""
    before = {key: _fingerprint(value) for key, value in _other_attributes(step).items()}
    result = step.fit(batch)
    if not isinstance(result, type(step)):
        raise PluginError(f"fit returned {type(result).__name__}, not a copy of the step")
    kind, others = type(result), _other_attributes(result)
    values = {key: value for key, value in result if key not in others and not _is_cache(kind, key)}
    # It is made anew, since model_copy checks nothing and would keep NumPy arrays as they are.
    fitted = as_fitted(kind(**values))
    # That loses whatever fit kept outside the fields, unless the step works it out from them.
    remade = {key: _fingerprint(value) for key, value in _other_attributes(fitted).items()}
    for key, value in others.items():
        if _fingerprint(value) not in (before.get(key), remade.get(key)):
            is_plain = key in vars(result)
            (vars(fitted) if is_plain else fitted.__pydantic_private__ or {})[key] = value
            fitted._unsaved += (key,)
    return fitted


def _other_attributes(step: Step) -> dict[str, Any]:
    """What a step holds besides its fields, and would lose without a word if it were made anew."""
    kind = type(step)
    ignores_extras = kind.model_config.get("extra") == "ignore"
    return {
        key: value
        for key, value in ((step.__pydantic_private__ or {}) | vars(step)).items()
        if key.startswith("_") or (ignores_extras and key not in kind.model_fields)
        if key not in Step.__private_attributes__ and not _is_cache(kind, key)
    }


def _is_cache(kind: type[Step], key: str) -> bool:
    return isinstance(getattr(kind, key, None), cached_property)


def _fingerprint(value: object) -> bytes | int:
    """Something that changes when the value does, even in place."""
    try:
        return pickle.dumps(value)
    except Exception:
        return id(value)
