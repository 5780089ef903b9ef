"""The designs of the monitoring charts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

import clusterscan as cs

from . import nulls
from .measuring import LEVEL, Design

MONTHS, HISTORY, SERIES = 72, 60, 100
MEANS = (0.3, 3, 30)
# Cases between false alarms at k = 0.5 and h = 4, by Siegmund's approximation.
RUN_LENGTH = 338


def _chart(chart: Callable, setting: str, nominal: float, known: bool = False, **keywords: Any) -> Design:
    """The sixth year's alarms, or for CUSUM each series' alarm at any time, for each mean count."""

    def alarms(rng: np.random.Generator, seed: int, mean: float) -> np.ndarray:
        counts, baseline = rng.poisson(mean, (SERIES, MONTHS)), mean if known else slice(0, HISTORY - 1)
        if chart is cs.cusum:
            # The series of a call share their replicates, so it takes many calls of a few series.
            found = chart(counts[:10], baseline=baseline, replicates=99, seed=seed, **keywords)
            return found["alarm"].to_numpy().reshape(-1, MONTHS).any(axis=1)
        return chart(counts, baseline=baseline, **keywords)["alarm"].to_numpy().reshape(-1, MONTHS)[:, HISTORY:]

    def trial(rng: np.random.Generator, seed: int) -> dict:
        unit = "series" if chart is cs.cusum else "months"
        return {f"{unit}, mean {mean:g}": alarms(rng, seed, mean) for mean in MEANS}

    batch, effort = (10, 1) if chart is cs.cusum else (SERIES, 5)
    return Design(chart.__name__, setting, trial, nominal, batch, effort)


def steady(rng: np.random.Generator, means: np.ndarray, _: int) -> np.ndarray:
    return rng.poisson(means)


def clumped(rng: np.random.Generator, means: np.ndarray, _: int) -> np.ndarray:
    """Negative binomial counts, whose variance is twice their mean."""
    return rng.poisson(rng.gamma(means))


def seasonal(rng: np.random.Generator, means: np.ndarray, per_year: int) -> np.ndarray:
    """The peak is 2.7 times the trough, and each period's risk is log-normal and varies by 20%."""
    wave = 0.5 * np.sin(2 * np.pi * np.arange(means.shape[1]) / per_year)
    return rng.poisson(means * np.exp(wave + rng.normal(0, 0.2, means.shape)))


_COUNTS = {steady: "Poisson", clumped: "variance twice the mean", seasonal: "seasons, log-normal risks"}


class Watch(NamedTuple):
    """A chart that has `history` periods to learn from, and is then followed for `watched` more."""

    chart: Callable
    setting: str
    keywords: dict
    nominal: float
    history: int = HISTORY
    watched: int = 36
    per_year: int = 12
    batch: int = 40

    def alarms(self, counts: np.ndarray, **keywords: Any) -> np.ndarray:
        found = self.chart(counts, **self.keywords, **keywords)
        return found["alarm"].to_numpy().reshape(counts.shape)[:, self.history :]

    def design(self, draw: Callable, **keywords: Any) -> Design:
        def trial(rng: np.random.Generator, _: int) -> dict:
            shape = (self.batch, self.history + self.watched)
            means = {f"periods, mean {mean:g}": np.full(shape, mean) for mean in MEANS}
            return {name: self.alarms(draw(rng, each, self.per_year), **keywords) for name, each in means.items()}

        setting = ", ".join([self.setting, *(f"{name}={value}" for name, value in keywords.items())])
        return Design(self.chart.__name__, f"{setting}; {_COUNTS[draw]}", trial, self.nominal, self.batch)


def _knox(setting: str, town: bool, **keywords: Any) -> Design:
    """A data set is a run of 50 watched cases. They come 40 in a row, after a baseline of 100."""

    def trial(rng: np.random.Generator, _: int) -> dict:
        watch = cs.prospective_knox(nulls.events(rng, 2100, town), "day", baseline=100, reset=True, **keywords)
        return {"cases": watch["alarm"][watch["z"].notna()].to_numpy()}

    return Design("prospective_knox", setting, trial, 1 / RUN_LENGTH, batch=40)


_THREE, _TWO = float(ndtr(-3)), float(ndtr(-2))
_BASELINE = {"baseline": slice(0, HISTORY - 1)}

SHEWHART = Watch(cs.shewhart, "5 years", _BASELINE, _THREE)
# Its alarms come in runs, which widen the interval only if there are enough calls to show the spread between them.
EWMA = Watch(cs.ewma, "5 years", _BASELINE, _THREE, batch=20)
HISTORICAL = Watch(cs.historical_limits, "5 years", {"season": 12}, _TWO, watched=12)
C1 = Watch(cs.ears, "C1", {}, 0.001, history=11)
C2 = Watch(cs.ears, "C2, 28 periods", {"variant": "C2", "periods": 28}, 0.001, history=30)
C3 = Watch(cs.ears, "C3", {"variant": "C3"}, 0.025, history=11, watched=12)
FARRINGTON = Watch(cs.farrington, "min_cases=0", {"season": 52, "min_cases": 0}, LEVEL, 263, 3, 52)

DESIGNS = [
    _chart(cs.cusum, "known baseline", LEVEL, known=True),
    _chart(cs.cusum, "5 years' baseline", LEVEL),
    _chart(cs.shewhart, "known baseline", _THREE, known=True),
    _chart(cs.shewhart, "5 years' baseline", _THREE),
    _chart(cs.shewhart, "the same, season=12", _THREE, season=12),
    _chart(cs.ewma, "5 years' baseline", _THREE),
    _chart(cs.ewma, "the same, season=12", _THREE, season=12),
    _chart(cs.historical_limits, "5 years", _TWO, season=12),
    *(each.design(draw, limits="counts") for each in (SHEWHART, EWMA, HISTORICAL) for draw in (steady, clumped)),
    *(each.design(seasonal, season=12, limits="counts") for each in (SHEWHART, EWMA)),
    *(each.design(steady) for each in (C1, C2, C3)),
    *(each.design(clumped, limits="counts") for each in (C2, C3)),
    *(FARRINGTON.design(draw) for draw in (steady, clumped, seasonal)),
    *(FARRINGTON.design(draw, limits="counts") for draw in (clumped, seasonal)),
    _knox("town, few close pairs", True, distance=0.3, interval=5),
    _knox("town, many close pairs", True, distance=3, interval=25),
    _knox("even density, many close pairs", False, distance=3, interval=25),
    _knox("town, many close pairs, rogerson", True, distance=3, interval=25, method="rogerson"),
]
