"""What SaTScan reports about a set of locations, under its names."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..models.base import Columns, Model, divergence, ratio, relative_risk
from ..models.rates.trends import DAYS_PER_YEAR
from ..scanning.stage import Stage
from ..study.layout import Region, sums
from .vocabulary import Family

_FAMILIES = {
    "Poisson": Family.POISSON,
    "PoissonTrend": Family.POISSON,
    "Bernoulli": Family.BERNOULLI,
    "SpaceTimePermutation": Family.PERMUTATION,
    "Ordinal": Family.ORDINAL,
    "Exponential": Family.EXPONENTIAL,
    "Normal": Family.NORMAL,
    "Multinomial": Family.MULTINOMIAL,
}
COUNTS = ("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION")
TREND_COLUMNS = (
    *("IN_TREND", "OUT_TREND"),
    *(f"{side}_{term}" for side in ("IN", "OUT") for term in ("ITRCPT", "LINEAR", "QUAD")),
)


def family_of(model: Model) -> Family:
    if (name := type(model).__name__) not in _FAMILIES:
        raise InputError(f"SaTScan has no {name} model, so its files cannot hold this analysis. Use cs.export.")
    return _FAMILIES[name]


def fits_of(stage: Stage) -> list:
    """One for each data stream."""
    return list(stage.fit.streams.values())


def measures(stage: Stage, family: Family, regions: list[Region]) -> dict[tuple[int, int], Columns]:
    """By data set and category, counting from 1. In a model that shuffles labels, each stratum is a data set."""
    if family == Family.BERNOULLI or family.has_categories:
        tables = [(fit.tables(regions), fit.totals) for fit in fits_of(stage)]
        strata = [(inside[:, each], totals[each]) for inside, totals in tables for each in range(len(totals))]
        sets = [_by_category(*each, family, stage.analysis.direction) for each in strata]
    else:
        sets = [[(_means if family == Family.NORMAL else _counts)(fit, regions)] for fit in fits_of(stage)]
    return {(n, category): found for n, each in enumerate(sets, 1) for category, found in enumerate(each, 1)}


def _counts(fit: Any, regions: list[Region]) -> Columns:
    own = fit.columns(regions)
    found = dict(
        zip(COUNTS, (own[name] for name in ("observed", "expected", "obs_exp", "rr", "population")), strict=True)
    )
    return found | _trends(fit, regions, own) if "trend_in" in own else found


def _trends(fit: Any, regions: list[Region], own: Columns) -> Columns:
    """log(observed / expected) = intercept + slope × period, counting periods from 0."""
    study, rates = fit.study, fit.by_period.part
    period, location = np.divmod(rates.cells, len(study.space))
    expected = np.zeros((len(study.space), study.period_count))
    expected[location, period] = rates.base[:, 0]
    inside = np.reshape([expected[each.members].sum(axis=0) for each in regions], (-1, study.period_count))
    found = {"IN_TREND": own["trend_in"], "OUT_TREND": own["trend_out"]}
    years = study.periods.duration / (DAYS_PER_YEAR if study.periods.dated else 1)
    sides = {"IN": (own["observed"], inside), "OUT": (fit.total - own["observed"], expected.sum(axis=0) - inside)}
    for side, (cases, by_period) in sides.items():
        with np.errstate(all="ignore"):
            slope = np.log1p(found[f"{side}_TREND"] / 100) * years
            level = np.log(cases / (by_period * np.exp(slope[:, None] * np.arange(study.period_count))).sum(axis=1))
        found |= {f"{side}_ITRCPT": level, f"{side}_LINEAR": slope, f"{side}_QUAD": np.full(len(slope), np.nan)}
    return found


def _by_category(observed: np.ndarray, totals: np.ndarray, family: Family, direction: str) -> list[Columns]:
    """From one data set's counts as [region, category]."""
    people = observed.sum(axis=1, keepdims=True)
    expected = people * ratio(totals, totals.sum())
    pooled = [observed, expected, np.broadcast_to(totals, observed.shape)]
    if family == Family.ORDINAL and len(observed):
        pooled = list(np.stack([_pooled(*each, direction=direction) for each in zip(*pooled, strict=True)], axis=1))
    values = (observed.astype(np.int64), expected, ratio(*pooled[:2]), relative_risk(*pooled), people)
    found = dict(zip(COUNTS[: 4 if family.has_categories else 5], values, strict=False))
    found["PCT_CASES"] = 100 * ratio(observed, people)
    categories = range(len(totals) if family.has_categories else 1)
    return [{name: values[:, each] for name, values in found.items()} for each in categories]


def _pooled(observed: np.ndarray, expected: np.ndarray, totals: np.ndarray, *, direction: str) -> np.ndarray:
    """The three rows, with each category given the sums of the run that the ordinal model pools it with."""
    from scipy.optimize import isotonic_regression

    weights, options = np.maximum(expected, 1e-12), []
    for rising in {"high": [True], "low": [False], "both": [True, False]}[direction]:
        edges = isotonic_regression(observed / weights, weights=weights, increasing=rising).blocks
        inside, mean, everywhere = runs = np.add.reduceat([observed, expected, totals], edges[:-1], axis=1)
        llr = divergence(inside, mean) + divergence(everywhere - inside, everywhere - mean)
        options.append((llr, np.repeat(runs, np.diff(edges), axis=1)))
    return max(options, key=lambda option: option[0])[1]


def _means(fit: Any, regions: list[Region]) -> Columns:
    """Means inside and outside, and the variance that they leave unexplained; with weights, once more."""
    cells, cell = np.unique(fit.rows.cell, return_inverse=True)
    count = len(cell)
    found: Columns = {}
    for prefix, weights in {"": np.ones(count), **({"W_": fit.weights} if fit.model.weights else {})}.items():
        center = np.average(fit.values, weights=weights) if count else 0.0
        powers = weights[:, None] * (fit.values - center)[:, None] ** np.arange(3)
        weight, total, squares = fit.study.totals(cells, sums(cell, powers, len(cells)), regions).T
        inside, outside = ratio(total, weight), ratio(-total, weights.sum() - weight)
        left = powers[:, 2].sum() - total * (inside - outside)
        variance = np.maximum(ratio(left, weights.sum() * (count - 1) / max(count, 1)), 0)
        if prefix:
            found = {"OBSERVED": found["OBSERVED"], "WEIGHT_IN": weight, **found}
        else:
            own = np.sqrt(np.maximum(ratio(squares - total * inside, np.maximum(weight - 1, 1)), 0))
            found = {"OBSERVED": weight.astype(np.int64), "OWN_STD": np.where(weight == 1, 0, own)}
        found |= {f"{prefix}MEAN_IN": center + inside, f"{prefix}MEAN_OUT": center + outside}
        found |= {f"{prefix}VARIANCE": variance, f"{prefix}STD": np.sqrt(variance)}
    return found
