"""Text that names a day, week, month or year, as the headings of a wide table do."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

import pandas as pd

from ..errors import InputError
from ..study.cautions import note
from . import dates
from .formats import in_format
from .names import loose

#: A day, "2024-W05", "2024-03", a year, or a code such as 202405. Those of one kind sort in order of time.
Period = dt.date | str | int

_YEAR = r"(?P<year>(?:1[89]|20)\d\d)"
_WEEK = r"(?:w|wk|week|ew|kw|se)[-_. ]?(?P<number>\d\d?)"
_SPELLINGS = [
    (kind, re.compile(spelling, re.IGNORECASE | re.ASCII))
    for kind, spelling in (
        ("week", rf"{_YEAR}[-_/. ]?{_WEEK}"),
        ("week", rf"{_WEEK}[-_/., ]+{_YEAR}"),
        ("quarter", rf"{_YEAR}[-_/. ]?q(?P<number>[1-4])"),
        ("quarter", rf"q(?P<number>[1-4])[-_/. ]+{_YEAR}"),
        ("month", rf"{_YEAR}[-_/.m](?P<number>\d\d?)"),
        ("month", rf"(?P<number>\d\d?)[-_/.]{_YEAR}"),
        ("month", rf"(?P<number>[a-z]{{3,9}})[-_/., ]*{_YEAR}"),
        ("month", rf"{_YEAR}[-_/. ](?P<number>[a-z]{{3,9}})"),
        ("code", rf"{_YEAR}(?P<number>\d\d)"),
        ("year", rf"{_YEAR}(?P<number>)"),
    )
]
_FORMS = {"week": "{}-W{:02d}", "month": "{}-{:02d}"}
_PREFIXED = re.compile(r"(\D+?)[-_. ]*(\d.*)")


def _text(name: Hashable) -> str:
    if isinstance(name, pd.Period):
        name = str(name) if name.freqstr[0] in "YAQM" else name.start_time
    if isinstance(name, dt.date):
        return name.isoformat()[:10]
    text = str(name).strip()
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text.removesuffix(".0"))
    return re.sub(r"^(\d+)_(\d+)_(\d+)$", r"\1-\2-\3", text)


def _parsed(text: str) -> tuple[str, int, int] | None:
    """The kind of a period longer than a day, its year, and its number within the year."""
    for kind, spelling in _SPELLINGS:
        if found := spelling.fullmatch(text):
            digits = found["number"] or "1"
            number = int(digits) if digits.isdigit() else dates.MONTHS.get(digits.lower(), 0)
            if 1 <= number <= 53:
                return kind, int(found["year"]), number
    return None


def kind_of(name: Hashable) -> str | None:
    """Whether a name is a "day", "week", "month", "quarter", "year" or "code", or None if it is no period."""
    text = _text(name)
    return "day" if dates.looks_like_date(text) else (_parsed(text) or (None,))[0]


def periods_named(names: Sequence[Hashable], where: str, dayfirst: bool | None, *, ordered: bool) -> list[Period]:
    """What names of one kind stand for. `ordered` names are expected to run forwards or backwards in time."""
    texts = [_text(name) for name in names]
    if kind_of(texts[0]) == "day":
        return [*_days(texts, where, dayfirst, ordered)]
    parsed = [each for each in map(_parsed, texts) if each]
    kind = parsed[0][0]
    if kind == "month" and len(set(parsed)) > 1 and all(number == (year + 1) % 100 for _, year, number in parsed):
        kind = "year"
        note(f"{where} names spans such as {texts[0]}, which were each taken for their first year.")
    if kind == "month" and any(number > 12 for *_, number in parsed):
        kind = "week"
        note(f"{where} has numbers above 12 after the year, so they were taken for weeks.")
    if kind == "quarter":
        return [dt.date(year, 3 * number - 2, 1) for _, year, number in parsed]
    if kind in _FORMS:
        return [_FORMS[kind].format(year, number) for _, year, number in parsed]
    return [year if kind == "year" else 100 * year + number for _, year, number in parsed]


def _days(texts: list[str], where: str, dayfirst: bool | None, ordered: bool) -> list[dt.date]:
    readings = {order: dates.days_in_order(texts, order) for order in (True, False) if dayfirst in (None, order)}
    possible = {order: days for order, days in readings.items() if days is not None}
    if not possible:
        stated = "in one order of day and month" if dayfirst is None else f"with dayfirst={dayfirst}"
        raise InputError(f"{where} has dates that cannot all be read {stated}. Write them as 2024-03-31.")
    if len(possible) == 1 or possible[True] == possible[False]:
        return next(iter(possible.values()))
    in_turn = [order for order, days in possible.items() if len({a < b for a, b in pairwise(days)}) == 1]
    if ordered and len(in_turn) == 1:
        note(f"{where} was read with the {'day' if in_turn[0] else 'month'} first, which puts its dates in order.")
        return possible[in_turn[0]]
    text, one, other = next(e for e in zip(texts, possible[True], possible[False], strict=True) if e[1] != e[2])
    raise InputError(
        f"{where} has no day above 12, so {text!r} could be {one} or {other}. Pass dayfirst=True or dayfirst=False."
    )


def numbered_days(names: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Columns named by a spreadsheet's day numbers, each with its day. Codes of places are not so evenly spaced."""
    days = {name: in_format(str(name), "excel") for name in names if re.fullmatch(r"[3-5]\d{4}(\.0)?", str(name))}
    gaps = {abs(later - day).days for day, later in pairwise(filter(None, days.values()))}
    if len(days) < 3 or gaps not in ({1}, {7}):
        return {}
    name, day = next(iter(days.items()))
    note(f"The column names were taken for a spreadsheet's day numbers, so {name} is {day:%Y-%m-%d}.")
    return dict(days)


def short_months(names: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Columns such as Dec-20 and Jan-21, each with its month. Unless months follow in turn, 20 may be a day."""
    days = {name: day for name in names if (day := in_format(re.sub("[ /']+", "-", str(name)), "%b-%y"))}
    gaps = {abs(12 * (later.year - day.year) + later.month - day.month) for day, later in pairwise(days.values())}
    return {name: f"{day:%Y-%m}" for name, day in days.items()} if gaps == {1} else {}


def dated_columns(names: Iterable[Hashable], measure: Hashable | None = None) -> dict[Hashable, Hashable]:
    """The columns of a wide table that hold counts, each with the part of its name that gives the period.

    A word may stand before the period, as in R's X3.1.20. `measure` chooses among several, as cases_2020, deaths_2020.
    """
    groups: dict[str, dict[Hashable, Hashable]] = {}
    for name in names:
        if kind_of(name):
            groups.setdefault("", {})[name] = name
        elif (found := _PREFIXED.fullmatch(str(name).strip())) and kind_of(found[2]):
            groups.setdefault(loose(found[1]), {})[name] = found[2]
    if measure is not None and loose(measure) in groups:
        chosen = groups[loose(measure)]
    else:
        # One pop2020 is an attribute of the place, and makes no series.
        series = {word: group for word, group in groups.items() if len(group) > 1}
        if "" not in series and len(series) > 1:
            raise InputError(f"The table has columns by date for each of {list(series)}. Choose one with cases=.")
        chosen = series.get("") or next(iter(series.values()), groups.get("", {}))
    kinds = {name: kind_of(period) for name, period in chosen.items()}
    usual = Counter(kinds.values()).most_common(1)
    return {name: period for name, period in chosen.items() if kinds[name] == usual[0][0]}
