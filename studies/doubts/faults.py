"""The faulty twin of sound data, with the analysis that meets the fault and the words that name it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from .worlds import World


class Fault(NamedTuple):
    #: None where the data cannot have the fault.
    twin: Callable[[World], World | None]
    analysis: str
    words: str


def cumulative(world: World) -> World:
    wide = world.table.pivot_table("cases", ["id", "age"], "date", fill_value=0).astype(int)
    return replace(world, table=wide.cumsum(axis=1).stack().rename("cases").reset_index())


def _with_totals(world: World, key: str, label: object) -> World:
    def totalled(frame: pd.DataFrame, amount: str) -> pd.DataFrame:
        others = [name for name in frame if name not in (key, amount)]
        return pd.concat([frame, frame.groupby(others, as_index=False)[amount].sum().assign(**{key: label})])

    return replace(world, table=totalled(world.table, "cases"), people=totalled(world.people, "people"))


def total_stratum(world: World) -> World:
    return _with_totals(world, "age", "Insgesamt")


def total_place(world: World) -> World:
    whole = gpd.GeoDataFrame({"id": [0]}, geometry=[world.places.union_all().convex_hull], crs=world.places.crs)
    return replace(_with_totals(world, "id", 0), places=pd.concat([world.places, whole], ignore_index=True))


def largest_place_missing(world: World) -> World:
    return replace(world, table=world.table[world.table["id"] != world.areas.set_index("id")["people"].idxmax()])


def stratum_missing(world: World) -> World:
    worst = world.table.loc[world.table["cases"].idxmax()]
    return replace(
        world, people=world.people[(world.people["id"] != worst["id"]) | (world.people["age"] != worst["age"])]
    )


def census_codes(world: World) -> World:
    return replace(world, people=world.people.assign(census=world.people["census"] - 2007))


def _moved(world: World, move: Callable[[shapely.Point], shapely.Point]) -> World | None:
    places = world.places.copy()
    if places.crs is None or (places.bounds == 0).any(axis=None):
        return None
    places.loc[len(places) - 1, "geometry"] = move(places.geometry.iloc[-1])
    return replace(world, places=places)


def _in_degrees(world: World, change: Callable[[gpd.GeoDataFrame], gpd.GeoDataFrame]) -> World | None:
    return replace(world, places=change(world.places)) if world.places.crs == 4326 else None


def long_table(world: World) -> World:
    return replace(world, places=pd.concat([world.places] * 2, ignore_index=True))


FAULTS = {
    "Cumulative counts": Fault(cumulative, "Poisson", "cumulative"),
    "Cumulative counts, as one series": Fault(cumulative, "chart", "cumulative"),
    "Total rows among the strata": Fault(total_stratum, "Poisson", "like totals"),
    "Total rows in a column that is not named": Fault(total_stratum, "permutation", "like totals"),
    "A total row among the places": Fault(total_place, "Tango", "whole region"),
    "No rows for the largest place": Fault(largest_place_missing, "Poisson", "no row in data"),
    "No population for one place's stratum": Fault(stratum_missing, "Poisson", "in a stratum"),
    "Codes for census years": Fault(census_codes, "Poisson", "nearest census"),
    "A point at 0, 0": Fault(lambda w: _moved(w, lambda _: shapely.Point(0, 0)), "Tango", "at 0, 0"),
    "A point with x and y swapped": Fault(
        lambda w: _moved(w, lambda p: shapely.Point(p.y, p.x)), "Tango", "as far from"
    ),
    "Degrees with no CRS": Fault(
        lambda w: _in_degrees(w, lambda places: places.set_crs(None, allow_override=True)), "Tango", "no CRS"
    ),
    "World Mercator": Fault(lambda w: _in_degrees(w, lambda places: places.to_crs(3395)), "Tango", "on the ground"),
    "Each shape twice": Fault(long_table, "Moran", "repeat the shape"),
}
