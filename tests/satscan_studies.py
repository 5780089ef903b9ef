"""Small made-up analyses that cover what SaTScan and clusterscan have in common."""

import geopandas as gpd
import numpy as np
import pandas as pd

import clusterscan as cs

rng = np.random.default_rng(6)
N = 24
PLACES = gpd.GeoDataFrame(
    {"id": [f"{each:03d}" for each in range(N)], "people": rng.integers(500, 3000, N)},
    geometry=gpd.points_from_xy(rng.uniform(-80, -78, N), rng.uniform(35, 37, N)),
    crs=4326,
)
RISK = 1 + 1.5 * (np.hypot(PLACES.geometry.x + 79.5, PLACES.geometry.y - 35.5) < 0.6) + 0.9 * (PLACES.geometry.y > 36.7)
PLACES["cases"] = rng.poisson(PLACES.people * RISK / 100)
PLACES["others"] = rng.poisson(PLACES.people * RISK**0.5 / 100)
PLANE = PLACES.to_crs(32617)

M = 700
where = rng.choice(N, M, p=PLACES.people * RISK / (PLACES.people * RISK).sum())
hot = RISK.to_numpy()[where] > 2
day = np.where(hot & (rng.random(M) < 0.3), rng.integers(1250, 1461, M), rng.integers(0, 1461, M))
CASES = pd.DataFrame(
    {
        "id": PLACES.id.to_numpy()[where],
        "date": pd.Timestamp("2001-01-01") + pd.to_timedelta(day, "D"),
        "tick": day // 100 - 3,
        "sex": rng.choice(["f", "m"], M),
        "stage": np.minimum(rng.poisson(1 + 0.6 * hot), 3),
        "ill": rng.random(M) < 0.3 + 0.2 * hot,
        "value": rng.normal(10 + hot, 2).round(2),
        "weight": rng.integers(1, 9, M),
        "lost": rng.random(M) < 0.2,
        "one": 1,
    }
).eval("two = 1 * ill")
CENSUS = PLACES[["id", "people"]].merge(pd.DataFrame({"sex": ["f", "m"]}), "cross")
CENSUS = CENSUS.merge(pd.DataFrame({"year": [2000, 2003, 2006], "tick": [-5, 4, 9]}), "cross")
CENSUS["people"] = (CENSUS.people * rng.uniform(0.7, 1.3, len(CENSUS))).round()
YEARLY = PLACES[["id"]].merge(pd.DataFrame({"date": range(2001, 2005)}), "cross")
YEARLY["tested"] = rng.integers(100, 900, len(YEARLY))
YEARLY["positive"] = rng.poisson(YEARLY.tested * np.repeat(RISK.to_numpy(), 4) / 50)
RISKS = pd.DataFrame(
    {"id": ["003", None], "rr": [2.5, 0.6], "start": [None, "2002-01-01"], "end": [None, "2002-12-31"]}
)
GRID = [(x, y) for x in (-79.7, -79.1, -78.4) for y in (35.4, 36.1, 36.8)]

RING = list(PLACES.sort_values("cases").id) * 2

COUNTS = cs.Poisson("cases", population="people")


def census(kind=cs.Poisson, **keywords):
    return kind("one", population="people", population_data=CENSUS, **{"census": "year", **keywords})


def years(unit="year", **keywords):
    return cs.Time("date", unit, start="2001-01-01", end="2004-12-31", **keywords)


def listed(model, **keywords):
    return {"model": model, "data": CASES, **keywords}


