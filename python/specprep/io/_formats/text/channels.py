"""Which of the columns beside an x are spectra, and which are channels of one measurement."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from specprep.io._formats.text.columns import Columns
from specprep.io._formats.text.words import meaning, without_unit, words_of

# These ranks go on from those of `Meaning.y`, and the lowest is the best.
_ABSORBANCE, _RATIO = 2, 3
_RESULT, _SAMPLE, _RAW, _BESIDE = range(10, 14)
_FILLER = re.compile(
    r"\b(data|signal|counts?|cts|spectrum|current|intensity|absorbance|reflectance|transmittance"
    r"|norm|dn|rad|irrad|scan|values?)\b"
)
_SPREAD = r"err|error|sd|stdev|stddev|stderr|(std|standard) (dev|deviation|err|error)|sigma|sem"
_RANKS = {
    _RESULT: r"processed|corrected|mean|average|y|(\w+ )?(ir)?radiance",
    _SAMPLE: r"sample|target|scope|accumulation|measured",
    _RAW: r"(sample )?raw( sample)?",
    _BESIDE: rf"(raw )?((white|dark) )?(dark|ref|reference|background|bg|bkg)( raw)?|white raw|"
    rf"(y )?({_SPREAD})|uncertainty|noise|temperature",
}
_PERCENT = re.compile(r"(?i)%\s*[TR]|[TR]\s*[(\[]?%[)\]]?|refl(ect)?\.? ?(%|\[.*\])?")
# A roast, a food or a standard may be called so too.
_MAY_BE_SAMPLE = re.compile(r"(dark|raw|ref|reference|sd|sem|sigma|bg) ?\d*|temperature ?\d+.*")


@dataclass(frozen=True)
class Choice:
    """The columns that are spectra."""

    columns: list[int]
    is_named: bool = False
    """Whether their own names say so."""
    caveat: str = ""


@functools.lru_cache(maxsize=1024)
def _rank(name: str) -> int | None:
    """How good a spectrum a column of that name is; None if the name may be a sample's."""
    for words in (words_of(name[:100]), without_unit(name[:100])):
        core = " ".join(_FILLER.sub(" ", re.sub(r"\d+", " ", words)).split())
        for rank, pattern in _RANKS.items():
            if re.fullmatch(pattern, core) and (rank >= _RAW or meaning(name).y is None):
                return rank
    return _RATIO if _PERCENT.fullmatch(name) else meaning(name).y


def is_channel(name: str) -> bool:
    """Whether a name is that of a dark, reference, raw or error channel."""
    return (_rank(name) or 0) >= _RAW


def _ranks(names: Sequence[str]) -> list[int | None]:
    """The rank of each name, where those beside it settle what it means."""
    ranks, words = [_rank(name) for name in names], [words_of(name) for name in names]
    known = {*words}
    for at, name in enumerate(words):
        spread = re.fullmatch(rf"(?:(.+) )?(?:{_SPREAD}|std)", name)
        if spread and (spread[1] in known if spread[1] else at and ranks[at - 1] == _RESULT):
            ranks[at] = _BESIDE
        elif name == "a" and _RATIO in ranks:
            ranks[at] = _ABSORBANCE
    return ranks


def channels_of_one_measurement(columns: Columns, others: list[int]) -> Choice | None:
    """Where every name is a stage of a measurement, the most processed one is the spectrum."""
    for line in columns.lines:
        if sum(_rank(line[column]) is None for column in others[:9]) > 2:
            continue  # This spares the thousands of names of a map.
        ranks = _ranks([line[column] for column in others])
        known = {rank for rank in ranks if rank is not None}
        is_derived = known == {_ABSORBANCE, _RATIO}
        if None not in ranks and len(known) > 1 and (is_derived or max(known) >= _RAW):
            best = [c for c, rank in zip(others, ranks, strict=True) if rank == min(known)]
            return Choice(best, is_named=True)
    return None


def named_as_the_intensity(columns: Columns, others: list[int]) -> Choice | None:
    """A column called `Intensity` is the spectrum, and the rest only describe its points."""
    named, said = columns.named_y(others), columns.said
    # `ABS, PET` and `Signal 1, Signal 2, Blank` are all samples. The best rank never names one.
    is_sample = any(said[c].is_ambiguous or (named[1:] and said[c].y) for c in named)
    if not named or (is_sample and not columns.are_known(others)):
        return None
    return Choice(named, is_named=True)


def samples_beside_channels(columns: Columns, others: list[int]) -> Choice | None:
    """Among the names of samples, `Background` is a channel, but a lone `Dark` may be a roast."""
    for line in columns.lines:
        ranks = _ranks([line[column] for column in others])
        channels = [c for c, rank in zip(others, ranks, strict=True) if (rank or 0) >= _RAW]
        if not 0 < len(channels) < len(others):
            continue
        words = {c: words_of(line[c]) for c in channels}
        doubtful = [c for c in channels if _MAY_BE_SAMPLE.fullmatch(words[c])]
        if {"dar", "ref"} <= {name[:3] for name in words.values()}:
            doubtful = []  # Together they are the two ends of an instrument's scale.
        caveat = doubtful and (
            f"column {line[doubtful[0]]!r} is read as a sample, though its name may be that of a "
            "channel; drop that spectrum if so, or pass layout='columns' to silence this"
        )
        return Choice([c for c in others if c not in words or c in doubtful], caveat=caveat or "")
    return None


RULES = (channels_of_one_measurement, named_as_the_intensity, samples_beside_channels)


def choose_intensities(columns: Columns, x: int, *, is_sure: bool) -> Choice:
    """The first rule that fits decides. With none, or a layout from the user, all are spectra."""
    others = [c for c in columns.numeric if c != x and not _is_another_axis(columns, c, x)]
    choices = (rule(columns, others) for rule in RULES if not is_sure)
    return next(filter(None, choices), Choice(others))


def _is_another_axis(columns: Columns, column: int, x: int) -> bool:
    """Whether it is like the pixel beside a wavelength, and not a spectrum."""
    said = columns.said[column]
    return (column < x or said.x is not None) and said.y is None and columns.is_axis(column)
