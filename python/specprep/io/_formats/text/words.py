"""What the words in a table's header and cells mean."""

from __future__ import annotations

import functools
import re
import unicodedata
from dataclasses import dataclass

from specprep._core.batch import Floats
from specprep.io._formats.text.axes import continues


def _any_of(*ranks: str) -> list[re.Pattern[str]]:
    return [re.compile(rf"(?:{rank})\b") for rank in ranks]


# Best first: of a Raman shift and a wavelength, the shift is x. `$` ends words too short to trust.
_X = _any_of(
    r"raman ?shift|ramanverschiebung|raman$|shift|rel 1 cm|bin index",
    r"m ?z|m over z|mass[ae]?|da$",
    r"wave ?(number|num|no)s?|wellenzahl|nombre d ondes?|numero d[ei]? onda|cm 1|1 cm|wn$|波数",
    r"wave ?lengths?|wellenla?e?nge|longueur d onde|longitud de onda|comprimento de onda"
    r"|lunghezza d onda|golflengte|lambda$|λ|nm$|nanometers|wv?l$|w length$|波长|波長",
    r"wave$",
    r"x( ?axis| values?| data)?$|energy|frequency|ppm$|ev$|2 ?theta",
    r"pixels?|channel|kanal",
)
_X_WORD = re.compile(r"\b(wave ?(len|num)|wellen(la|za)|raman ?shift|pixels?$)")
_PIXEL = len(_X) - 1
_Y = _any_of(
    r"dark (subtracted|corrected)|binned intensity",
    r"intensit(y|ies|at|aet|e|a|eit)|intensidade?|intens|int$|强度|強度",
    r"absorban(ce|z|cia|za)|absorption|extinktion|abs$",
    r"transmi(ttance|ssion|tancia)|reflectance|refle[xk]\w+|tr$",
    r"(ccd )?(counts?|cts)$|abundance$|signal$",
)
_AMBIGUOUS = ("abs", "tr")  # A plastic and a treatment, too.
_SNR = re.compile(r"snr|s ?n|signal to noise")
_BESIDE = re.compile(
    r"(dark|ref|reference|raw|background|baseline|noise|irradiance|err|error|sd|std|stdev|sigma"
    r"|area|width|fwhm|res|resolution|quality|rel|relative|chi|charge|z|time|scope|index)\b"
)
_ID = re.compile(
    r"(\w+ )?(id|name|code|no|nr)|(sample|spectrum|spec|file|label|object|patient|isolate|probe"
    r"|spektrum|echantillon|muestra)s?( ?(id|name|number))?|filename|number"
)
_SERIES = re.compile(r"(time|t|zeit|temps|frame|scan|temp|temperature|depth|conc\w*)\b")
_OF_AN_AXIS = re.compile(
    r".* (count|range|start|end|step|min|max|interval|resolution|coefficients?|correction|offset)$"
)
_SETTING = re.compile(
    r"date( time)?|timestamp|operator|user|comments?|notes?|instrument|model|serial( number)?"
    r"|(\w+ )?version|range|(integration|exposure)( time)?|laser \w+"
)
_UNIT = re.compile(r"\(.*?\)|\[.*?\]|#? ?\d+$")
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}\b|\d\d?:\d\d")
_FORMULA = r"'*[=+\-@\t\r]"

MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "#NV", "NULL", "null", "None", "-", "--"})
_SHEET_ERROR = r"#[A-Z/0]+[!?]"


@dataclass(frozen=True)
class Meaning:
    """What a column's name says. A rank is None where it does not apply, and 0 is the best."""

    x: int | None = None
    y: int | None = None
    is_exact: bool = False
    """The name is that of the quantity and no more."""
    is_ambiguous: bool = False
    """It is so short that a sample may have it too."""
    is_snr: bool = False
    is_beside: bool = False
    """It is known to accompany a spectrum's points, as a dark current or a peak's width does."""
    is_id: bool = False
    is_series: bool = False
    """It varies from one spectrum to the next, as time does."""
    is_setting: bool = False
    """It begins a line of a preamble, as `Operator` or `Pixel Count` does."""

    @property
    def is_pixel(self) -> bool:
        return self.x == _PIXEL

    @property
    def is_quantity(self) -> bool:
        return self.x is not None or self.y is not None


def words_of(name: str) -> str:
    """The words of a name in lower case, without accents or punctuation."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", plain.lower()))


def without_unit(name: str) -> str:
    """The words of a name, without a unit in brackets or a number at its end."""
    return words_of(_UNIT.sub(" ", name))


@functools.lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning:
    name = name[:100]
    spellings = (without_unit(name), words_of(name))

    def rank(patterns: list[re.Pattern[str]]) -> int | None:
        return next((i for i, p in enumerate(patterns) if any(map(p.match, spellings))), None)

    bare = spellings[0]
    is_numbered = bool(re.fullmatch(r"[A-Za-z]+ ?\d+", name))
    x, y = rank(_X), rank(_Y)
    is_of_axis = x is not None and bool(_OF_AN_AXIS.match(bare))
    return Meaning(
        x=None if y is not None or is_of_axis or (is_numbered and bare == "x") else x,
        y=y,
        is_exact=y is not None and bool(_Y[y].fullmatch(bare)),
        is_ambiguous=bare in _AMBIGUOUS,
        is_snr=bool(_SNR.fullmatch(bare)),
        is_beside=bool(_BESIDE.match(bare)),
        is_id=bool(_ID.fullmatch(spellings[1])),
        is_series=bool(_SERIES.match(bare)),
        is_setting=is_of_axis or bool(_SETTING.fullmatch(bare)),
    )


def mentions_x(name: str) -> bool:
    """Whether any word of a name is that of an axis, as in `Sample/Wavelength (nm)`."""
    return bool(_X_WORD.search(words_of(name[:100])))


def resembles_number(cell: str) -> bool:
    """Whether a cell is a number or what damage leaves of one, rather than a word or a date."""
    cell = cell.strip()
    if cell in ("-", "+", ".", "-.") or re.search(r"[\0-\x08\x0e-\x19]", cell):
        return True
    if _DATE.match(cell) and not re.fullmatch(r"\d+\.\d+\.\d{1,3}", cell):
        return False
    return 2 * sum(map(str.isdigit, cell)) >= len(cell) > 0 or bool(re.match(r"-?\d\S*$", cell))


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or says that it has no value."""
    return (cell := cell.strip()) in MISSING or re.fullmatch(_SHEET_ERROR, cell) is not None


def stands_for(cell: str, following: Floats) -> bool:
    """Whether a cell that is not a number seems to stand where the one before these should."""
    cell = cell.strip()
    if (cell and cell in MISSING) or re.fullmatch(
        rf"(?i){_SHEET_ERROR}|[+-]?(nan|inf(inity)?)", cell
    ):
        return True
    inside = re.fullmatch(r"\D*?(-?\d+(?:[.,]\d+)?)\D*", cell)
    is_near = inside is not None and continues(float(inside[1].replace(",", ".")), following)
    return is_near or resembles_number(cell)


def guarded(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    is_formula = re.match(_FORMULA, text) and not re.fullmatch(r"[+-]\d+(\.\d+)?", text)
    return "'" + text if is_formula else text


def unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and re.match(_FORMULA, text) else text
