"""What a laboratory's words and flags say of a value: that it lies below a limit, above one, or was measured.

In a whole column of flags, bare codes such as 0 and 1 do not say which means a non-detect, so the values must.
One sheet has 1 for "censored" and the next has 1 for "detected". What tells them apart is that limits are a few
numbers that repeat, or at least are lower than the measurements.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Optional

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .numbers import is_missing, tidy

BELOW, MEASURED, ABOVE = -1, 0, 1

#: With the German and French abbreviations: NG, NWG, BG and n.n.; LD and LQ.
_LIMIT_NAME = r"lo[dqr]|lloq|[mi]?dl|m?rl|[mp]ql|ld|lq|nw?g|bg|detection(limit)?"
_NOT_DETECTED = re.compile(rf"<?nd|nn|bld|blq|bql|no[nt]detect(ed)?|undetected|(<|b|below)({_LIMIT_NAME})")
_TRACE = re.compile(r"t|tr|traces?|spur(en)?")

_LOWER_LIMIT = rf"({_LIMIT_NAME}|quanti\w+|report\w+|(nachweis|bestimmungs)grenze)\b"
_RANGE = r"(range|scale|calibration|upper|uloq|uql)\b"
_UNDER = r"(below|under|(less|lower)( than)?|lt|unter|kleiner|inférieure?)"
_OVER = r"(above|over|(greater|more|higher)( than)?|exceed\w*|gt)"
_FEW_WORDS = r"( \w+){0,3}? "
#: Patterns for a flag's words, parted by single spaces. The first that is found decides.
_WORDINGS = [
    (re.compile(pattern), code)
    for pattern, code in (
        (r"\b(u|uj|ju|nd)\b|\b(not|non|un) ?(d[eé]tect|quantif)|\bnicht (nachweisbar|nachgewiesen|bestimmbar)", BELOW),
        (r"\b(j|estimated?)\b|\b(not|non|un) ?censored", MEASURED),
        # The US Water Quality Portal means the upper limit by the first of these.
        (r"^present above quantification limit$|\bright censored|\btoo numerous|\btntc\b", ABOVE),
        (rf"\b{_OVER}{_FEW_WORDS}{_RANGE}|^{_OVER}$", ABOVE),
        (rf"\b{_OVER}{_FEW_WORDS}{_LOWER_LIMIT}", MEASURED),
        (rf"\b{_UNDER}{_FEW_WORDS}({_LOWER_LIMIT}|{_RANGE})|^{_UNDER}( the)?( limit)?$|\bcensored|\btrace\b", BELOW),
        (r"\b(detect(ed)?|measured|quantified|present|actual|valid(ated)?)\b", MEASURED),
        (r"^(\w{1,3}( |$))*$", MEASURED),  # A laboratory's other codes, such as B for a contaminated blank.
    )
]


def _letters(text: str) -> str:
    return re.sub(r"[ ./_-]", "", tidy(text))


def says_trace(text: str) -> bool:
    """Say whether text stands for an amount too small to measure, as T does in records of rain."""
    return _TRACE.fullmatch(_letters(text)) is not None


def says_not_detected(text: str) -> bool:
    """Say whether text is a word for a non-detect or a trace, and nothing more."""
    return _NOT_DETECTED.fullmatch(_letters(text)) is not None or says_trace(text)


def meaning(flag: str) -> int | None:
    """Return ``BELOW``, ``MEASURED`` or ``ABOVE``, or None for a wording that is not known.

    >>> [meaning(flag) for flag in ("Below Reporting Limit", "Above detection limit", "Over range", "Bottle broken")]
    [-1, 0, 1, None]
    """
    text = tidy(flag)
    words = " ".join(re.findall(r"[^\W\d_]+", text))
    if is_missing(text):
        return MEASURED
    if text.startswith(("<", "≤")) or says_not_detected(text):
        return BELOW
    if text.startswith((">", "≥")):
        return MEASURED if re.match(_LOWER_LIMIT, words) else ABOVE  # >LOD means detected.
    return next((code for pattern, code in _WORDINGS if pattern.search(words)), None)


#: The meaning of each flag, which is None for a wording that is not known.
Meanings = Mapping[str, Optional[int]]

_YES, _NO, _EMPTY = "1", "0", ""
_SYNONYMS = dict.fromkeys(("true", "t", "yes", "y"), _YES) | dict.fromkeys(("false", "f", "no", "n"), _NO)
_BARE = re.compile(r"-?\d|d")
_NAMES_NON_DETECTS = re.compile(r"(?<!un)cens|(no[nt]|un).?det|below|less|bdl|(?<![a-z])nd(?![a-z])")
_NAMES_DETECTS = re.compile(r"uncens|detect|measured|quantif")
#: A laboratory has at most this many fixed limits. With fewer rows than the second number, a group shows little.
_FEW_LIMITS, _FEW_ROWS = 5, 6


class UndecidedCodes(InputError):
    """The values do not show what the codes mean, and nothing speaks against their ``usual_meanings``."""


def _code(flag: str) -> str:
    """Return one spelling for 1, 1.0, true and yes, and so on."""
    text = re.sub(r"(?<=\d)[.,]0+$", "", tidy(flag))
    return _EMPTY if is_missing(text) else _SYNONYMS.get(text, text)


def _says_yes(flag: str) -> bool:
    """Say whether a flag is Y or yes, which has no usual meaning: it is as often the counterpart of ND."""
    return tidy(flag) in ("y", "yes")


def usual_meanings(flags: Sequence[str]) -> Meanings:
    """Return what each distinct flag means by itself. 1 and true mark a non-detect."""
    return {
        flag: BELOW if _code(flag) == _YES and not _says_yes(flag) else meaning(flag) for flag in dict.fromkeys(flags)
    }


def read_flags(flags: Sequence[str], values: Array, field: str = "", earlier: Meanings | None = None) -> Meanings:
    """Return what each distinct flag means.

    Args:
        flags: One for each row, with "" for none.
        values: The number beside each flag, or NaN.
        field: The column's name, which may settle what the values do not.
        earlier: What the same column meant in another layer.

    >>> read_flags(["0", "1", "0", "1", "0", "1"], np.array([5, 7.1, 5, 12.4, 5, 6.3]))
    {'0': -1, '1': 0}
    """
    codes = {flag: _code(flag) for flag in dict.fromkeys(flags)}
    if not all(code == _EMPTY or _BARE.fullmatch(code) for code in codes.values()):
        return usual_meanings(flags)
    below = next((_code(flag) for flag, known in (earlier or {}).items() if known == BELOW), None)
    if below is None or not (below == _EMPTY or _BARE.fullmatch(below)):
        column = np.array([codes[flag] for flag in flags], object)
        kept = (column != _EMPTY) | ~np.isnan(values)
        spelling = {code: flag for flag, code in codes.items() if code != _EMPTY}
        # Beside a code, an empty value is as good as the lowest.
        below = _code_of_limits(column[kept], np.where(np.isnan(values), -np.inf, values)[kept], field, spelling)
    return {flag: BELOW if code == below else MEASURED for flag, code in codes.items()}


def _code_of_limits(column: Array, values: Array, field: str, spelling: dict[str, str]) -> str | None:
    """Return the code that marks the non-detects, or None if there are none. Stop if that cannot be told."""
    codes = sorted(spelling)
    candidates = [*codes, _EMPTY] if codes == [_YES] else codes  # 1 for "detected", and nothing for the rest.
    groups = {code: (values[column == code], values[column != code]) for code in candidates}
    groups = {code: (own, rest) for code, (own, rest) in groups.items() if len(own) and len(rest)}
    limits = [code for code, group in groups.items() if _are_limits(*group)]
    # A code beside one repeated highest number marks values above a limit, which bare codes cannot express.
    capped = any(_repeat(own, rest) and own.min() >= rest.max() for own, rest in groups.values())
    if not capped:
        if len(limits) == 1:
            return limits[0]
        if codes in ([], [_NO]):
            return None
        if set(codes) <= {_YES, _NO}:
            if _NAMES_NON_DETECTS.search(tidy(field)):
                return _YES
            if _NAMES_DETECTS.search(tidy(field)):
                return _NO
            if _YES in groups and _may_be_limits(*groups[_YES]):
                return _YES
    raise (InputError if capped or any(map(_says_yes, spelling.values())) else UndecidedCodes)(
        f"the flag '{spelling[codes[-1]]}' could mean detected or not, and the values do not show which: mark "
        "non-detects with <, U or ND and values above a limit with >, or leave QUALIFIER_FIELD empty if there are none"
    )


def _share_lower(own: Array, rest: Array) -> float:
    """Return in what share of the pairs of an own value and another the own is lower. A tie counts half."""
    rest = np.sort(rest)
    return 1 - float(np.mean(rest.searchsorted(own, "left") + rest.searchsorted(own, "right"))) / (2 * len(rest))


def _repeat(own: Array, rest: Array) -> bool:
    """Say whether values are a few numbers, each repeated, while the rest vary."""
    distinct = len(np.unique(own))
    return distinct <= _FEW_LIMITS and min(len(own), len(np.unique(rest))) >= 3 * distinct


def _are_limits(own: Array, rest: Array) -> bool:
    return _repeat(own, rest) or (_share_lower(own, rest) >= 0.8 and len(rest) >= _FEW_ROWS and not _repeat(rest, own))


def _may_be_limits(own: Array, rest: Array) -> bool:
    """The usual meaning of 1 or true stands if the values lean that way, or are too few to speak against it."""
    return _share_lower(own, rest) >= (0.1 if len(own) < _FEW_ROWS else 0.6)
