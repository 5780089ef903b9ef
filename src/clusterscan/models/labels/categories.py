"""What the multinomial and ordinal models share: reading categories, the bound, and the result columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...engine.compiling import Callback, helper
from ...engine.lanes import at
from ...engine.scoring import BOTH
from ...errors import InputError
from ...study import columns, doubts, limits
from ...study.layout import Region, Rows, Study, strata_of, sums
from ...wording import number
from ..base import Columns, Rules, floats, relative_risk
from ..bounds import NONE, SMALL, add_heights, curve
from ..planting.base import Planting, Seats
from ..planting.planted import Planted
from ..words import Row, named, within_strata
from .tables import CHANNELS, STRATA, TOTALS, LabelPlanting, TableFit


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


def _ceilings(totals: np.ndarray) -> list[float]:
    """Each person inside adds at most log(1 / the rarest share), and those outside at most their chi-square."""
    stratum, category = np.nonzero(totals)
    if not len(stratum):
        return []
    people = totals.sum(axis=1)[stratum]
    rarity, sizes = (people / totals[stratum, category]).max(), np.arange(min(people.min(), SMALL))
    return list(sizes * np.log(rarity) + sizes * sizes * rarity / (people.min() - sizes))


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
    def __init__(self, model: Any, study: Study, rules: Rules, statistic: Callback, bound: Callback) -> None:
        super().__init__(model, study, rules)
        rules.refuse_min_rr(model)
        self.rows, self.found = rows, _ = _categories_in(study, model)
        #: The categories in the order of the channels, and the same as text.
        self.order = self._ordered(self.found)
        self.names = [str(name) for name in self.order]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"The categories {self.order} include two that print alike. Give the column one type.")
        row, category, count = entries = self.entries(rows, self.order)
        if len(present := np.unique(category[count > 0])) == 1:
            only = self.order[present[0]]
            raise InputError(f"{model.categories!r} has one category only ({only!r}), so there is nothing to compare.")
        (stratum,), _ = strata_of(self.strata, rows)
        doubts.categories(rows, self.order, entries, model.categories, model.count)
        self.fill(rows.cell[row], stratum[row], category, count, max(len(self.names), 1))
        self.parameters = int(np.count_nonzero(self.totals.sum(axis=0)))
        people = sums(row, count, len(rows))
        self.is_case, self._entries, self._stratum, self._people = people > 0, entries, stratum, people
        part = self.make_part(self.totals.shape[1], statistic, bound)
        # The totals come again as reciprocals, which spares `cannot_reach` its divisions.
        terms = np.append(part.terms, 1 / np.maximum(part.terms[TOTALS:], 1))
        self.part = replace(part, terms=terms, ceilings=_ceilings(self.totals))

    def _ordered(self, found: list) -> list:
        return found

    def entries(self, rows: Rows, order: list) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the category's position in `order`, and the count of some observations."""
        categories, every = self.model.categories, np.arange(len(rows))
        if isinstance(categories, tuple):
            counts = np.concatenate([rows.counts(name) for name in categories])
            ranks = [order.index(name) for name in categories]
            return np.tile(every, len(categories)), np.repeat(ranks, len(rows)), counts

        def ranked(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
            codes, found = columns.labels(frame, name)
            return np.array([order.index(label) for label in found], dtype=np.intp)[codes]

        return every, rows.read(ranked, categories), rows.counts(self.model.count)

    def carried(self, rows: Rows) -> np.ndarray:
        row, category, count = self.entries(rows, self.order)
        return sums(row * len(self.order) + category, count, len(rows) * len(self.order)).reshape(len(rows), -1)

    def planting(self, fixed: bool = False) -> Planting:
        return CategoryPlanting(self, fixed)

    def lean(self, clusters: pd.DataFrame) -> np.ndarray:
        excess = [floats(clusters, f"obs_{name}") - floats(clusters, f"exp_{name}") for name in self.names]
        return np.arange(len(excess)) @ np.array(excess)

    def effect(self, row: Row) -> str:
        risk = row.get(f"rr_{row.get('dominant')}")
        return "" if risk is None else f"{row['dominant']} × {number(risk)}"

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


def counted_in(model: Any) -> list[str]:
    """The sentences that say where the categories came from."""
    if isinstance(model.categories, tuple):
        what = f"the counts in {named(*model.categories)}"
    else:
        what = f"the labels in {named(model.categories)}" + f", counted by {named(model.count)}," * bool(model.count)
    compared = f"The mix of {what} was compared inside and outside each window."
    return [compared, *within_strata(model.strata, "Labels were shuffled")]


def _categories_in(study: Study, model: Any) -> tuple[Rows, list]:
    """The rows that hold the observations, and the names of their categories."""
    categories = model.categories
    if isinstance(categories, tuple):
        rows, names = study.rows(categories[0]), list(categories)
        if strays := [name for name in names if study.rows(name) is not rows]:
            raise InputError(
                f"Columns {names[0]!r} and {strays[0]!r} are in different tables. Put all the counts in one."
            )
    else:
        rows = study.rows(categories if model.count is None else model.count)
        names = columns.labels(study.rows(categories).frame, categories)[1]
    if len(names) > limits.CATEGORIES:
        raise InputError(
            f"{categories!r} has {len(names):,} categories; the limit is {limits.CATEGORIES}. Merge the rare ones."
        )
    return rows, names


class CategoryPlanting(LabelPlanting):
    effects = ("rr", "shares")

    def __init__(self, fit: CategoryFit, fixed: bool = False) -> None:
        super().__init__(fit.study, model := fit.model)
        rows, self.names = fit.rows, fit.found
        row, kind, count = fit.entries(rows, self.names)
        (stratum,) = self.read_strata(rows)
        self.seats = self.merged(Seats(rows.owner[row], rows.piece[row], stratum[row], count))
        kinds, self.fixed = len(self.names), fixed
        self.totals = sums(stratum[row] * kinds + kind, count, len(self.strata) * kinds).reshape(-1, kinds)
        self.cases = np.ones(kinds)
        self._order = fit.order
        if isinstance(model.categories, tuple):
            self.kinds, self.summed = pd.DataFrame(np.eye(kinds, dtype=np.int64), columns=self.names), self.names
        else:
            self.summed = [] if model.count is None else [model.count]
            self.kinds = self.kinds_of(rows, kind, [model.categories], but=model.count)
            self.kinds[self.summed] = 1

    def factors(self, cluster: Planted) -> np.ndarray:
        if cluster.shares is None:
            if not isinstance(cluster.rr, Mapping):
                raise InputError(f"Say which category is raised, as in rr={{{self.names[0]!r}: {cluster.rr}}}.")
            return self._by_kind(cluster.rr, 1.0)
        shares = cluster.shares
        if not isinstance(shares, Mapping):
            if len(shares) != len(self._order):
                raise InputError(f"shares has {len(shares)} values. Give one for each of {self._order}.")
            shares = dict(zip(self._order, shares, strict=True))
        overall = self.totals.sum(axis=0) / self.totals.sum()
        return self._by_kind(shares, 0.0) / np.where(overall > 0, overall, 1)

    def rr_for(self, risks: np.ndarray) -> Mapping[Any, float]:
        present = [name for name, total in zip(self.names, self.totals.sum(axis=0), strict=True) if total]
        return {name: risk for name, risk in zip(self._order, risks, strict=True) if name in present}

    def _by_kind(self, values: Mapping, default: float) -> np.ndarray:
        present = [name for name, total in zip(self.names, self.totals.sum(axis=0), strict=True) if total]
        if strays := [
            columns.plain(name) for name, value in values.items() if name not in present and value != default
        ]:
            raise InputError(f"The data has no observation of the category {strays[0]!r}. It has {present}.")
        return np.array([values.get(name, default) for name in self.names], dtype=float)
