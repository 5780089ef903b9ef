"""Small simulated studies, and ways to read a picture back."""

import warnings
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex

import clusterscan as cs

HOSTILE = "<img src=x onerror=alert(1)>{{7*7}}`${a}$ </script>"
DAYS = pd.date_range("2024-03-01", periods=12)


def grid(west=10.0, south=50.0, crs=4326):
    """Six by six cells. The four in the south-west have four times the risk."""
    x, y = np.divmod(np.arange(36), 6)
    left = (west + x / 2 + 180) % 360 - 180
    cells = shapely.box(left, south + y / 2 + x / 100, left + 0.5, south + (y + 1) / 2 + x / 100)
    hot = (x < 2) & (y < 2)
    cases = np.random.default_rng(1).poisson(np.where(hot, 40, 10))
    table = {"id": [f"c{n}" for n in range(36)], "cases": cases, "people": 1000, "hot": hot, "zone": x // 2}
    return gpd.GeoDataFrame(table, geometry=cells, crs=crs)


def daily():
    """Counts for the grid, raised in its hot cells on the last three days."""
    table = grid()[["id", "hot"]].merge(pd.DataFrame({"day": DAYS}), how="cross")
    rng, mean = np.random.default_rng(2), np.where(table.hot & (table.day >= DAYS[-3]), 9, 1)
    return table.drop(columns="hot").assign(count=rng.poisson(mean), other=rng.poisson(mean))


def people():
    rng = np.random.default_rng(3)
    xy = rng.uniform(0, 5000, (150, 2))
    hot = np.hypot(*(xy - 1500).T) < 1200
    grade = np.where(hot, 2, rng.integers(0, 3, 150))
    table = {
        "ill": rng.random(150) < np.where(hot, 0.9, 0.15),
        "grade": grade,
        "kind": np.array(["_a", "b", HOSTILE])[grade],
        "weight": rng.normal(np.where(hot, 7, 10)),
        "survival": rng.exponential(np.where(hot, 1, 10)),
        "day": rng.choice(DAYS, 150),
        "secret": "Patient's own note",
    }
    return gpd.GeoDataFrame(table, geometry=shapely.points(xy + np.array([500_000, 5_000_000])), crs=32633)


def visits():
    homes = grid().id.repeat(grid().cases)
    return pd.DataFrame({"id": homes, "visits": np.random.default_rng(4).logseries(0.5, len(homes))})


def _counts(gdf=None, **keywords):
    return {
        "gdf": grid() if gdf is None else gdf,
        "model": cs.Poisson("cases", population="people"),
        "id": "id",
        **keywords,
    }


def _dated(model=None, table=None, **keywords):
    keywords = {"time": cs.Time("day", "day"), "data": daily() if table is None else table, **keywords}
    return _counts(model=model or cs.Poisson("count", population="people"), **keywords)


def _points(model, **keywords):
    return {"gdf": people(), "model": model, **keywords}


SCANS = {
    "circle": _counts,
    "both": lambda: _counts(direction="both"),
    "low": lambda: _counts(direction="low"),
    "ellipse": lambda: _counts(window=cs.Ellipse()),
    "rectangle": lambda: _counts(window=cs.Rectangle("80 km", "120 km")),
    "flexible": lambda: _counts(window=cs.Flexible(6)),
    "network": lambda: _counts(window=cs.Network()),
    "zones": lambda: _counts(window=cs.Zones("zone")),
    "iterative": lambda: _counts(iterative=True),
    "gini": lambda: _counts(max_reported="gini"),
    "untested": lambda: _counts(replicates=0),
    "chance": lambda: _counts(grid().assign(cases=np.random.default_rng(5).poisson(10, 36))),
    "empty": lambda: _counts(grid().assign(cases=0)),
    "infinite": lambda: _counts(grid().eval("cases = cases * hot")),
    "no_crs": lambda: _counts(grid(crs=None)),
    "antimeridian": lambda: _counts(grid(west=179.5, south=-18)),
    "mercator": lambda: _counts(grid().to_crs(3857)),
    "one_place": lambda: _counts(grid().head(1).set_geometry([shapely.Point(10, 50)], crs=4326)),
    "space_time": _dated,
    "steps": lambda: _dated(table=daily().assign(day=lambda table: table.day.dt.day), time=cs.Time("day", "step")),
    "seasonal": lambda: _dated(
        table=daily().assign(day=lambda table: (table.day.dt.day + 1) % 12), time=cs.Time("day", "step", seasonal=True)
    ),
    "time_alone": lambda: _dated(window=None),
    "prospective": lambda: _dated(
        cs.SpaceTimePermutation("count"), time=cs.Time("day", "day", max_length=4, prospective=True)
    ),
    "streams": lambda: _dated([cs.Poisson(name, population="people") for name in ("count", "other")], direction="both"),
    "trend": lambda: _dated(cs.PoissonTrend("count", population="people"), direction="both"),
    "negative_binomial": lambda: _counts(model=cs.NegativeBinomial("visits", population="people"), data=visits()),
    "compound_poisson": lambda: _counts(model=cs.CompoundPoisson("visits", population="people"), data=visits()),
    "bernoulli": lambda: _points(cs.Bernoulli("ill")),
    "beta_bernoulli": lambda: _points(cs.BetaBernoulli("ill")),
    "multinomial": lambda: _points(cs.Multinomial("kind")),
    "multinomial_time": lambda: _points(cs.Multinomial("kind"), time=cs.Time("day", "day", max_length=0.9)),
    "ordinal": lambda: _points(cs.Ordinal("grade"), direction="both"),
    "normal": lambda: _points(cs.Normal("weight"), direction="both", time=cs.Time("day", "day", max_length=0.9)),
    "exponential": lambda: _points(cs.Exponential("survival")),
    "mixed_streams": lambda: _points([cs.Normal("weight"), cs.Bernoulli("ill")], time=cs.Time("day", "day")),
}


@cache
def scanned(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.DataWarning)  # Some scenes are doubtful on purpose.
        return cs.scan(**{"replicates": 99, "seed": 1, **SCANS[name]()})


def legend_of(owner):
    legend = owner.legends[0] if hasattr(owner, "legends") else owner.get_legend()
    return [text.get_text().replace("\n", " ") for text in legend.get_texts()]


def color_at(ax, x, y):
    """The rendered colour at a point of the data."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).astype(int)
    return to_hex(pixels[-1 - row, column, :3] / 255)


def colors_in(ax):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[..., :3].astype(int) @ [65536, 256, 1]
    return {f"#{value:06x}" for value in np.unique(pixels)}
