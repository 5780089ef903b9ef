"""Small simulated inputs and their results."""

import datetime as dt
import sys
import uuid
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

import clusterscan as cs

HOT, COLD = [0, 1, 6, 7], [28, 29, 34, 35]
HOSTILE = ['=HYPERLINK("x")', "<script>alert(1)</script> & ]]>", "'); DROP TABLE clusters; --", "[% 1 + 1 %] $[name]"]
NOTE = "Column 'n' never falls & may be <cumulative>."
KINDS = ["Salmonella Typhimurium", "Salmonella Typhi", "大腸菌", "赤痢", "Ångström", "a", "A", *HOSTILE]
COLUMNS = {
    "int8": np.array([1, 2, 3], dtype="int8"),
    "uint64": np.array([1, 2, 2**64 - 1], dtype="uint64"),
    "float32": np.array([0.1, np.nan, -np.inf], dtype="float32"),
    "nullable": pd.array([1, None, 2**60 + 1], dtype="Int64"),
    "boolean": pd.array([True, None, False]),
    "text": ["007", None, "é\x00"],
    "string": pd.array(["a", None, ""], dtype="string[python]"),
    "arrow": pd.array([1.5, None, 2], dtype="double[pyarrow]"),
    "arrow text": pd.array(["a", None, "b"], dtype=pd.ArrowDtype(pa.string())),
    "ordered": pd.Categorical(["z", None, "a"], categories=["z", "unused", "a"], ordered=True),
    "bins": pd.cut([1, 5, 9], [0, 4, 10]),
    "seconds": np.array(["1500-01-01", "NaT", "2024-01-01"], dtype="datetime64[s]"),
    "zoned": pd.date_range("2024-03-09 23:00", periods=3, tz="America/Denver").array,
    "period": pd.PeriodIndex(["2024-01-07", None, "2024-02-04"], freq="W-SAT").array,
    "lapse": pd.to_timedelta([1, None, 3], unit="D").array,
    "interval": pd.interval_range(0, 3).array,
    "dates": [dt.date(2024, 1, 1), None, dt.date(2024, 1, 3)],
    "mixed": [1, "1", (1, "a")],
    "others": [Decimal("1.10"), uuid.UUID(int=5), b"\x00"],
    "nested": [{"a": [1]}, pd.NA, dt.time(3)],
    "shapes": gpd.array.from_shapely([shapely.Point(1, 2, 3), None, shapely.Polygon()], crs=2232),
}


def infinity(suffix):
    return sys.float_info.max if suffix == "geojson" else np.inf


def squares():
    """Six by six square kilometres in Colorado, with a high corner and a low one."""
    rng, cell = np.random.default_rng(1), np.arange(36)
    x, y = 500_000 + 1000 * (cell % 6), 4_400_000 + 1000 * (cell // 6)
    cases = rng.poisson(np.select([np.isin(cell, HOT), np.isin(cell, COLD)], [60, 3], 20))
    table = {"code": [f"0{each:03d}" for each in cell], "cases": cases, "pop": 1000}
    return gpd.GeoDataFrame(table, geometry=shapely.box(x, y, x + 1000, y + 1000), crs=32613)


def patients(kinds=("b", "c", "d")):
    """A line list whose first kind, high values and late dates gather in the west."""
    rng = np.random.default_rng(2)
    x, y = np.sort(rng.uniform(-105.2, -105, 120)), rng.uniform(39.7, 39.8, 120)
    west = np.arange(120) < 20
    table = {
        "person": [f"patient-{each}" for each in range(120)],
        "kind": np.where(west, kinds[0], np.resize(kinds, 120)),
        "ill": west | (rng.random(120) < 0.2),
        "value": rng.gamma(4, 1, 120) + 6 * west,
        "events": 1 + rng.poisson(0.7, 120),
        "date": pd.Timestamp("2024-03-01") + pd.to_timedelta(np.where(west, 28, rng.integers(0, 30, 120)), "D"),
    }
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=4326)


def daily(outbreaks=None, days=40):
    """One case a day in each square, and `outbreaks` as {(square, day of March 2024): more cases}."""
    table = pd.MultiIndex.from_product([squares().code, pd.date_range("2024-03-01", periods=days)]).to_frame(
        index=False, name=["code", "date"]
    )
    table["n"] = 1
    for (square, day), more in (outbreaks or {}).items():
        table.loc[square * days + day - 1, "n"] += more
    return table


def on_day(day, table, *, max_length=5, places=None, seed=1, **keywords):
    """The prospective scan as of a day of March 2024."""
    end = pd.Timestamp("2024-03-01") + pd.Timedelta(days=day - 1)
    time = cs.Time("date", "day", start="2024-03-01", end=end, max_length=max_length, prospective=True)
    places, model = squares() if places is None else places, cs.Poisson("n", population="pop")
    return cs.scan(
        places, model, id="code", data=table[table.date <= end], time=time, replicates=99, seed=seed, **keywords
    )


def poisson(gdf=None, **keywords):
    keywords = {"id": "code", "replicates": 99, "seed": 1, **keywords}
    return cs.scan(squares() if gdf is None else gdf, cs.Poisson("cases", population="pop"), **keywords)


def of_patients(model, gdf=None, **keywords):
    return cs.scan(patients() if gdf is None else gdf, model, replicates=99, seed=1, **keywords)


def outbreak():
    return on_day(20, daily({(14, 18): 15, (14, 19): 15, (15, 20): 15, (15, 18): 15}))


def noted(frame):
    """A table on which a reader has left a note."""
    frame.attrs["notes"] = [NOTE]
    return frame


def line_list():
    """The west's patients, on 29 March, and their neighbours on other days."""
    gdf = patients()
    gdf.loc[:19, "geometry"] = gpd.points_from_xy(np.linspace(-105.3, -105.29, 20), np.full(20, 39.75))
    gdf = pd.concat([gdf, gdf[5:9].assign(date=pd.date_range("2024-03-01", periods=4, freq="5D"))], ignore_index=True)
    return of_patients(cs.SpaceTimePermutation(), gdf, time=cs.Time("date", "day", max_length=3))


def over_time(model):
    """A square whose cases climb in the last days, under a model that fits each place's total exactly."""
    table = daily({(14, 38): 9, (14, 39): 12, (14, 40): 15})
    return cs.scan(squares(), model, id="code", data=table, time=cs.Time("date", "day"), replicates=99, seed=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def empty():
    return poisson(squares().assign(cases=0))


def awkward():
    """Hostile category names, infinite risks, and columns whose names collide with the formats' own."""
    gdf = patients(KINDS)
    gdf.loc[20:, "kind"] = gdf.kind[20:].replace(KINDS[0], KINDS[1])
    gdf = gdf.set_geometry(gpd.points_from_xy(gdf.geometry.x - 0.2 * (gdf.index < 20), gdf.geometry.y), crs=4326)
    gdf = gdf.assign(fid="mine", FID=7, geom=1.5, OGC_FID=3, P_Value=2.5, name="n", note="é long note " * 40 + "end")
    return of_patients(cs.Multinomial("kind"), gdf, id="person")
