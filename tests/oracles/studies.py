"""Small random studies for every model, each with its statistic written out.

Data are arrays [period, location, channel]. The channels are those in which the engine draws replicates, so that the
same brute force can score both the real data and each replicate.
"""

import functools
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

import clusterscan as cs
from clusterscan.results.access import record_of

from . import likelihoods


@dataclass
class Study:
    model: Any
    columns: dict
    observed: np.ndarray
    #: [period, location]
    sizes: np.ndarray
    #: (masks [window, period, location], data, sign, rules) -> statistics
    score: Any
    floor: float = 0.0

    def table(self):
        """The long table. Each column is [period, location, row of that cell]."""
        period, place, _ = np.indices(next(iter(self.columns.values())).shape).reshape(3, -1)
        return pd.DataFrame({"t": period, "id": place, **{name: each.ravel() for name, each in self.columns.items()}})


def places(random, count, grid=False):
    """Points in the order in which the engine numbers locations. A grid has many tied distances."""
    xy = (
        np.column_stack(np.divmod(random.choice(36, count, replace=False), 6)) / 5
        if grid
        else random.random((count, 2))
    )
    xy = xy[np.lexsort(xy.T[::-1])]
    return gpd.GeoDataFrame({"id": np.arange(count)}, geometry=gpd.points_from_xy(*xy.T)), xy


def inside(masks, values):
    return np.tensordot(masks.astype(float), values, 2)


def poisson(random, shape, scale, within_periods=False):
    people = random.lognormal(0, 1, shape) * (random.random(shape) > 0.1)
    cases = random.poisson(people * scale * random.lognormal(0, 0.3, shape) + (people > 0) * 0.3)
    axis = 1 if within_periods else None
    expected = people * cases.sum(axis=axis, keepdims=True) / people.sum(axis=axis, keepdims=True)

    def score(masks, data, sign, **rules):
        total = masks.any(axis=2) @ cases.sum(axis=1) if within_periods else cases.sum()
        return likelihoods.poisson(inside(masks, data[..., 0]), inside(masks, expected), total, sign, **rules)

    model = cs.Poisson("cases", population="people", trend="stratified" if within_periods else None)
    return Study(model, {"cases": cases[..., None], "people": people[..., None]}, cases[..., None], expected, score)


def permutation(random, shape, scale, strata=1):
    cases = random.poisson(scale * random.lognormal(0, 1, (1, shape[1], strata)), (*shape, strata))
    expected = (cases.sum(axis=0) * cases.sum(axis=1, keepdims=True) / cases.sum(axis=(0, 1))).sum(axis=2)

    def score(masks, data, sign, **rules):
        return likelihoods.poisson(inside(masks, data[..., 0]), inside(masks, expected), cases.sum(), sign, **rules)

    columns = {"cases": cases, "stratum": np.indices(cases.shape)[2]}
    return Study(
        cs.SpaceTimePermutation("cases", strata="stratum"), columns, cases.sum(axis=2, keepdims=True), expected, score
    )


def _counts(random, shape, scale, strata, categories):
    means = scale * random.lognormal(0, 0.8, (*shape, 1, 1)) * random.lognormal(0, 0.6, (strata, categories))
    counts = random.poisson(means * random.lognormal(0, 0.2, means.shape))
    counts[0, 0] += 1
    columns = {f"k{k}": counts[..., k] for k in range(categories)} | {"stratum": np.indices(counts.shape[:3])[2]}
    return counts, columns


def bernoulli(random, shape, scale, strata=1):
    counts, columns = _counts(random, shape, scale, strata, 2)

    def score(masks, data, sign, **rules):
        both = np.stack([data, counts.sum(axis=3) - data], axis=3)
        return likelihoods.bernoulli(inside(masks, both), counts.sum(axis=(0, 1)), sign, **rules)

    return Study(
        cs.Bernoulli("k0", controls="k1", strata="stratum"), columns, counts[..., 0], counts.sum(axis=(2, 3)), score
    )


def beta_bernoulli(random, shape, scale):
    counts, columns = _counts(random, shape, min(scale, 1), 1, 2)
    people, total = counts.sum(axis=(2, 3)), counts[..., 0].sum()
    everyone = people.sum()
    prior = functools.cache(lambda n, favoured: likelihoods.beta_prior(n, favoured, everyone, 3.0, 0.8))

    def score(masks, data, sign, min_cases=2, min_rr=1):
        c, n, result = inside(masks, data[..., 0]), inside(masks, people), np.full(len(masks), -np.inf)
        with np.errstate(all="ignore"):
            kept = likelihoods.qualifying(c, n * total / everyone, total, sign, min_cases, min_rr)
        c, favoured = (c, total) if sign > 0 else (n - c, everyone - total)
        betas = np.reshape([prior(each, favoured) for each in n[kept]], (-1, 4)).T
        result[kept] = likelihoods.log_bayes_factor(c[kept], n[kept], favoured, everyone, betas)
        return result

    model = cs.BetaBernoulli("k0", controls="k1", odds_ratio=3.0, variance=0.8)
    return Study(model, columns, counts[..., 0], people, score, -np.inf)


def categories(random, shape, scale, ordered, strata=1):
    counts, columns = _counts(random, shape, scale, strata, 4)

    def score(masks, data, sign, **_):
        sums, totals = inside(masks, data.reshape(counts.shape)), counts.sum(axis=(0, 1))
        return likelihoods.ordinal(sums, totals, sign) if ordered else likelihoods.multinomial(sums, totals)

    model = (cs.Ordinal if ordered else cs.Multinomial)(["k0", "k1", "k2", "k3"], strata="stratum")
    return Study(model, columns, counts.reshape(*shape, -1), counts.sum(axis=(2, 3)), score)


