"""Numbers, dates and lists as a reader expects them, and the sources that a text cites."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

DEFAULT_ALPHA = 0.05


class Source(NamedTuple):
    """A publication: the words that cite it, and its entry in a list of references."""

    cited_as: str
    entry: str


class Text(str):
    """Text that a notebook or a console shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def number(value: Any) -> str:
    """Three significant digits, but no digit of a whole number is lost."""
    if pd.isna(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    size = abs(value)
    if size >= 1e12:
        text = f"{size:.2g}"
    elif size >= 100 or value == int(value):
        text = f"{size:,.0f}"
    else:
        text = f"{size:.{2 - math.floor(math.log10(size))}f}" if size >= 1e-3 else f"{size:.2g}"
    return f"−{text}" if value < 0 else text


def p_number(p: float, alpha: float = DEFAULT_ALPHA) -> str:
    """A p-value, with as many digits as it takes to stay on its own side of `alpha`."""
    if pd.isna(p):
        return "–"
    return next(
        text for digits in range(2 + (p >= 0.1), 18) if (float(text := f"{p:.{digits}g}") <= alpha) == (p <= alpha)
    )


def verdict(p: float, alpha: float) -> str:
    if pd.isna(p):
        return "not tested"
    return f"p = {p_number(p, alpha)}" + ("" if p <= alpha else ", not significant")


def counted(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def distance(length: float, crs: Any) -> str:
    if crs is None:
        return counted(length, "unit")
    return f"{number(length / 1000)} km" if length >= 1000 else f"{number(length)} m"


def recurrence_text(wait: float, dated: bool) -> str:
    """A recurrence interval in days or steps, to the two digits that it is good for."""
    unit, size = ("step", 1) if not dated else ("day", 1) if wait < 730 else ("year", 365.25)
    return f"over a million {unit}s" if wait / size > 1e6 else counted(float(f"{wait / size:.2g}"), unit)


def span(start: Any, end: Any, seasonal: bool = False) -> str:
    """Two inclusive dates or steps, in whole years or months if that is what they cover."""
    if not isinstance(start, pd.Timestamp | np.datetime64):
        return f"step {int(start)}" if start == end else f"steps {int(start)} to {int(end)}"
    start, end = pd.Timestamp(start), pd.Timestamp(end)
    months = start.is_month_start and end.is_month_end
    years = months and start.is_year_start and end.is_year_end and not seasonal
    pattern = "%Y" if years else "%b" if seasonal else "%b %Y"
    first, last = (("" if months else f"{day.day} ") + day.strftime(pattern) for day in (start, end))
    if first == last:
        return first
    if start.year == end.year and start < end:
        first = str(start.day) if start.month == end.month else first.removesuffix(start.strftime(" %Y"))
    return f"{first} to {last}"