STUDIES = {
    "poisson": {"model": COUNTS},
    "bernoulli": {"model": cs.Bernoulli("cases", population="people"), "direction": "both"},
    "radius": {"model": COUNTS, "window": cs.Circle(0.3, max_radius="40 km"), "min_cases": 30},
    "ellipse": {"model": COUNTS, "gdf": PLANE, "window": cs.Ellipse()},
    "grid": {"model": COUNTS, "window": cs.Circle(centers=GRID)},
    "network": {"model": COUNTS, "window": cs.Network(cs.graphs.nearest(PLACES, k=3), max_radius="90 km")},
    "reported": {"model": COUNTS, "max_reported": 0.1},
    "gini": {"model": COUNTS, "max_reported": "gini"},
    "iterative": {"model": COUNTS, "iterative": True},
    "high_limit": {"model": COUNTS, "min_rr": 1.9},
    "low_limit": {"model": COUNTS, "min_rr": 2.0, "direction": "low"},
    "bernoulli_limit": {"model": cs.Bernoulli("cases", population="people"), "min_rr": 1.9},
    **{
        rule: {"model": COUNTS, "overlap": rule}
        for rule in ("no_centers", "no_center_in_more_likely", "no_center_in_less_likely", "no_mutual_centers", "any")
    },
    "mean_population": listed(census(strata="sex")),
    "known_risks": {"model": cs.Poisson("cases", population="people", known_risks=RISKS.iloc[:1, :2])},
    "streams": {"model": [COUNTS, cs.Poisson("others", population="people")], "direction": "both"},
    "bernoulli_strata": listed(cs.Bernoulli("ill", strata="sex")),
    "multinomial": listed(cs.Multinomial("stage")),
    "ordinal": listed(cs.Ordinal("stage"), direction="both"),
    "normal": listed(cs.Normal("value")),
    "weighted_normal": listed(cs.Normal("value", weights="weight")),
    "exponential": listed(cs.Exponential("value", censored="lost"), direction="low"),
    "space_time": listed(census(strata="sex"), time=years()),
    "months": listed(census(), time=years("month", step=5, min_length=10, max_length=20, leftover="join")),
    "weeks": listed(census(), time=years("week", step=10, leftover="join")),
    "steps": listed(census(census="tick"), time=cs.Time("tick", "step", step=2, leftover="join")),
    "per_period": {"model": cs.Poisson("positive", population="tested"), "data": YEARLY, "time": years()},
    "dated_risks": listed(census(known_risks=RISKS), time=years()),
    **{
        f"trend_{trend}": listed(census(trend=trend), time=years("month", step=6))
        for trend in (7.5, "loglinear", "quadratic", "stratified")
    },
    "prospective": listed(census(), time=years("month", step=3, prospective=True)),
    "earlier": listed(
        cs.SpaceTimePermutation(),
        window=cs.Circle(0.2),
        time=years("month", step=3, prospective=True, adjust_since="2004-01-01"),
    ),
    "permutation": listed(cs.SpaceTimePermutation(strata="sex"), time=years("month", step=6)),
    "permutation_streams": listed([cs.SpaceTimePermutation("one"), cs.SpaceTimePermutation("two")], time=years()),
    "normal_in_time": listed(cs.Normal("value"), time=years()),
    "time_alone": listed(census(), window=None, time=years("month")),
    "bernoulli_time_alone": listed(cs.Bernoulli("ill"), window=None, time=years("month")),
    "seasons": listed(census(), window=None, time=years("month", seasonal=True)),
    "seasons_by_day": listed(census(), window=None, time=years("day", seasonal=True, max_length=60)),
    "short_first_period": listed(cs.Poisson("one", population="people"), time=years("month", step=5)),
    "short_first_permutation": listed(cs.SpaceTimePermutation(), time=years("week", step=10)),
    "reported_radius": {"model": COUNTS, "max_reported": [0.3, "30 km"]},
    "second_population": {"model": COUNTS, "max_share": "12% of others"},
    "both_limits": {"model": COUNTS, "direction": "both", "min_rr": 1.9, "max_rr": 0.6, "min_cases_low": 20},
    "net_streams": {"model": [COUNTS, cs.Poisson("others", population="people")], "combine": "net"},
    "neighbours": {
        "model": COUNTS,
        "window": cs.Neighbors([RING[n : n + 5] for n in range(N)]),
    },
    "one_observation": listed(cs.Normal("value", min_observations=1)),
    "places": listed(census(adjust_places=True), time=years()),
    "ranges": listed(census(), time=years("month", step=6, ends_between=("2002-01-01", "2003-12-31"))),
    "whole_period": listed(census(), time=years(), purely_spatial=True),
    "trends": listed(census(cs.PoissonTrend), time=years()),
    "iterative_trends": listed(census(cs.PoissonTrend), time=years(), iterative=True),
}
STUDIES = {name: {"gdf": PLACES, "id": "id", "seed": 1, **keywords} for name, keywords in STUDIES.items()}
