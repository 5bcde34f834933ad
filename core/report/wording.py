"""Numbers and results in plain words, for the log and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence


def amount(value: float) -> str:
    """Return a number to three significant figures, or to the unit if it is large.

    >>> amount(1234.5), amount(0.012345), amount(2e15)
    ('1,234', '0.0123', '2e+15')
    """
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e10 else f"{value:.3g}"


def decimals(spread: float) -> int:
    """Return the decimals that show a difference of this size to three significant figures."""
    return max(0, 2 - math.floor(math.log10(spread))) if 0 < spread < math.inf else 2


def logarithm(shift: float) -> str:
    """Name the scale log(value + shift).

    >>> logarithm(0), logarithm(0.05)
    ('the logarithm of the value', 'the logarithm of the value plus 0.05')
    """
    return "the logarithm of the value" + (f" plus {shift:.6g}" if shift else "")


def amounts(values: Sequence[float]) -> list[str]:
    """Return numbers of one scale, with enough figures to tell them apart.

    >>> amounts([285.21, 285.68]), amounts([114.2, 1652.3])
    (['285.210', '285.680'], ['114', '1,652'])
    """
    spread = max(values) - min(values)
    if not 1e-6 < spread < max(map(abs, values)) / 10:
        return [amount(value) for value in values]
    return [f"{value:,.{decimals(spread)}f}" for value in values]


def with_bounds(value: float, lower: float, upper: float) -> tuple[str, str]:
    """Return a number and its interval, with enough figures to tell them apart.

    >>> with_bounds(412.3, 371.8, 1461.2)
    ('412', '372 to 1,461')
    """
    texts = amounts([value, lower, upper])
    return texts[0], f"{texts[1]} to {texts[2]}"


def percent(share: float) -> str:
    """Return a measured share, such as 90.3%."""
    return "–" if math.isnan(share) else f"{100 * share:.1f}%"


def level(alpha: float) -> str:
    """Return the intended coverage, such as 90%."""
    return f"{100 * (1 - alpha):.6g}%"


def listed(names: Iterable[str]) -> str:
    """Return names in quotes, parted by commas."""
    return ", ".join(f"'{name}'" for name in names)


def in_words(items: Sequence[str]) -> str:
    """Return a list as a sentence has it.

    >>> in_words(["a", "b", "c"]), in_words(["a"])
    ('a, b and c', 'a')
    """
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def share_down(share: float) -> str:
    """Return whole percent, rounded down, so that only all is 100%."""
    return f"{math.floor(100 * share + 1e-9)}%"


def rough_share(share: float) -> str:
    """Return whole percent, without calling a little none, or nearly all everything.

    >>> rough_share(0), rough_share(0.002), rough_share(0.214), rough_share(0.998)
    ('0%', 'under 1%', '21%', 'over 99%')
    """
    if 0 < share < 0.005:
        return "under 1%"
    if 0.995 <= share < 1 - 1e-9:
        return "over 99%"
    return f"{share:.0%}"


def with_unit(number: str, unit: str) -> str:
    """Return a number with its unit, if it has one."""
    return f"{number} {unit}" if unit else number


#: The codes of the field ``pi_flag``, which scripts rely on, in the words that a report shows.
_FLAG_WORDS = {
    "far": "no sample nearby",
    "novel": "unlike the samples",
    "rim": "unsampled rim",
    "favoured": "uneven sampling",
    "partial": "partly mapped",
    "small": "under one cell",
    "repaired": "shape repaired",
    "nodata": "off the map",
    "no_geom": "no shape",
    "off_crs": "outside the CRS",
    "pair": "duplicate",
}


def flag_words(flags: str) -> str:
    """Return a value of ``pi_flag`` in words.

    >>> flag_words("far,novel"), flag_words("")
    ('no sample nearby, unlike the samples', '')
    """
    return ", ".join(_FLAG_WORDS.get(code, code) for code in flags.split(","))
