"""Small made-up studies: one for each model and shape of input."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs
from clusterscan.power import Bump, Cluster

WEST = ["p0", "p1", "p6", "p7"]
CORNER = shapely.box(0, 0, 2.5, 2.5)
SPRING = {"start": "2020-04-01", "end": "2020-05-31"}
EVENTS = pytest.param("events", marks=pytest.mark.slow)


def areas():
    random = np.random.default_rng(1)
    y, x = np.divmod(np.arange(30), 6)
    size = random.integers(300, 3000, 30)
    cases = random.binomial(size, 0.01)
    columns = {"id": [f"p{n}" for n in range(30)], "people": size, "cases": cases, "others": size - cases}
    points = gpd.points_from_xy(x + random.uniform(0, 0.4, 30), y + random.uniform(0, 0.4, 30))
    return gpd.GeoDataFrame({**columns, "region": x // 2 + 3 * (y // 2)}, geometry=points)


def long_table():
    random = np.random.default_rng(2)
    months = pd.date_range("2020-01-01", periods=6, freq="MS")
    table = pd.MultiIndex.from_product([areas().id, months, ["old", "young"]], names=["id", "month", "age"])
    table = table.to_frame(index=False).assign(tested=random.integers(20, 200, 360))
    table["sick"] = random.binomial(table.tested, np.where(table.age == "old", 0.03, 0.01))
    return table.assign(well=table.tested - table.sick)


def people(count=90):
    random = np.random.default_rng(3)
    kind = random.choice(list("abc"), count)
    columns = {
        "ill": random.random(count) < 0.3,
        "kind": kind,
        "is_a": kind == "a",
        "sex": random.choice(list("fm"), count),
        "weight": random.normal(50, 10, count),
        "precision": random.uniform(1, 3, count),
        "days": random.exponential(30, count),
        "alive": random.random(count) < 0.3,
        "onset": pd.Timestamp("2020-03-01") + pd.to_timedelta(random.integers(0, 42, count), "D"),
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*random.uniform(0, 5, (2, count))))


def visits():
    random = np.random.default_rng(4)
    columns = {"id": random.choice(areas().id, 300), "age": random.choice(["old", "young"], 300)}
    return pd.DataFrame({**columns, "visits": random.logseries(0.6, 300), "n": random.integers(1, 3, 300)})


def residents():
    return long_table().groupby(["id", "age"], as_index=False).tested.sum()


def on_areas(model, data=None, time=None, **effect):
    own = {} if data is None else {"data": data}
    cluster = Cluster(WEST, **effect or {"rr": 2})
    return {"gdf": areas(), "model": model, "clusters": cluster, "id": "id", "time": time, **own}


def on_months(model, rr=2, **time):
    return on_areas(model, long_table(), cs.Time("month", "month", **time), rr=rr, **SPRING)


def on_people(model, time=None, **effect):
    return {"gdf": people(), "model": model, "clusters": Cluster(CORNER, **effect), "time": time}


def on_weeks(rr):
    """Enough periods to be scanned all at once."""
    table = pd.MultiIndex.from_product([areas().id, range(40)], names=["id", "week"]).to_frame(index=False)
    table["sick"] = np.random.default_rng(5).poisson(3, len(table))
    return on_areas(cs.Poisson("sick", population="people"), table, cs.Time("week", "step"), rr=rr, start=10, end=19)


def line_list():
    table = long_table()
    return table.loc[table.index.repeat(table.sick), ["id", "month", "age"]]


def tallies():
    return long_table().melt(["id", "age"], ["sick", "well"], "state", "n")


DESIGNS = {
    "poisson": lambda: on_areas(cs.Poisson("cases", population="people")),
    "bump": lambda: {**DESIGNS["poisson"](), "clusters": Bump((1, 1), 0.8, rr=3), "total": 150},
    "fractions": lambda: {**DESIGNS["poisson"](), "gdf": areas().eval("cases = cases / 3.3")},
    "strata": lambda: on_areas(cs.Poisson("sick", population="tested", strata="age"), long_table()),
    "monthly": lambda: on_months(cs.Poisson("sick", population="people")),
    "weekly": lambda: on_weeks(rr=3),
    "prospective": lambda: on_months(cs.Poisson("sick", population="tested"), prospective=True, max_length=2),
    "adjusted": lambda: on_months(cs.Poisson("sick", population="tested"), prospective=True, adjust_since="2020-05-01"),
    "seasonal": lambda: on_months(cs.Poisson("sick", population="tested"), seasonal=True),
    "stratified": lambda: on_months(cs.Poisson("sick", population="tested", strata="age", trend="stratified")),
    "loglinear": lambda: on_months(cs.Poisson("sick", population="tested", trend="loglinear")),
    "trend": lambda: on_areas(
        cs.PoissonTrend("sick", population="tested"), long_table(), cs.Time("month", "month"), rr=9
    ),
    "line_list": lambda: on_areas(
        cs.Poisson(population="tested", strata="age", population_data=residents()), line_list()
    ),
    "controls": lambda: on_areas(cs.Bernoulli("cases", controls="others")),
    "bernoulli_time": lambda: on_months(cs.Bernoulli("sick", population="people"), prospective=True),
    "bernoulli_strata": lambda: on_months(cs.Bernoulli("sick", population="tested", strata="age")),
    "flags": lambda: on_people(cs.Bernoulli("ill"), rr=5),
    "prior": lambda: on_people(cs.BetaBernoulli("ill"), rr=5),
    "labels": lambda: on_people(cs.Multinomial("kind"), rr={"a": 5}),
    "label_strata": lambda: on_people(cs.Multinomial("kind", strata="sex"), shares=[0.7, 0.2, 0.1]),
    "fixed": lambda: {**on_people(cs.Ordinal("kind", order=list("cba")), shares=[0.1, 0.2, 0.7]), "fixed": True},
    "count_columns": lambda: on_areas(cs.Multinomial(["cases", "others"]), rr={"cases": 2}),
    "tallies": lambda: on_areas(cs.Multinomial("state", count="n", strata="age"), tallies(), rr={"sick": 2}),
    "permutation": lambda: on_months(cs.SpaceTimePermutation("sick", strata="age")),
    "weekday": lambda: on_people(
        cs.SpaceTimePermutation(weekday=True),
        cs.Time("onset", "day", prospective=True, max_length=7),
        rr=6,
        start="2020-04-06",
    ),
    "streams": lambda: on_areas(
        [cs.Poisson("cases", population="people"), cs.Poisson("others", population="people")], rr={"cases": 2}
    ),
    "dated_streams": lambda: on_months(
        [cs.SpaceTimePermutation("sick", strata="age"), cs.SpaceTimePermutation("well", strata="age")],
        rr=1.2,
        prospective=True,
    ),
    "mixed_streams": lambda: on_months(
        [cs.Bernoulli("sick", controls="well"), cs.Poisson("tested", population="people")]
    ),
    "normal": lambda: on_people(cs.Normal("weight"), shift=10),
    "weighted": lambda: on_people(cs.Normal("weight", weights="precision"), cs.Time("onset", "week"), shift=10),
    "survival": lambda: on_people(cs.Exponential("days", censored="alive"), rr=3),
    "events": lambda: on_areas(cs.CompoundPoisson("visits", population="people"), visits(), rr=2, per_person=1.3),
    "events_strata": lambda: on_areas(
        cs.NegativeBinomial("visits", population="tested", persons="n", strata="age", population_data=residents()),
        visits(),
    ),
}