def normal(random, shape, scale, weighted=False):
    values = scale * random.standard_t(3, (*shape, 2)) + 100
    weights = random.lognormal(0, 1, values.shape) if weighted else np.ones(values.shape)
    unit = weights / weights.mean()
    standard = values - np.average(values, weights=unit)
    standard /= np.sqrt(np.average(standard**2, weights=unit))

    def score(masks, data, sign, **_):
        count = 2 * masks.sum(axis=(1, 2))
        weight = inside(masks, data[..., 1]) if weighted else count
        return likelihoods.normal(count, weight, inside(masks, data[..., 0]), standard.ravel(), unit.ravel(), sign)

    observed = np.stack([(unit * standard).sum(axis=2), unit.sum(axis=2)], axis=2)[..., : 1 + weighted]
    model = cs.Normal("value", weights="weight" if weighted else None)
    return Study(model, {"value": values, "weight": weights}, observed, np.ones(shape), score)


def exponential(random, shape, scale):
    waits, censored = random.exponential(scale, (*shape, 2)), random.random((*shape, 2)) < 0.3
    total = (~censored).sum()

    def score(masks, data, sign, **rules):
        return likelihoods.poisson(*inside(masks, data).T, total, sign, **rules)

    observed = np.stack([(~censored).sum(axis=2), waits.sum(axis=2) * total / waits.sum()], axis=2)
    return Study(
        cs.Exponential("wait", censored="lost"), {"wait": waits, "lost": censored}, observed, np.ones(shape), score
    )


def streams(random, shape, scale):
    first, second = poisson(random, shape, scale), bernoulli(random, shape, scale)

    people, ill = second.sizes.sum(), second.observed.sum()
    means, totals = (first.sizes, second.sizes * ill / people), np.array([[first.observed.sum()], [ill]])

    def side(masks, data, sign, combine):
        """The statistic, and each stream's cases, expected cases and all cases if it went into that."""
        with_, against = (
            np.array([each.score(masks, data[..., [n]], way, min_cases=0) for n, each in enumerate((first, second))])
            for way in (sign, -sign)
        )
        against = np.maximum(against, 0) * (combine == "net")
        counts = [[inside(masks, data[..., n]) for n in (0, 1)], [inside(masks, each) for each in means], totals]
        used = (with_ > 0) | (against > 0)
        return (np.maximum(with_, 0) - against).sum(axis=0), *((each * used).sum(axis=0) for each in counts)

    @np.errstate(all="ignore")
    def score(masks, data, sign, two_sided=False, combine="sum", min_cases=2, min_rr=1, max_rr=None, min_cases_low=0):
        value, cases, expected, total = side(masks, data, sign, combine)
        rr, most = (cases / expected) / ((total - cases) / (total - expected)), max_rr or 1 / min_rr
        high, low = (cases >= min_cases) & ((rr >= min_rr) | (min_rr == 1)), (rr <= most) | (most == 1)
        stronger = value >= side(masks, data, -sign, combine)[0] if two_sided else True
        return value * (high if sign > 0 else low & (cases >= min_cases_low)) * stronger

    observed = np.concatenate([first.observed, second.observed], axis=2)
    return Study(
        [first.model, second.model], first.columns | second.columns, observed, first.sizes + second.sizes, score
    )


MAKERS = {
    "poisson": poisson,
    "bernoulli": bernoulli,
    "bernoulli-strata": functools.partial(bernoulli, strata=3),
    "beta-bernoulli": beta_bernoulli,
    "multinomial": functools.partial(categories, ordered=False),
    "multinomial-strata": functools.partial(categories, ordered=False, strata=2),
    "ordinal": functools.partial(categories, ordered=True),
    "ordinal-strata": functools.partial(categories, ordered=True, strata=2),
    "normal": normal,
    "normal-weighted": functools.partial(normal, weighted=True),
    "exponential": exponential,
    "streams": streams,
}
DATED_MAKERS = MAKERS | {
    "poisson-stratified": functools.partial(poisson, within_periods=True),
    "permutation": permutation,
    "permutation-strata": functools.partial(permutation, strata=2),
}
SIGNS = {"high": [1], "low": [-1], "both": [1, -1]}


def statistics(study, data, windows, intervals, direction, **rules):
    """[window, interval]"""
    masks = np.array([np.outer(during, where) for _, where, _ in windows for during in intervals])
    rules |= {"two_sided": direction == "both"} if isinstance(study.model, list) else {}
    values = np.max([study.score(masks, data, sign, **rules) for sign in SIGNS[direction]], axis=0)
    return values.reshape(len(windows), -1) * np.array([[weight] for *_, weight in windows])


def replicates(clusters, shape):
    """The very data sets that a scan drew, as [replicate, period, location, channel]."""
    analysis = record_of(clusters).analysis
    null = analysis.stage.job.null
    drawn, grid = null.draw((analysis.seed, 0), range(analysis.replicates)), null.grid
    result = np.zeros((analysis.replicates, *shape, drawn.shape[1]))
    result[:, np.repeat(np.arange(shape[0]), np.diff(grid.starts)), grid.location] = drawn.transpose(2, 0, 1)
    return result
