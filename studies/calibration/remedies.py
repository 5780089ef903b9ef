"""Data that breaks the scan's null without having a cluster: false signals and power, with and without each remedy."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.random import Generator

import clusterscan as cs

from . import nulls
from .measuring import LEVEL, Design, Z, rate, trials_of

DAYS = 60
#: From a generator and a cluster's relative risk, to the keywords of a scan.
Data = Callable[[Generator, float], dict[str, Any]]


@functools.cache
def atlas(name: str) -> gpd.GeoDataFrame:
    """Points with `people`. Those marked `inside` are the 6% of the people who live nearest to one of them."""
    if name == "North Carolina":
        places = cs.datasets.load("nc_sids").to_crs(32119).eval("people = births74")
    elif name == "St Louis":
        places = cs.datasets.load("stl_homicides").to_crs(26915).eval("people = population")
    else:
        places = nulls.region(int(name.split()[0]))
    people = places["people"].astype(np.int64)
    places = gpd.GeoDataFrame({"place": range(len(places)), "people": people}, geometry=places.centroid)
    order = np.argsort(places.distance(places.geometry[int(np.argsort(places["people"])[len(places) // 2])]))
    before = (places["people"][order].cumsum() - places["people"][order]) / places["people"].sum()
    return places.assign(inside=before < 0.06)


def risks(rng: Generator, places: gpd.GeoDataFrame, law: str, sd: float, shape: tuple[int, ...] = ()) -> np.ndarray:
    """Relative risks about 1. A "field" is correlated over a tenth of the map's width."""
    size = (*shape, len(places))
    if law == "gamma":
        return rng.gamma(sd**-2, sd**2, size)
    scores = rng.standard_t(5, size) * 0.6**0.5 if law == "t" else rng.standard_normal(size)
    if law == "field":
        xy = places.get_coordinates().to_numpy()
        apart = np.hypot(*(xy[:, None] - xy).T)
        scores = scores @ np.linalg.cholesky(np.exp(-10 * apart / apart.max())).T
    return np.exp(sd * scores - sd**2 / 2)


def areas(rng: Generator, rr: float, name: str, cases: int, law: str = "lognormal", sd: float = 0.0) -> dict:
    places = atlas(name)
    mean = cases * places["people"] / places["people"].sum() * np.where(places["inside"], rr, 1)
    first = rng.poisson(mean / (1 + sd) if law == "clumps" else mean * risks(rng, places, law, sd))
    return {"gdf": places.assign(cases=first + rng.poisson(sd * first * (law == "clumps")))}


def tested(rng: Generator, odds_ratio: float, name: str, share: float, sd: float) -> dict:
    places = atlas(name)
    odds = share / (1 - share) * risks(rng, places, "lognormal", sd) * np.where(places["inside"], odds_ratio, 1)
    people = places["people"] * 20_000 // places["people"].sum() + 1
    return {"gdf": places.assign(people=people, cases=rng.binomial(people, odds / (1 + odds)))}


def days(
    rng: Generator,
    rr: float,
    name: str,
    daily: float,
    steady: float = 0.0,
    erratic: float = 0.0,
    clumps: float = 0.0,
    weekend: float = 1.0,
    slow: float = 0.0,
) -> dict:
    """A line list, with an outbreak in its last week. With `slow`, the east takes so many days to report."""
    places, day = atlas(name), np.arange(DAYS)[:, None]
    mean = daily * (places["people"] / places["people"].sum()).to_numpy() * np.where(day % 7 < 2, weekend, 1)
    mean = mean * risks(rng, places, "lognormal", steady) * risks(rng, places, "lognormal", erratic, (DAYS,))
    first = rng.poisson(mean * np.where(places["inside"].to_numpy() & (day >= DAYS - 7), rr, 1))
    when, place = np.divmod(
        np.repeat(np.arange(first.size), (first + rng.poisson(clumps * first)).ravel()), len(places)
    )
    east = (places.geometry.x > places.geometry.x.median()).to_numpy()
    known = when + rng.negative_binomial(2, 2 / (2 + np.where(east, slow, slow / 8)[place]))
    dates = {key: np.datetime64("2025-03-01") + each for key, each in (("day", when), ("known", known))}
    time = cs.Time(
        "day", "day", start="2025-03-01", end=np.datetime64("2025-03-01") + DAYS - 1, max_length=14, prospective=True
    )
    return {"gdf": places, "id": "place", "data": pd.DataFrame({"place": place, **dates})[known < DAYS], "time": time}


