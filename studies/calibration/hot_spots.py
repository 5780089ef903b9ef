"""The designs of the hot spot methods, the risk surface, rates and the near-repeat table."""

import functools
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import clusterscan as cs

from . import nulls
from .measuring import Design, rejections

# The fewest with which a two-sided 5% test is exact.
REPLICATES = 39
BATCH = 20


@functools.cache
def _map(name: str) -> gpd.GeoDataFrame:
    """Scattered points; squares with one city; or two towns far apart, in longitude and latitude."""
    places = nulls.region(64)
    if name == "points":
        return places
    if name == "squares":
        x, y = np.divmod(np.arange(64), 8)
        people = np.round(200 + 9000 * np.exp(-np.hypot(x - 2, y - 3))).astype(int)
        return places.assign(people=people, geometry=shapely.box(x, y, x + 1, y + 1))
    x, y = shapely.get_coordinates(places.geometry).T
    return places.set_geometry(shapely.points(x / 100 + 0.3 * (x > 7), 52 + y / 100), crs=4326)


def _stacked(rng: np.random.Generator, where: str, null: Callable) -> gpd.GeoDataFrame:
    places = _map(where)
    drawn = pd.concat([pd.DataFrame(null(rng, places)).assign(set=each) for each in range(BATCH)])
    rows = drawn.get("place", drawn.index)
    return places.iloc[rows].reset_index(drop=True).assign(**drawn.reset_index(drop=True))


def _design(test: Callable, where: str, data: str, null: Callable, figures: Callable, **keywords: Any) -> Design:
    def trial(rng: np.random.Generator, seed: int) -> dict:
        draws = {} if test is cs.rates else {"replicates": REPLICATES, "seed": seed, "n_jobs": 1}
        return figures(test(_stacked(rng, where, null), by="set", **draws, **keywords))

    return Design(test.__name__, f"{where}, {data}", trial, batch=BATCH)


def _columns(*names: str) -> Callable:
    return lambda result: rejections(result, "p_value", *names)


def _surfaces(result: pd.DataFrame) -> dict:
    found = rejections(result, "p_value")
    found |= rejections(result.drop_duplicates(["set", *result.columns.intersection(["category"])]), "p_global")
    return found | rejections(result.drop_duplicates("set"), *result.columns.intersection(["p_combined"]))


def _known_risks(rng: np.random.Generator, places: pd.DataFrame) -> dict:
    """Each place has a risk of its own, which its intervals must cover."""
    usual, risk = places["people"].to_numpy() / 200, rng.lognormal(0, 0.5, len(places))
    return {"usual": usual, "risk": risk, "cases": rng.poisson(usual * risk)}


def _misses(result: pd.DataFrame) -> dict:
    truths = {"smr": result["risk"], "rate": result["risk"] / 200 * 100_000}
    return {
        f"{name} interval misses": (truth < result[f"{name}_low"]) | (truth > result[f"{name}_high"])
        for name, truth in truths.items()
    }


def _near_repeats(rng: np.random.Generator, seed: int) -> dict:
    cases = nulls.events(rng, 100 * BATCH).assign(set=np.repeat(np.arange(BATCH), 100))
    bands = {"distance": [1, 2], "interval": [50, 150]}
    table = cs.knox(cases, "day", **bands, by="set", replicates=REPLICATES, seed=seed, n_jobs=1)
    return rejections(table, "p_value") | rejections(table.drop_duplicates("set"), "p_combined")


def _cases(count: int, null: Callable = nulls.counts, **keywords: Any) -> Callable:
    return functools.partial(null, cases=count, **keywords)


_PEOPLE = {"population": "people"}
_YEARS = {"column": "cases", "time": "year", "id": "place"}
_NORMAL, _TREND = _columns("p_normal"), _columns("p_trend")
_RISE = np.linspace(1, 3, nulls.PERIODS)

DESIGNS = [
    _design(cs.getis_ord, "points", "skewed values", nulls.values, _NORMAL, column="value"),
    _design(cs.getis_ord, "squares", "20 cases", _cases(20), _NORMAL, column="cases", **_PEOPLE),
    _design(cs.getis_ord, "two towns", "risks that vary", _cases(400, spread=0.4), _NORMAL, column="cases", **_PEOPLE),
    _design(cs.emerging_hot_spots, "squares", "300 cases", nulls.over_time, _TREND, **_YEARS, **_PEOPLE),
    _design(
        cs.emerging_hot_spots,
        "points",
        "a rise everywhere, each period apart",
        _cases(3000, nulls.over_time, course=_RISE),
        _TREND,
        **_YEARS,
        **_PEOPLE,
        compare="period",
    ),
    _design(cs.risk_surface, "two towns", "cases and controls", nulls.values, _surfaces, cases="sick", cell="1 km"),
    _design(cs.risk_surface, "points", "3 categories", nulls.values, _surfaces, cases="kind", cell=1),
    _design(cs.risk_surface, "squares", "200 cases", nulls.counts, _surfaces, cases="cases", **_PEOPLE, cell=1),
    _design(cs.rates, "points", "400 cases", _cases(400), _columns(), cases="cases", **_PEOPLE),
    _design(cs.rates, "squares", "known risks", _known_risks, _misses, cases="cases", expected="usual", **_PEOPLE),
    Design("knox", "near-repeat table, 2 by 2 bands", _near_repeats, batch=BATCH),
]
