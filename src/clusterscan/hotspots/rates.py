"""Rates and standardised ratios, with exact intervals and empirical-Bayes smoothing."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse, special

from ..engine.corrections import Correction, adjusted
from ..errors import InputError
from ..inference import SMALLEST_P, Groups
from ..results.frames import local_frame
from ..results.methods import method
from ..spatial.counts import named_by
from ..spatial.mapped import on_graph
from ..study import doubts, keys, options
from ..study.cautions import doubt, note
from ..study.layout import Rows, Study, sums
from ..study.population import standardised
from ..study.space import space_of
from ..wording import Source, number
from .judging import labels

_SOURCES = (
    Source("Garwood 1936", "Garwood F. Fiducial limits for the Poisson distribution. Biometrika 1936; 28:437–442."),
    Source(
        "Marshall 1991",
        "Marshall RJ. Mapping disease and mortality rates using empirical Bayes estimators. Applied Statistics 1991; "
        "40:283–294.",
    ),
)
_OTHER_SCALE = 3  # A whole study area seldom has three times the risk of its reference, or a third.


class _Totals(NamedTuple):
    """For each row of the map."""

    observed: np.ndarray
    expected: np.ndarray
    people: np.ndarray | None


@method("Rates and standardised ratios", *_SOURCES)
def rates(
    gdf: gpd.GeoDataFrame,
    cases: Hashable | None = None,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    id: Hashable | None = None,
    data: pd.DataFrame | None = None,
    strata: Sequence[Hashable] = (),
    population_data: pd.DataFrame | None = None,
    by: Hashable | None = None,
    per: float = 100_000,
    years: float = 1,
    graph: Any = None,
    alpha: float = 0.05,
    correction: Correction = None,
) -> gpd.GeoDataFrame:
    """Each area's rate, and its ratio of observed to expected cases (the SMR or SIR), with exact Poisson intervals.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per area.
    cases : str, optional
        The column of counts. None counts each row of `data` as one case.
    population : str, optional
        The column of people at risk. Unless `expected` is given too, each area expects the whole map's rate.
    expected : str, optional
        The column of cases expected at a reference's rates, such as the nation's. It is used as it stands: unlike a
        scan's, it is not rescaled to the observed total.
    id, data, strata, population_data
        As for :func:`scan` and :class:`Poisson`. `strata` adjust the expected cases and the ratio, but not the rate.
    by : str, optional
        A column of `gdf`. Each of its groups is its own reference, and is smoothed on its own.
    per : float
        Rates are per this many people.
    years : float
        The years over which the cases were counted, to make rates yearly. Leave it 1 if `population` is person-years.
    graph : optional
        As for :func:`moran`. Smooth towards each area's neighbourhood, and not towards the whole map.
    alpha : float
        Intervals have the confidence 1 − `alpha`, and labels need a p-value, adjusted if asked, of at most `alpha`.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`. The intervals stay those of each area on its own.

    Returns
    -------
    GeoDataFrame
        `gdf` with `observed`, `expected`; with a population `rate`, `rate_low`, `rate_high` and the smoothed
        `rate_eb`; likewise `smr`, `smr_low`, `smr_high` and `smr_eb`; the exact two-sided `p_value` for a ratio of 1;
        and `label`: "High", "Low", "Not significant", or "Not tested" with the reason in `note`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> table = cs.rates(cs.datasets.load("nc_sids"), "deaths74", population="births74", per=1000)
    >>> table.set_index("name").loc["Anson", ["rate", "smr_low", "smr_high"]].astype(float).round(2).tolist()
    [9.55, 2.65, 7.8]
    """
    alpha, per, years = (
        options.share("alpha", alpha),
        options.number("per", per, above=0),
        options.number("years", years, above=0),
    )
    strata = [strata] if isinstance(strata, str) else list(strata)
    if population is None and expected is None:
        raise InputError("Name the people at risk with population=, the expected cases with expected=, or both.")
    if strata and expected is not None:
        raise InputError("expected= is used as it stands, so strata would change nothing. Leave one of them out.")
    space, groups = space_of(gdf), Groups.of(gdf, by)
    keyed = data is not None or population_data is not None
    named, key = (gdf, id) if keyed else (named_by(gdf, id, by), None)
    study = Study(named, data, key, keys.ids_of(named, key, unique=keyed), *space.distinct(), None, False)
    totals = _totals(study, cases, population, expected, population_data, [*strata, *[by] * (by is not None)])
    observed, low, high = totals.observed, *_poisson_limits(totals.observed, alpha)
    if (observed % 1).any():
        note(f"Column {cases!r} holds fractions, so the intervals and p-values are not exact.")
    pools = _pools(groups, graph, id)

    def figures(name: str, base: np.ndarray, scale: float) -> dict[str, np.ndarray]:
        unit = scale / np.where(base > 0, base, np.nan)
        crude = {name: observed * unit, f"{name}_low": low * unit, f"{name}_high": high * unit}
        return {**crude, f"{name}_eb": scale * _smoothed(observed, base, pools)}

    table: dict[str, Any] = {"observed": observed if (observed % 1).any() else observed.astype(np.int64)}
    table["expected"] = totals.expected
    if totals.people is not None:
        table |= figures("rate", totals.people, per / years)
    table |= figures("smr", totals.expected, 1)
    table["p_value"] = _two_sided_p(observed, totals.expected)
    judged = adjusted(table["p_value"], correction)
    if correction:
        table["p_adjusted"] = judged
    table["label"] = labels(judged, observed - totals.expected, alpha, "High", "Low")
    table["note"] = np.where(totals.expected > 0, "", "no case is expected")
    settings: dict[str, Any] = {
        "test": "rates",
        "cases": cases,
        "population": population,
        "expected": expected,
        "id": id,
    }
    settings |= {"strata": strata, "by": by, "per": per, "years": years, "graph": graph}
    return local_frame(gdf, pd.DataFrame(table), settings={**settings, "alpha": alpha, "correction": correction})


def _totals(
    study: Study,
    cases: Hashable | None,
    population: Hashable | None,
    expected: Hashable | None,
    population_data: pd.DataFrame | None,
    strata: list[Hashable],
) -> _Totals:
    rows, size = study.rows(cases), len(study.gdf)
    count = rows.counts(cases, whole=False)
    observed = rows.by_place(count)

    def residents(column: Hashable) -> Rows:
        people = study.rows(column) if population_data is None else study.keyed(population_data, "population_data")
        if cases is None and people is rows:
            raise InputError(
                f"With cases=None each row is one case, so {column!r} cannot come from the same rows. Name the column "
                "of counts, or pass the cases as data=."
            )
        return people

    given = {}
    for column in dict.fromkeys(each for each in (expected, population) if each is not None):
        exposure = standardised(rows, cases, count, residents(column), column, strata, None)
        given[column] = sums(exposure.owner, exposure.people, size)
        remedy = "Correct it, or merge those places with a neighbour."
        study.places.refuse(None, (observed > 0) & (given[column] == 0), f"cases but no {column!r}", remedy)
    wanted = sums(exposure.owner, exposure.expected, size) if expected is None else given[expected]
    doubts.unlisted_places(rows, count, wanted, cases)
    total, reference = observed.sum(), wanted.sum()
    if expected is not None and max(total, reference) > max(_OTHER_SCALE * min(total, reference), 100):
        doubt(
            f"Column {expected!r} adds up to {number(reference)} and the cases to {number(total)}. Check that both "
            "cover the same years and people. If it counts people, pass it as population=."
        )
    return _Totals(observed, wanted, given.get(population))


def _poisson_limits(observed: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """The means for which so many cases or more, and so many or fewer, have the probability alpha / 2."""
    low = np.where(observed > 0, special.gammaincinv(np.where(observed > 0, observed, 1), alpha / 2), 0)
    return low, special.gammainccinv(observed + 1, alpha / 2)


def _two_sided_p(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Twice the smaller tail, so that p ≤ alpha just when the interval leaves out 1."""
    upper = np.where(observed > 0, special.gammainc(np.where(observed > 0, observed, 1), expected), 1)
    p = np.clip(2 * np.minimum(upper, special.gammaincc(observed + 1, expected)), SMALLEST_P, 1)
    return np.where(expected > 0, p, np.nan)


class _Pools(NamedTuple):
    """The rows in each pool, as [pool, row], and the pool towards which each row is smoothed."""

    members: sparse.csr_array
    own: np.ndarray


def _pools(groups: Groups, graph: Any, id: Hashable | None) -> _Pools:
    size = len(groups.gdf)
    group = np.empty(size, dtype=np.intp)
    for code, rows in enumerate(groups.rows):
        group[rows] = code
    whole = sparse.csr_array((np.ones(size), (group, np.arange(size))))
    if graph is None:
        return _Pools(whole, group)
    maps = on_graph(groups, np.zeros(size), graph=graph, id=id, standardize=False)
    back = np.argsort(np.concatenate([each.rows for each in maps]))
    links = sparse.csr_array(sparse.block_diag([each.weights for each in maps]))[back][:, back].sign()
    # An island has only its whole group to borrow from.
    own = np.where(np.diff(links.indptr) > 0, len(groups.rows) + np.arange(size), group)
    return _Pools(sparse.vstack([whole, links + sparse.eye_array(size)], format="csr"), own)


def _smoothed(observed: np.ndarray, base: np.ndarray, pools: _Pools) -> np.ndarray:
    """Marshall's m + (r − m) a / (a + m / base): m is the pool's rate, and a its variance beyond Poisson chance."""
    base = np.where(base > 0, base, np.nan)
    rate, held = observed / base, pools.members @ np.nan_to_num(base)
    held[held == 0] = np.nan
    mean = pools.members @ observed / held
    pool, row = pools.members.nonzero()
    spread = np.bincount(pool, np.nan_to_num(base[row] * (rate[row] - mean[pool]) ** 2), len(mean)) / held
    between = np.maximum(spread - mean * (pools.members @ (base > 0).astype(float)) / held, 0)[pools.own]
    mean = mean[pools.own]
    kept = np.divide(between, between + mean / base, out=np.zeros(len(base)), where=between > 0)
    return mean + (rate - mean) * kept
