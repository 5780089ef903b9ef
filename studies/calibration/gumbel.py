"""How often the Gumbel p-value falls below 0.001 and 0.0001, against a very long run of replicates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import clusterscan as cs
from clusterscan.engine.gumbel import fitted, gumbel_p

from . import nulls
from .measuring import Z
from .scans import BERNOULLI, ERRATIC, GRADES, LATEST, POISSON, RISING, TREND, YEARS, scanned

LEVELS = (0.001, 0.0001)
FITTED_TO = 999


@dataclass(frozen=True)
class Tail:
    """A model on one null data set. Slow models get a `part` of the replicates."""

    setting: str
    null: Callable
    model: Any
    keywords: dict[str, Any] = field(default_factory=dict)
    directions: tuple[str, ...] = ("high", "low", "both")
    part: float = 1
    places: int = 60

    @property
    def test(self) -> str:
        return "Streams" if isinstance(self.model, list) else type(self.model).__name__


def measure(tail: Tail, replicates: int) -> pd.DataFrame:
    """A row for each direction and level."""
    rows, replicates = [], int(replicates * tail.part)
    for direction in tail.directions:
        keywords = {**tail.keywords, "direction": direction, "replicates": replicates, "seed": 1}
        maxima = scanned(
            np.random.default_rng(1), tail.null, tail.model, nulls.region(tail.places), **keywords
        ).simulated
        named = {"test": tail.test, "setting": tail.setting, "datasets": replicates, "figure": direction}
        rows += [{**named, "nominal": level, **rejection_rate(maxima, level)} for level in LEVELS]
    return pd.DataFrame(rows)


def rejection_rate(maxima: np.ndarray, level: float) -> dict[str, float]:
    """The share of `maxima` that a fit to 999 of them rejects, averaged over such fits, with a 95% interval.

    `fitted` is the share of the runs of 999 to which a fit could be made. The others have no Gumbel p-value.
    """
    runs = maxima[: len(maxima) // FITTED_TO * FITTED_TO].reshape(-1, FITTED_TO)
    blocks = [run for run in runs if fitted(run)]
    if not blocks:
        return {"rate": np.nan, "low": np.nan, "high": np.nan, "fitted": 0}
    # Smaller maxima could be rejected only by a fit that is fifty times too liberal.
    top = np.sort(maxima)[-int(50 * level * len(maxima)) :]
    rejected = np.array([gumbel_p(top, block) <= level for block in blocks])
    by_fit, by_maximum = rejected.sum(axis=1) / len(maxima), rejected.mean(axis=0)
    rate = by_fit.mean()
    error = np.sqrt(by_fit.var() / len(blocks) + by_maximum @ by_maximum / len(maxima) ** 2)
    # With no rejection at all, the rule of three.
    low, high = max(rate - Z * error, 0), max(rate + Z * error, 3 / len(maxima))
    return {"rate": rate, "low": low, "high": high, "fitted": len(blocks) / len(runs)}


_HIGH = ("high",)
_NEAR = {"window": cs.Circle(max_radius=1.5)}
_SMALL = {"window": cs.Circle(0.1)}
_WATCH = {"time": LATEST, "window": cs.Circle(max_radius=1)}
_PERMUTATION = cs.SpaceTimePermutation("cases")


def _sparse(null: Callable, cases: int, model: Any, keywords: dict[str, Any], **limits: float) -> Tail:
    """Few cases, or `limits` that leave many replicates with no window."""
    words = [f"{cases} cases", *(f"{name}={value:g}" for name, value in limits.items())]
    setting = ", ".join(["prospective"] * ("time" in keywords) + words + ["small circles"] * ("window" in keywords))
    return Tail(setting, partial(null, cases=cases), model, keywords | limits, _HIGH)


TAILS = [
    Tail("600 cases", partial(nulls.counts, cases=600), POISSON),
    Tail("20 cases", partial(nulls.counts, cases=20), POISSON),
    Tail("prospective, 300 cases", nulls.over_time, POISSON, {"time": LATEST}),
    Tail("time alone, 300 cases", nulls.over_time, POISSON, {"time": YEARS, "window": None}, _HIGH),
    Tail("6 places", partial(nulls.counts, cases=600), POISSON, directions=_HIGH, places=6),
    Tail("20 places", partial(nulls.counts, cases=600), POISSON, directions=_HIGH, places=20),
    _sparse(nulls.counts, 5, POISSON, {}),
    _sparse(nulls.over_time, 8, POISSON, _WATCH),
    *(_sparse(nulls.counts, 30, POISSON, _SMALL, min_cases=least) for least in (5, 8, 10)),
    *(_sparse(nulls.counts, 600, POISSON, {}, min_rr=least) for least in (2, 3, 4)),
    *(_sparse(nulls.over_time, 30, POISSON, _WATCH, min_cases=least) for least in (3, 5)),
    Tail("200 cases", nulls.outcomes, BERNOULLI),
    _sparse(nulls.outcomes, 8, BERNOULLI, _SMALL, min_cases=3),
    Tail("a row per person", nulls.values, cs.Bernoulli("sick")),
    Tail("prospective, 300 cases", ERRATIC, _PERMUTATION, {"time": LATEST}),
    _sparse(nulls.over_time, 30, _PERMUTATION, _WATCH),
    *(_sparse(nulls.over_time, 30, _PERMUTATION, _WATCH, min_cases=least) for least in (3, 5)),
    Tail("Poisson and Bernoulli", nulls.outcomes, [POISSON, BERNOULLI]),
    Tail("200 cases", nulls.outcomes, cs.BetaBernoulli("sick", population="tested")),
    Tail("3 categories", nulls.outcomes, cs.Multinomial(GRADES), directions=_HIGH),
    Tail("3 categories", nulls.outcomes, cs.Ordinal(GRADES), part=0.4),
    Tail("normal values, weights", nulls.values, cs.Normal("mean", weights="people")),
    Tail("skewed values", nulls.values, cs.Normal("value")),
    Tail("censored", nulls.values, cs.Exponential("duration", censored="censored")),
    Tail("300 cases", RISING, TREND, {"time": YEARS, **_NEAR}, part=0.2),
    Tail("150 people", nulls.visits, cs.NegativeBinomial("visits", population="people"), _NEAR, _HIGH, 0.1),
    Tail(
        "30 people",
        partial(nulls.visits, patients=30, long_tail=False),
        cs.CompoundPoisson("visits", population="people"),
        _NEAR,
        _HIGH,
        0.04,
    ),
]
