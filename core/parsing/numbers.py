"""Numbers stored as text. The decimal mark is settled for a whole column, from its clear values."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from ..errors import InputError

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "<null>",
    "<na>",
    "none",
    "nil",
    "nodata",
    "pending",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "\\n",
}
_INFINITE = re.compile(r"[+-]?inf(inity)?")
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_EXPONENT = r"(e[+-]?\d+)?"
_POINT = re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}})(\.\d*)?|\.\d+){_EXPONENT}")
_COMMA = re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}")
_CENSORED = re.compile(r"[<>≤≥]=? ?[+-]?[\d.,]+")


def tidy(text: str) -> str:
    """Return text without its outer spaces, and with plain spaces, digits and minus signs."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip(" \t\r\n\u200b\ufeff").lower()


def is_missing(text: str) -> bool:
    """Say whether tidied text stands for no value."""
    return text in _MISSING or _INFINITE.fullmatch(text) is not None


def _compact(text: str) -> str:
    text = tidy(text).lstrip("'")  # Spreadsheets mark a number as text with an apostrophe.
    return re.sub(r"[ '’]", "", text) if _SPACED.fullmatch(text) else text


def is_number(text: str) -> bool:
    """Say whether text is a number, with either decimal mark."""
    value = _compact(text)
    return bool(_POINT.fullmatch(value) or _COMMA.fullmatch(value))


def looks_numeric(texts: Iterable[str]) -> bool:
    """Say whether a column is meant as numbers: nearly all its distinct values are, or are censored ones."""
    values = {value for value in map(_compact, set(texts)) if not is_missing(value)}
    numeric = sum(any(form.fullmatch(value) for form in (_POINT, _COMMA, _CENSORED)) for value in values)
    return numeric > 0.8 * len(values) or not values


def parse_numbers(texts: Iterable[str], commas_group: bool = False) -> dict[str, float]:
    """Return the number that each text stands for, or NaN if it stands for none.

    With ``commas_group``, a 1,234 that nothing else settles is a thousand and more, and is not refused.

    >>> parse_numbers(["1 234,5", "1,234", "NA"])
    {'1 234,5': 1234.5, '1,234': 1.234, 'NA': nan}
    """
    compact = {text: _compact(text) for text in dict.fromkeys(texts)}
    only_point = []
    only_comma = []
    either = []
    for text, value in compact.items():
        if is_missing(value):
            continue
        point, comma = _POINT.fullmatch(value), _COMMA.fullmatch(value)
        if _CENSORED.fullmatch(value):
            raise InputError(f"'{text}' is a limit, not a value")
        if not point and not comma:
            raise InputError(
                f"'{text}' is not a number: correct it, write a non-detect as its limit, such as <0.5, or leave it "
                "empty if nothing was measured"
            )
        if not comma:
            only_point.append(text)
        elif not point:
            only_comma.append(text)
        elif "," in value or "." in value:
            either.append(text)
    if only_point and only_comma:
        raise InputError(
            f"'{only_point[0]}' and '{only_comma[0]}' use different decimal marks: use the same one throughout"
        )
    settled = only_point or only_comma or (commas_group and any("," in text for text in either))
    if either and not settled:
        _refuse_ambiguous(either, compact)
    decimal, group = (",", ".") if only_comma else (".", ",")
    return {
        text: math.nan if is_missing(value) else float(value.replace(group, "").replace(decimal, "."))
        for text, value in compact.items()
    }


def _refuse_ambiguous(either: list[str], compact: dict[str, str]) -> None:
    """A lone 1,234 is ambiguous. So is 1.234 among whole numbers such as 640, but not otherwise."""
    doubtful = [text for text in either if "," in compact[text]]
    if not doubtful and any(value.lstrip("+-0").isdecimal() for value in compact.values()):
        doubtful = either
    if doubtful:
        text = doubtful[0]
        value = compact[doubtful[0]]
        raise InputError(
            f"'{text}' could mean {re.sub('[.,]', '', value)} or {value.replace(',', '.')}: remove the thousands "
            "separators, or convert the field to a number"
        )
