"""Categories with no order (Jung, Kulldorff and Richard 2010)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...engine.scoring import HIGH, bound, statistic
from ...study.layout import Study
from ...wording import Source
from ..base import Fit, Model, Rules
from ..bounds import term
from ..words import Words
from .categories import CategoryFit, add_table_heights, cannot_reach, checked_categories, counted_in, stratum_rows
from .tables import CHANNELS, STRATA

_SOURCE = Source(
    "Jung et al. 2010",
    "Jung I, Kulldorff M, Richard OJ. A spatial scan statistic for multinomial data. Statistics in Medicine "
    "2010; 29:1910.",
)


@dataclass(frozen=True)
class Multinomial(Model):
    """Categories with no order, such as serotypes. A cluster is a window whose mix differs; it has no direction.

    Parameters
    ----------
    categories : str or list of str
        One column of labels, or a column of counts for each category.
    count : str, optional
        With labels, the column that says how many observations each row stands for.
    strata : list of str
        Labels are shuffled within these groups, and their log likelihood ratios added.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").eval("other74 = births74 - nonwhite_births74")
    >>> clusters = cs.scan(counties, cs.Multinomial(["nonwhite_births74", "other74"]), replicates=99, seed=1)
    >>> list(clusters.relative_risks.columns)
    ['nonwhite_births74', 'other74']
    """

    categories: str | Sequence[str]
    _: KW_ONLY
    count: str | None = None
    strata: Sequence[str] = ()

    _name = "multinomial"

    def __post_init__(self) -> None:
        self._as_tuple("strata")
        object.__setattr__(self, "categories", checked_categories(self.categories, self.count))

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return _MultinomialFit(self, study, rules, multinomial_llr, multinomial_bound)

    def _words(self) -> Words:
        return Words(counted_in(self), [_SOURCE], sides=None)


class _MultinomialFit(CategoryFit):
    @property
    def direction(self) -> int:
        return HIGH  # The statistic is the same either way, so one is enough.


@statistic
def multinomial_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    if cannot_reach(sums, base, terms, floor):
        return -np.inf
    result, differs = 0.0, False
    for stratum in range(int(terms[STRATA])):
        inside, totals, people, everyone = stratum_rows(sums, base, terms, stratum)
        for category in range(int(terms[CHANNELS])):
            count, total = inside[category], totals[category]
            differs |= count * everyone != total * people
            result += term(count, total * people / everyone) + term(
                total - count, total * (everyone - people) / everyone
            )
    return result if differs else -np.inf


@bound
def multinomial_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    add_table_heights(above, below, first, last, terms, lanes, out)
