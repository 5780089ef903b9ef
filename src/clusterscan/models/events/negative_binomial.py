"""Repeated events with a long tail (Chang and Rosychuk)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import pandas as pd

from ...study.layout import Study
from ..base import Fit, Model, Rules
from ..words import Words
from .families import LOGARITHMIC
from .fit import RepeatedFit, event_words


@dataclass(frozen=True)
class NegativeBinomial(Model):
    """Events that repeat within people, such as emergency visits. Events per person are logarithmic, with a long tail.

    A replicate moves each person with all their events. ``rr`` compares events with expected events, as in other
    models. ``phi`` is the paper's ratio of fitted events per head, and a high cluster needs both above 1. ``theta_in``
    and ``theta_out`` say how much events repeat: 0 if nobody has two, and near 1 if a few people have very many. The
    statistic can be negative, because θ is fitted first and alone. A window's size is its share of the population.

    Parameters
    ----------
    events : str
        The column with the number of events of one person (a row each), or of each of `persons` people.
    population : str
        Everyone at risk, in the places or in `population_data`.
    persons : str, optional
        The column that says how many people each row stands for.
    strata : list of str
        Groups with their own parameters. Their θ are reported as ``tin_<stratum>`` and ``tout_<stratum>``.
    population_data : DataFrame, optional
        A table of the population, keyed by the scan's `id` and by `strata`.

    Examples
    --------
    >>> import clusterscan as cs, numpy as np, pandas as pd
    >>> counties = cs.datasets.load("nc_sids")
    >>> homes = counties.fips.repeat(counties.deaths74)
    >>> people = pd.DataFrame({"fips": homes, "visits": np.random.default_rng(1).logseries(0.5, len(homes))})
    >>> model = cs.NegativeBinomial("visits", population="births74")
    >>> clusters = cs.scan(counties, model, id="fips", data=people, window=cs.Circle(0.07), replicates=99, seed=1)
    >>> bool(clusters.phi[0] > 1)
    True
    """

    events: str
    _: KW_ONLY
    population: str
    persons: str | None = None
    strata: Sequence[str] = ()
    population_data: pd.DataFrame | None = field(default=None, repr=False)

    _name = "negative binomial"

    def __post_init__(self) -> None:
        self._as_tuple("strata")

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return RepeatedFit(self, study, rules, LOGARITHMIC)

    def _words(self) -> Words:
        return event_words(self, "logarithmic")
