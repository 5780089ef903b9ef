"""Repeated events with a short tail (Rosychuk and Chang 2013)."""

from dataclasses import KW_ONLY, dataclass

from ...study.layout import Study
from ..base import Fit, Model, Rules
from ..words import Words
from .families import TRUNCATED_POISSON
from .fit import RepeatedFit, event_words


@dataclass(frozen=True)
class CompoundPoisson(Model):
    """Like `NegativeBinomial`, with zero-truncated Poisson events per person. `event_fit` helps to choose.

    Parameters
    ----------
    events, population, persons : str
        As for `NegativeBinomial`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").assign(visits=2)
    >>> model = cs.CompoundPoisson("visits", persons="deaths74", population="births74")
    >>> clusters = cs.scan(counties, model, window=cs.Circle(0.07), replicates=19, seed=1)
    >>> bool(clusters.events[0] == 2 * clusters.persons[0])
    True
    """

    events: str
    _: KW_ONLY
    population: str
    persons: str | None = None

    _name = "compound Poisson"

    def _fit(self, study: Study, rules: Rules) -> Fit:
        return RepeatedFit(self, study, rules, TRUNCATED_POISSON)

    def _words(self) -> Words:
        return event_words(self, "zero-truncated Poisson")
