"""What the multinomial and ordinal models share: reading categories, the bound, and the result columns."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.compiling import Callback, helper
from ..engine.lanes import at
from ..engine.scoring import BOTH
from ..errors import InputError
from ..study import columns, limits
from ..study.layout import Region, Rows, Study, strata_of, sums
from .base import Columns, Rules, relative_risk
from .bounds import NONE, add_heights, curve
from .tables import CHANNELS, STRATA, TOTALS, TableFit


@helper
def stratum_rows(sums: Any, base: Any, terms: Any, stratum: int) -> Any:
    """A stratum's counts inside and overall, and its people inside and overall."""
    categories = int(terms[CHANNELS])
    totals = at(terms, TOTALS + stratum * (categories + 1))
    return at(sums, stratum * categories), at(totals, 1), base[stratum + (terms[STRATA] > 1)], totals[0]


@helper
def cannot_reach(sums: Any, base: Any, terms: Any, floor: float) -> bool:
    """Whether the multinomial statistic is surely below `floor`. A cell adds at most d²/2e, × (1 + d/e) if short."""
    ceiling = 0.0
    for stratum in range(int(terms[STRATA])):
        inside, totals, people, everyone = stratum_rows(sums, base, terms, stratum)
        rarities = at(totals, int(terms[STRATA] * (terms[CHANNELS] + 1)))
        if 0 < people < everyone:
            share = people / everyone
            small, large = 1 / share, 1 / (1 - share)
            for category in range(int(terms[CHANNELS])):
                rarity, gap = rarities[category], inside[category] - share * totals[category]
                losing = small if gap < 0 else large
                ceiling += gap * gap * rarity * (small + large + losing * losing * rarity * abs(gap))
    return ceiling < 2 * floor


@helper
def add_table_heights(above: Any, below: Any, first: Any, last: Any, terms: Any, lanes: int, out: Any) -> None:
    """Add the bound on the multinomial statistic of tables that stray no further than `above` and `below`."""
    categories = int(terms[CHANNELS])
    for stratum in range(int(terms[STRATA])):
        _, totals, fewest, everyone = stratum_rows(first, first, terms, stratum)
        most = last[stratum + (terms[STRATA] > 1)]
        for category in range(categories if most > 0 else 0):
            if totals[category] > 0:
                share, channel = totals[category] / everyone, (stratum * categories + category) * lanes
                inside, outside = max(fewest, 1) * share, max(everyone - most, 1) * share
                up, down = curve(inside, NONE, outside, NONE), curve(outside, NONE, inside, NONE)
                add_heights(at(above, channel), at(below, channel), up, down, 0.0, BOTH, lanes, out)


def checked_categories(categories: Any, count: str | None) -> Hashable:
    """The `categories` keyword as one name, or a tuple of them."""
    if isinstance(categories, str) or (
        not isinstance(categories, Sequence | np.ndarray) and isinstance(categories, Hashable)
    ):
        return categories
    names = tuple(categories)
    if len(set(names)) < max(len(names), 2):
        raise InputError(
            f"categories lists {list(names)}. Give one column of labels, or two or more distinct count columns."
        )
    if count is not None:
        raise InputError("count= goes with one column of labels. A list of categories already holds the counts.")
    return names


class CategoryFit(TableFit):
    def __init__(
        self,
        study: Study,
        rules: Rules,
        rows: Rows,
        names: Sequence,
        entries: tuple[np.ndarray, ...],
        strata: Sequence[str],
        statistic: Callback,
        bound: Callback,
    ) -> None:
        """`entries` are the row, the category and the count of some observations."""
        row, category, count = entries
        self.rows, self.names = rows, [str(name) for name in names]
        if len(set(self.names)) < len(names):
            raise InputError(f"The categories {list(names)} include two that print alike. Give the column one type.")
        (stratum,), _ = strata_of(strata, rows)
        super().__init__(study, rules, rows.cell[row], stratum[row], category, count, max(len(names), 1))
        self.parameters = int(np.count_nonzero(self.totals.sum(axis=0)))
        people = sums(row, count, len(rows))
        self.is_case, self._entries, self._stratum, self._people = people > 0, entries, stratum, people
        part = self.make_part(self.totals.shape[1], statistic, bound)
        # The totals come again as reciprocals, which spares `cannot_reach` its divisions.
        self.part = replace(part, terms=np.append(part.terms, 1 / np.maximum(part.terms[TOTALS:], 1)))

    def _columns(self, observed: np.ndarray, expected: np.ndarray) -> Columns:
        risks = relative_risk(observed, expected, self.totals.sum(axis=0))
        known = ~np.isnan(risks)
        leading = np.array([*self.names, None], dtype=object)[
            np.where(known.any(axis=1), np.where(known, risks, -1).argmax(axis=1), -1)
        ]
        result = {"observed": observed.sum(axis=1).astype(np.int64), "dominant": leading}
        for category, name in enumerate(self.names):
            result[f"obs_{name}"] = observed[:, category].astype(np.int64)
            result[f"exp_{name}"], result[f"rr_{name}"] = expected[:, category], risks[:, category]
        return result

    def columns(self, regions: Sequence[Region]) -> Columns:
        tables = self.tables(regions)
        return self._columns(tables.sum(axis=1), self.expected(tables).sum(axis=1))

    def place_columns(self) -> Columns:
        row, category, count = self._entries
        places, categories = len(self.study.gdf), self.totals.shape[1]
        observed = sums(self.rows.owner[row] * categories + category, count, places * categories).reshape(places, -1)
        return self._columns(observed, self.rows.by_place(self._people[:, None] * self.shares_of(self._stratum)))


def read_categories(
    study: Study, categories: str | Sequence[str], count: str | None
) -> tuple[Rows, list, tuple[np.ndarray, ...]]:
    """The rows, the categories' names, and entries of (row, category, count)."""
    if isinstance(categories, tuple):
        rows, names = study.rows(categories[0]), list(categories)
        if strays := [name for name in names if study.rows(name) is not rows]:
            raise InputError(
                f"Columns {names[0]!r} and {strays[0]!r} are in different tables. Put all the counts in one."
            )
        row, category = np.tile(np.arange(len(rows)), len(names)), np.repeat(np.arange(len(names)), len(rows))
        amount = np.concatenate([rows.counts(name) for name in names])
    else:
        rows = study.rows(categories if count is None else count)
        source = study.rows(categories).frame
        codes, names = columns.labels(source, categories)
        row, category, amount = np.arange(len(rows)), rows.read(lambda *_: codes, categories), rows.counts(count)
    if len(names) > limits.CATEGORIES:
        raise InputError(
            f"{categories!r} has {len(names):,} categories; the limit is {limits.CATEGORIES}. Merge the rare ones."
        )
    if len(present := np.unique(category[amount > 0])) == 1:
        raise InputError(
            f"{categories!r} has one category only ({names[present[0]]!r}), so there is nothing to compare."
        )
    return rows, names, (row, category, amount)
