"""One small map that suits every analysis, and a way to run each on it."""

import warnings
from dataclasses import replace
from functools import cache, partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import clusterscan as cs

ROWS = 36
DRAWS = {"replicates": 19, "seed": 1}
RISK = {"cases": "cases", "population": "people"}
POISSON = cs.Poisson(**RISK)
WEEKS = cs.Time("date", "week", start="2024-01-01", end="2024-02-11")


def towns(seed=0):
    """Points with a raised risk in the west. Each row is a town, or one person there."""
    random = np.random.default_rng(seed)
    x, y = random.random((2, ROWS)) * 100
    people = random.integers(200, 900, ROWS)
    columns = {
        "key": [f"t{number:02}" for number in range(ROWS)],
        "people": people,
        "cases": random.poisson(people * np.where(x < 30, 0.012, 0.004)),
        "sick": random.random(ROWS) < np.where(x < 30, 0.7, 0.25),
        "grade": random.integers(0, 3, ROWS),
        "kind": random.choice(["a", "b", "c"], ROWS),
        "district": np.where(x < 30, "west", np.where(y < 50, "south", "north")),
        "wait": random.exponential(3, ROWS),
        "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 42, ROWS), "D"),
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(x, y))


def scanning(model, window=None, **keywords):
    """`window` is a function of the map's unit of length."""

    def analysis(gdf, unit):
        chosen = {} if window is None else {"window": window(unit)}
        return cs.scan(gdf, model, id="key", **chosen, **keywords, **DRAWS)

    return analysis


def calling(function, *arguments, lengths=(), **keywords):
    """`lengths` names the keywords that are in the map's unit."""

    def analysis(gdf, unit):
        return function(gdf, *arguments, **{**keywords, **{name: keywords[name] * unit for name in lengths}})

    return analysis


def focused(method, gdf, unit):
    return cs.focused(gdf, **RISK, source=gdf.geometry[(gdf.key == "t00").to_numpy(bool)], method=method, **DRAWS)


def power(gdf, unit):
    planted = cs.power.Cluster(["t00"], rr=4)
    simulation = cs.power.simulate(gdf, POISSON, planted, id="key", datasets=8, seed=1)
    return cs.power.evaluate(simulation, **DRAWS).summary()


def diagnostics(gdf, unit):
    return cs.diagnostics(scanning(POISSON)(gdf, unit), **DRAWS)


def count_points(gdf, unit):
    spots = gdf.set_geometry(gdf.representative_point().array, crs=gdf.crs)
    areas = gdf.set_geometry(gdf.buffer(1e-3 * unit).array, crs=gdf.crs)
    return cs.count_points(spots, areas, id="key", count="cases", name="counted")


