"""The scan's designs. To keep the study short, most vary the direction and the window along with the model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import clusterscan as cs

from . import nulls
from .measuring import LEVEL, Design

PLACES = nulls.region(24)
CRITERIA = ("scic1", "scic2", "elbow", "mcs_p", "mchs_p", "gini")
GRADES = ["low", "middle", "high"]
POISSON = cs.Poisson("cases", population="people")
BERNOULLI = cs.Bernoulli("sick", population="tested")
TREND = cs.PoissonTrend("cases", population="people")
YEARS = cs.Time("year", "year")
LATEST = cs.Time("year", "year", prospective=True)
RISING = partial(nulls.over_time, course=1.2 ** np.arange(nulls.PERIODS))
PEAKED = partial(nulls.over_time, course=np.exp(-0.08 * (np.arange(nulls.PERIODS) - 4) ** 2))
ERRATIC = partial(nulls.over_time, course=np.array([1, 3, 1, 1, 4, 2, 1, 3]))


def scanned(rng: np.random.Generator, null: Callable, model: Any, places: Any = PLACES, **keywords: Any) -> cs.Clusters:
    """The scan of one null data set, which is either columns for the places or a table keyed to them."""
    drawn = null(rng, places)
    gdf, data = (places, pd.DataFrame(drawn)) if "place" in drawn else (places.assign(**drawn), None)
    return cs.scan(gdf, model, id="place", data=data, **{"replicates": 99, "n_jobs": 1, "progress": False, **keywords})


def _rejects(clusters: cs.Clusters, level: float = LEVEL) -> bool:
    return bool((clusters["p_value"].to_numpy() <= level).any())


def design(setting: str, null: Callable, model: Any, **keywords: Any) -> Design:
    def trial(rng: np.random.Generator, seed: int) -> dict:
        return {"p_value": _rejects(scanned(rng, null, model, seed=seed, **keywords))}

    return Design("Streams" if isinstance(model, list) else type(model).__name__, setting, trial)


def _with_criteria(rng: np.random.Generator, seed: int) -> dict:
    clusters = scanned(rng, nulls.counts, POISSON, seed=seed)
    # A limit on size cannot raise the best statistic, so only scans that come near the level are worth reselecting.
    near = _rejects(clusters, 2 * LEVEL)
    chosen = {f"max_reported={name}": near and _rejects(clusters.reselect(max_reported=name)) for name in CRITERIA}
    return {"p_value": _rejects(clusters), **chosen}


def _adjusted(trend: str) -> cs.Poisson:
    return cs.Poisson("cases", population="people", trend=trend)


_GRAPH = cs.graphs.nearest(PLACES, 3, id="place")
_DISTRICTS = cs.Zones("district")
_RESTRICTED = cs.Flexible(6, graph=_GRAPH, restrict=0.2)
_AGES = pd.DataFrame(nulls.by_age(np.random.default_rng(0), PLACES))[["place", "old", "heads"]]

DESIGNS = [
    Design("Poisson", "circles", _with_criteria),
    design("low, ellipses", nulls.counts, POISSON, direction="low", window=cs.Ellipse()),
    design("both, strata", nulls.by_age, cs.Poisson("cases", population="heads", strata=["old"]), direction="both"),
    design("15 cases, sequential", partial(nulls.counts, cases=15), POISSON, sequential=True),
    design("4 cases", partial(nulls.counts, cases=4), POISSON),
    design("min_cases=20, min_rr=1.8", nulls.counts, POISSON, min_cases=20, min_rr=1.8),
    design("fractional cases", nulls.fractions, POISSON),
    design("flexible, restricted", nulls.counts, POISSON, window=_RESTRICTED),
    design(
        "expectation-based",
        lambda rng, places: {**nulls.counts(rng, places), "usual": 200 * places["people"] / places["people"].sum()},
        cs.Poisson("cases", expected="usual", conditional=False),
    ),
    design("space-time, zones", nulls.over_time, POISSON, time=YEARS, window=_DISTRICTS),
    design("prospective", nulls.over_time, POISSON, time=LATEST),
    design("time alone", nulls.over_time, POISSON, time=YEARS, window=None),
    design("log-linear trend", RISING, _adjusted("loglinear"), time=YEARS),
    design("quadratic trend", PEAKED, _adjusted("quadratic"), time=YEARS),
    design("stratified trend", ERRATIC, _adjusted("stratified"), time=YEARS),
    design("both, zones", RISING, TREND, time=YEARS, direction="both", window=_DISTRICTS),
    design("retrospective", ERRATIC, cs.SpaceTimePermutation("cases"), time=YEARS),
    design(
        "prospective, weekday strata",
        nulls.weekly_rhythms,
        cs.SpaceTimePermutation("cases", weekday=True),
        time=cs.Time("day", "day", max_length=7, prospective=True),
    ),
    design(
        "both, strata, rectangles",
        nulls.by_age,
        cs.Bernoulli("sick", population="heads", strata=["old"]),
        direction="both",
        window=cs.Rectangle(4, 3),
    ),
    design("circles", nulls.outcomes, cs.BetaBernoulli("sick", population="tested")),
    design("Poisson and Bernoulli, both", nulls.outcomes, [POISSON, BERNOULLI], direction="both"),
    design(
        "strata, flexible", nulls.by_age, cs.Multinomial(GRADES, strata=["old"]), window=cs.Flexible(6, graph=_GRAPH)
    ),
    design("both, network", nulls.outcomes, cs.Ordinal(GRADES), direction="both", window=cs.Network(_GRAPH)),
    design("weights that are large in the west", nulls.values, cs.Normal("mean", weights="people")),
    design("censored", nulls.values, cs.Exponential("duration", censored="censored")),
    design(
        "strata, zones",
        nulls.visits_by_age,
        cs.NegativeBinomial("visits", population="heads", strata=["old"], population_data=_AGES),
        window=_DISTRICTS,
    ),
    design(
        "both, zones, 19 replicates",
        partial(nulls.visits, patients=30, long_tail=False),
        cs.CompoundPoisson("visits", population="people"),
        direction="both",
        window=_DISTRICTS,
        replicates=19,
    ),
]
