"""Categories with an order (Jung, Kulldorff and Klassen 2007)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...engine.scoring import statistic
from ...errors import InputError
from ...study import columns, dates
from ...study.layout import Region, Study
from ...wording import Source
from ..base import Fit, Model, Rules
from ..bounds import term
from ..words import Words, named
from .categories import CategoryFit, cannot_reach, checked_categories, counted_in, stratum_rows
from .ordinal_bound import ordinal_bound
from .tables import CHANNELS, STRATA

_SOURCE = Source(
    "Jung et al. 2007",
    "Jung I, Kulldorff M, Klassen A. A spatial scan statistic for ordinal data. Statistics in Medicine 2007; "
    "26:1594–1607.",
)


@dataclass(frozen=True)
class Ordinal(Model):
    """Ordered categories, such as cancer stage. A high cluster leans to the later ones.

    Parameters
    ----------
    categories : str or list of str
        One column of labels, or a column of counts for each category, lowest first.
    order : list, optional
        The labels, lowest first. By default the order of an ordered categorical column, or of numbers.
    count, strata
        As for `Multinomial`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> patients = cs.datasets.load("burkitt").assign(band=lambda f: (f.age // 5).clip(upper=2).astype(int))
    >>> list(cs.scan(patients, cs.Ordinal("band"), seed=1).relative_risks.columns)
    ['0', '1', '2']
    """

    categories: str | Sequence[str]
    _: KW_ONLY
    order: Sequence[Any] | None = None
    count: str | None = None
    strata: Sequence[str] = ()

    _name = "ordinal"

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        object.__setattr__(self, "categories", checked_categories(self.categories, self.count))
        if self.order is not None:
            self._as_tuple("order")
            if len(set(self.order)) < len(self.order):
                raise InputError(f"order lists a category twice: {list(self.order)}.")

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return _OrdinalFit(self, study, rules, ordinal_llr, ordinal_bound)

    def _words(self) -> Words:
        order = [f"From lowest to highest, the categories were {named(*self.order)}."] if self.order else []
        return Words([*counted_in(self), *order], [_SOURCE], sides=("later categories", "earlier categories"))


class _OrdinalFit(CategoryFit):
    def _ordered(self, found: list) -> list:
        categories = self.model.categories
        if self.model.order is not None:
            order = [columns.plain(name) for name in self.model.order]
            if strays := [name for name in found if name not in order]:
                raise InputError(f"order leaves out {strays[: columns.SHOWN]} of {categories!r}. List every category.")
            return order
        if isinstance(categories, tuple) or not found:
            return found
        values = self.study.rows(categories).frame[categories]
        if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
            return [columns.plain(name) for name in values.cat.categories]
        if not (dates.holds_numbers(values) or pd.api.types.is_bool_dtype(values)):
            raise InputError(f"Column {categories!r} has no order. Pass order=, lowest first, with {found[:10]}.")
        return found

    def union_llr(self, regions: Sequence[Region]) -> float:
        observed, base = self.partition([regions])
        return max(self.problems()[0].score(observed[0], base[0], base.sum(axis=0)), 0.0)

    def lorenz(self, regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray]:
        """Each observation counts as its category's rank, from 1."""
        tables = self.with_rest([[region] for region in regions])
        ranks = np.arange(1, tables.shape[2] + 1)
        return tables.sum(axis=1) @ ranks, self.expected(tables).sum(axis=1) @ ranks


@statistic
def ordinal_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    """Pool neighbouring categories until the share inside rises (or falls) through them, then the multinomial LLR."""
    if cannot_reach(sums, base, terms, floor):
        return -np.inf
    result, categories, leans = 0.0, int(terms[CHANNELS]), False
    for stratum in range(int(terms[STRATA])):
        inside, totals, people, everyone = stratum_rows(sums, base, terms, stratum)
        start = 0
        while start < categories:
            # The next pool is the longest stretch from here with the lowest share inside (the highest, for LOW).
            count = total = pooled = pooled_total = 0.0
            stop = categories
            for category in range(start, categories):
                count, total = count + inside[category], total + totals[category]
                if sign * (count * pooled_total - pooled * total) <= 0:
                    pooled, pooled_total, stop = count, total, category + 1
            if pooled_total < everyone:
                leans = True
                result += term(pooled, pooled_total * people / everyone)
                result += term(pooled_total - pooled, pooled_total * (everyone - people) / everyone)
            start = stop
    return result if leans else -np.inf