def signals(keywords: dict[str, Any], model: Any, seed: int) -> bool:
    found = cs.scan(**keywords, model=model, replicates=99, sequential=True, seed=seed, n_jobs=1, progress=False)
    return bool((found["p_value"] <= LEVEL).any())


def remedy(setting: str, data: Data, rr: float, model: Any, reported: str | None = None, **options: Any) -> Design:
    """Each trial scans a data set with no cluster. One in three also tries the plain scan, and a cluster."""

    def mended(keywords: dict[str, Any], seed: int) -> bool:
        late = {} if reported is None else {"time": replace(keywords["time"], reported=reported)}
        return signals(keywords | late, replace(model, **options), seed)

    def trial(rng: Generator, seed: int) -> dict:
        null, more = data(rng, 1), seed % 3 == 0
        planted = data(rng, rr) if more else {}
        return {
            "false, plain": [signals(null, model, seed)] if more else [],
            "false, remedy": mended(null, seed),
            "power, plain": [signals(planted, model, seed)] if more else [],
            "power, remedy": [mended(planted, seed)] if more else [],
        }

    given = [f"{name}={value!r}" for name, value in options.items()] + ["reported="] * bool(reported)
    return Design(f"{type(model).__name__}, {' '.join(given)}".replace("'", '"'), f"{setting}; RR {rr}", trial)


def interval(setting: str, name: str, cases: int, rr: float, model: Any) -> Design:
    """Of significant clusters: whether the interval misses the window's true risk, and each estimate's error."""

    def trial(rng: Generator, seed: int) -> dict:
        while True:
            gdf = areas(rng, rr, name, cases)["gdf"].eval("others = people * 100 - cases")
            found = cs.scan(gdf, model, replicates=99, sequential=True, seed=seed, n_jobs=1, progress=False)[:1]
            if found["p_value"][0] <= LEVEL:
                break
        first = cs.uncertainty(found, datasets=400, seed=seed, n_jobs=1, progress=False).iloc[0]
        within, risk = gdf.index.isin(found.members["id"]), np.where(gdf["inside"], rr, 1)
        inside, outside = (np.average(risk[rows], weights=gdf["people"][rows]) for rows in (within, ~within))
        true, plain = inside / outside, first.get("rr_cases", first.get("rr"))
        low, fair, high = (first.get(f"rr_{each}_cases", first[f"rr_{each}"]) for each in ("low", "fair", "high"))
        errors = {"bias, plain": np.log(plain / true), "bias, fair": np.log(fair / true)}
        return {"missed": not low <= true <= high, **errors}

    return Design(type(model).__name__, f"{setting}; RR {rr}", trial)


def measure_interval(design: Design, datasets: int) -> pd.DataFrame:
    """The share missed, and the mean of each error in the log relative risk, with 95% intervals."""
    trials = pd.DataFrame(itertools.islice(trials_of(design, 0), datasets))
    rows = [{"figure": "missed", **rate(list(trials.pop("missed")))}]
    for name, errors in trials.items():
        mean, reach = errors.mean(), Z * errors.sem()
        rows.append({"figure": name, "rate": mean, "low": mean - reach, "high": mean + reach})
    return pd.DataFrame(rows).assign(test=design.test, setting=design.setting, datasets=datasets, nominal=LEVEL)