PATH = {"time": WEEKS, "by": "district"}
NEAR = {"distance": 25, "interval": 7, "lengths": ["distance"]}
SCANS = {
    "poisson": scanning(POISSON),
    "strata": scanning(replace(POISSON, strata="kind"), direction="both"),
    "iterative": scanning(POISSON, iterative=True, alpha=0.5),
    "gini": scanning(POISSON, max_reported="gini"),
    "space_time": scanning(POISSON, time=WEEKS),
    "time_alone": scanning(POISSON, lambda _: None, time=WEEKS),
    "trend": scanning(cs.PoissonTrend(**RISK, census="date"), time=WEEKS),
    "bernoulli": scanning(cs.Bernoulli(**RISK)),
    "flags": scanning(cs.Bernoulli("sick", strata="kind"), time=WEEKS),
    "beta_bernoulli": scanning(cs.BetaBernoulli(**RISK)),
    "multinomial": scanning(cs.Multinomial("kind")),
    "ordinal": scanning(cs.Ordinal("grade"), direction="both"),
    "permutation": scanning(cs.SpaceTimePermutation("cases"), time=replace(WEEKS, prospective=True)),
    "negative_binomial": scanning(cs.NegativeBinomial("cases", population="people")),
    "compound_poisson": scanning(cs.CompoundPoisson("cases", population="people"), min_cases=1),
    "normal": scanning(cs.Normal("wait", weights="people")),
    "exponential": scanning(cs.Exponential("wait", censored="sick")),
    "streams": scanning([POISSON, cs.Bernoulli("sick")]),
    "radius": scanning(POISSON, lambda unit: cs.Circle(max_radius=20 * unit)),
    "ellipse": scanning(POISSON, lambda _: cs.Ellipse(shapes=[2], angles=[4])),
    "rectangle": scanning(POISSON, lambda unit: cs.Rectangle(30 * unit, 20 * unit)),
    "flexible": scanning(POISSON, lambda _: cs.Flexible(5)),
    "restricted": scanning(POISSON, lambda _: cs.Flexible(9, restrict=0.3)),
    "network": scanning(POISSON, lambda _: cs.Network()),
    "zones": scanning(POISSON, lambda _: cs.Zones("district")),
}
ROW_WISE = {
    "local_moran": calling(cs.local_moran, "cases", **DRAWS),
    "getis_ord": calling(cs.getis_ord, "cases", population="people", **DRAWS),
    "rates": calling(cs.rates, **RISK),
    "besag_newell": calling(cs.besag_newell, **RISK, k=5, **DRAWS),
    "local_knox": calling(cs.local_knox, "date", **NEAR),
    "prospective_knox": calling(cs.prospective_knox, "date", **NEAR, baseline="2024-01-14"),
    "count_points": count_points,
}
ANALYSES = {
    **SCANS,
    **ROW_WISE,
    "moran": calling(cs.moran, "cases", population="people", **DRAWS),
    "geary": calling(cs.geary, "wait", **DRAWS),
    "join_counts": calling(cs.join_counts, "kind", **DRAWS),
    "cuzick_edwards": calling(cs.cuzick_edwards, "sick", k=[1, 2], **DRAWS),
    "tango": calling(cs.tango, **RISK, scale=15, lengths=["scale"], **DRAWS),
    "gam": calling(cs.gam, **RISK, radii=25, alpha=0.2, lengths=["radii"], **DRAWS),
    "score": partial(focused, "score"),
    "stone": partial(focused, "stone"),
    "diagnostics": diagnostics,
    "risk_surface": calling(cs.risk_surface, "sick", cell=12, lengths=["cell"], **DRAWS),
    "category_surface": calling(cs.risk_surface, "kind", cell=12, lengths=["cell"], **DRAWS),
    "emerging_hot_spots": calling(cs.emerging_hot_spots, "cases", time=WEEKS, id="key", **DRAWS),
    "knox": calling(cs.knox, "date", **NEAR, **DRAWS),
    "near_repeats": calling(
        cs.knox, "date", distance=np.array([15, 30]), interval=[3, 9], lengths=["distance"], **DRAWS
    ),
    "mantel": calling(cs.mantel, "date", **DRAWS),
    "jacquez": calling(cs.jacquez, "date", k=2, **DRAWS),
    "dat": calling(cs.dat, "cases", **PATH, **DRAWS),
    "ederer_myers_mantel": calling(cs.ederer_myers_mantel, "cases", **PATH),
    "empty_cells": calling(cs.empty_cells, **PATH),
    "larsen": calling(cs.larsen, "sick", **PATH),
    "grimson": calling(cs.grimson, "cases", **PATH, threshold=4, **DRAWS),
    "cusum": calling(cs.cusum, "cases", **PATH, baseline=5, **DRAWS),
    "shewhart": calling(cs.shewhart, "cases", **PATH, baseline=5),
    "ewma": calling(cs.ewma, "cases", **PATH, baseline=5),
    "ewma_of_counts": calling(cs.ewma, "cases", **PATH, limits="counts"),
    "ears": calling(cs.ears, "cases", **PATH, periods=3, limits="counts"),
    "farrington": calling(cs.farrington, "cases", time=replace(WEEKS, unit="day"), by="district", season=7, years=4),
    "forecast": calling(cs.forecast, "cases", id="district", time=WEEKS, horizon=2),
    "replay": calling(
        cs.replay, cs.SpaceTimePermutation("cases"), time=replace(WEEKS, prospective=True), id="key", alpha=0.5, **DRAWS
    ),
    "power": power,
}


def run(name, gdf, unit=1):
    """Our own cautions are let through. A warning from numpy's arithmetic is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        return ANALYSES[name](gdf, unit)


def findings(name, result, unit=1):
    """A result's own numbers, and a scan's members, in a form that two runs can share."""
    table = pd.DataFrame(result)
    if name in ROW_WISE:
        table = table.iloc[np.argsort(table["key"].to_numpy(str))].drop(columns=towns().columns, errors="ignore")
    table = table.select_dtypes(["number", "bool"]).astype(float).reset_index(drop=True)
    for length in table.columns.intersection(["radius", "distance", "dist_from", "scale"]):
        table[length] /= unit
    if "density" in table:
        table["density"] *= unit**2
    if name == "score":  # Its exposure is one over the distance.
        table = table.drop(columns=["statistic", "expected", "variance"])
    if name in SCANS:
        table["members"] = [" ".join(sorted(ids)) for _, ids in result.members.groupby("cluster")["id"]]
    return table


@cache
def reference(name):
    return findings(name, run(name, towns()))