POISSON, BERNOULLI = cs.Poisson("cases", population="people"), cs.Bernoulli("cases", population="people")
DAILY, PERMUTATION = cs.Poisson(population="people", trend="stratified"), cs.SpaceTimePermutation()
NC, STL, FEW = "North Carolina", "St Louis", "24 places"
ESTIMATE, SPATIAL = {"dispersion": "estimate"}, {"dispersion": "spatial"}

DESIGNS = [
    remedy(f"{NC}, no excess", partial(areas, name=NC, cases=5000), 1.3, POISSON, **ESTIMATE),
    remedy(f"{NC}, risks vary by 10%", partial(areas, name=NC, cases=5000, sd=0.1), 1.6, POISSON, **ESTIMATE),
    remedy(f"{NC}, risks vary by 20%, 667 cases", partial(areas, name=NC, cases=667, sd=0.2), 2.2, POISSON, **ESTIMATE),
    remedy(
        f"{STL}, gamma risks, 30%", partial(areas, name=STL, cases=3000, law="gamma", sd=0.3), 2.5, POISSON, **ESTIMATE
    ),
    remedy(
        f"{FEW}, long-tailed risks, 20%",
        partial(areas, name=FEW, cases=2000, law="t", sd=0.2),
        2.2,
        POISSON,
        **ESTIMATE,
    ),
    remedy(
        f"{STL}, cases in clumps", partial(areas, name=STL, cases=1000, law="clumps", sd=1.0), 2.2, POISSON, **ESTIMATE
    ),
    remedy(
        f"{NC}, neighbours alike, 20%",
        partial(areas, name=NC, cases=5000, law="field", sd=0.2),
        2.2,
        POISSON,
        **SPATIAL,
    ),
    remedy(
        f"{STL}, neighbours alike, 15%",
        partial(areas, name=STL, cases=5000, law="field", sd=0.15),
        2.2,
        POISSON,
        **SPATIAL,
    ),
    remedy(
        f"{NC}, 30% positive, odds vary by 25%",
        partial(tested, name=NC, share=0.3, sd=0.25),
        2.2,
        BERNOULLI,
        **ESTIMATE,
    ),
    remedy(
        f"{FEW}, places and days vary", partial(days, name=FEW, daily=40, steady=0.2, erratic=0.4), 3, DAILY, **ESTIMATE
    ),
    remedy(f"{FEW}, households", partial(days, name=FEW, daily=6, clumps=0.5), 5, PERMUTATION, **ESTIMATE),
    remedy(f"{NC}, rare households", partial(days, name=NC, daily=1.5, clumps=1.0), 12, PERMUTATION, **ESTIMATE),
    remedy(f"{FEW}, days vary by 40%", partial(days, name=FEW, daily=100, erratic=0.4), 2.2, PERMUTATION, **ESTIMATE),
    remedy(
        f"{FEW}, places differ by 30%", partial(days, name=FEW, daily=40, steady=0.3), 2.2, DAILY, adjust_places=True
    ),
    remedy(
        f"{FEW}, quiet weekends",
        partial(days, name=FEW, daily=40, weekend=0.4),
        2.2,
        replace(DAILY, trend=None),
        weekday=True,
    ),
    remedy(f"{NC}, a slow east", partial(days, name=NC, daily=40, slow=5), 2.5, PERMUTATION, "known"),
    remedy(f"{STL}, a slow east", partial(days, name=STL, daily=30, slow=5), 2.5, DAILY, "known"),
]
INTERVALS = [
    interval(f"{NC}, 667 cases", NC, 667, 1.5, POISSON),
    interval(f"{NC}, 5,000 cases", NC, 5000, 1.4, POISSON),
    interval(f"{STL}, 300 cases", STL, 300, 2.2, BERNOULLI),
    interval(f"{FEW}, two categories", FEW, 500, 1.8, cs.Multinomial(["cases", "others"])),
]
