"""Places and windows, from the coordinates, grid, network, neighbours and multiple-locations files."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..study import keys
from ..study.cautions import caution
from ..study.space import space_of
from ..windows.base import Window
from ..windows.circle import Circle
from ..windows.ellipse import Ellipse
from ..windows.neighbors import Neighbors
from ..windows.network import Network
from .neighbors import read_neighbors
from .parameters import Parameters
from .sources import Source
from .vocabulary import ADDRESSES, METRES_PER_KM, PENALTIES


class Geography(NamedTuple):
    #: The rows to scan, with the column "id".
    places: gpd.GeoDataFrame
    window: Window
    #: The ids that the data files may name.
    ids: pd.Series
    addresses: str | None = None


def geography(parameters: Parameters) -> Geography:
    limits: dict[str, Any] = {"max_size": 1.0}
    if not parameters.allows_for_earlier_analyses:
        limits["max_size"] = parameters.number("MaxSpatialSizeInPopulationAtRisk", 0, 100) / 100
    if parameters.flag("UseNeighborsFile"):
        for name in ("UseDistanceFromCenterOption", "UseLocationsNetworkFile"):
            if parameters.flag(name):
                raise parameters.error(name, "That does not go with a neighbours file.")
        lists, ids = read_neighbors(parameters)
        places = places_for(parameters, ids, apart=True)
        return Geography(places, Neighbors(lists, **limits), places["id"])
    if parameters.flag("UseDistanceFromCenterOption"):
        limits["max_radius"] = parameters.number("MaxSpatialSizeInDistanceFromCenter", 0)
    rule = ADDRESSES.get(parameters.code("MultipleCoordinatesType", range(3)))
    # Up to version 10.1, the coordinates file had a line for each of a case's addresses.
    repeats = rule is not None and not parameters.text("MultipleLocationsFile")
    if parameters.flag("UseLocationsNetworkFile"):
        if parameters.code("SpatialWindowShapeType", (0, 1)):
            raise parameters.error("UseLocationsNetworkFile", "A network does not go with ellipses.")
        places, window = _network(parameters, limits)
    else:
        places = read_places(parameters, repeats=repeats)
        window = _radial(parameters, places, limits)
    if rule is None:
        return Geography(places, window, places["id"])
    if repeats:
        cases = _gathered(places["id"], places.geometry)
        return Geography(cases, window, cases["id"], rule)
    source = Source(parameters, "MultipleLocationsFile", ["id", "location"])
    found = keys.positions(places["id"], source.cells["location"])
    source.refuse("location", found < 0, "ids that are not in the coordinates file", "Add them there.")
    cases = _gathered(source.cells["id"], places.geometry.iloc[found])
    if (shared := places["id"].isin(cases["id"])).any():  # Ids have to tell the two kinds of row apart.
        places = places.assign(id=places["id"].mask(shared, "@" + places["id"]))
        window = _renamed(window, places["id"])
    return Geography(pd.concat([cases, places], ignore_index=True), window, cases["id"], rule)


def metres_per_unit(parameters: Parameters, places: gpd.GeoDataFrame) -> float:
    """Our length for one of the parameter file's."""
    return 1.0 if places.crs is None else 1000.0 if parameters.flag("UseLocationsNetworkFile") else METRES_PER_KM


def _gathered(ids: pd.Series, points: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """A row for each id, with all its points."""
    codes, names = pd.factorize(ids, sort=True)
    order = np.argsort(codes, kind="stable")
    shapes = shapely.multipoints(points.to_numpy()[order], indices=codes[order])
    return gpd.GeoDataFrame({"id": names}, geometry=shapes, crs=points.crs)


def _renamed(window: Window, ids: pd.Series) -> Window:
    if not isinstance(window, Network):
        return window
    graph: Any = window.graph
    return replace(window, graph=type(graph).from_sparse(graph.sparse, ids=list(ids)))


def _radial(parameters: Parameters, places: gpd.GeoDataFrame, limits: dict[str, Any]) -> Window:
    if "max_radius" in limits:
        limits["max_radius"] *= metres_per_unit(parameters, places)
    if parameters.flag("UseGridFile"):
        grid = _points(parameters, "GridFile", [])[1]
        limits["centers"] = grid.set_axis([f"grid{each + 1}" for each in range(len(grid))])
    if not parameters.code("SpatialWindowShapeType", (0, 1)):
        return Circle(**limits)
    penalty = PENALTIES[parameters.code("NonCompactnessPenalty", PENALTIES)]
    angles: list = [int(each) if each.is_integer() else each for each in parameters.numbers("EllipseAngles")]
    return Ellipse(**limits, penalty=penalty, shapes=parameters.numbers("EllipseShapes"), angles=angles)


def read_places(parameters: Parameters, *, repeats: bool = False) -> gpd.GeoDataFrame:
    """With `repeats`, an id may have several lines."""
    source, points = _points(parameters, "CoordinatesFile", ["id"])
    places = gpd.GeoDataFrame({"id": source.cells["id"]}, geometry=points)
    repeated = pd.DataFrame({"id": places["id"], "x": points.x, "y": points.y}).duplicated()
    clashing = places["id"].duplicated() & ~repeated & (not repeats)
    source.refuse("id", clashing, "ids that already have other coordinates", "Keep one line for each.")
    return places[~repeated].reset_index(drop=True)


def places_for(parameters: Parameters, ids: Collection[str], *, apart: bool) -> gpd.GeoDataFrame:
    """For an analysis that needs no coordinates. They give its clusters a shape, if they cover the data.

    With `apart`, the places are just those named, and each has a spot of its own.
    """
    with suppress(InputError):
        places = read_places(parameters)
        places = places[places["id"].isin(ids)].reset_index(drop=True) if apart else places
        if set(ids) <= set(places["id"]) and not (apart and places.get_coordinates().duplicated().any()):
            return places
    if apart:
        caution("No CoordinatesFile gives each location a spot, so they stand in a row and the shapes mean nothing.")
    return nowhere(ids or ["All"], apart=apart)


def nowhere(ids: Any, *, apart: bool) -> gpd.GeoDataFrame:
    """Places that have no coordinates: at one spot, or in a row."""
    ids = sorted(set(ids))
    return gpd.GeoDataFrame({"id": ids}, geometry=gpd.points_from_xy(np.arange(len(ids)) * apart, np.zeros(len(ids))))


def _points(parameters: Parameters, setting: str, before: list[str]) -> tuple[Source, gpd.GeoSeries]:
    geographic = parameters.code("CoordinatesType", (0, 1))
    axes = ["latitude", "longitude"] if geographic else ["x", "y"]
    source = Source(parameters, setting, before + axes)
    if not len(source.cells):
        raise InputError(f"{source.name} holds no coordinates.")
    first, second = map(source.numbers, axes)
    for name in source.further:
        remedy = "clusterscan lacks a third coordinate, and time limits for single grid points. Remove them."
        values = source.cells[name]
        source.refuse(name, values != (values.iloc[0] if before else ""), "values after the two coordinates", remedy)
    if geographic:
        remedy = "Latitude comes first. For x and y, set CoordinatesType=0."
        source.refuse("latitude", abs(first) > 90, "values beyond 90 degrees", remedy)
        source.refuse("longitude", abs(second) > 180, "values beyond 180 degrees", remedy)
    points = gpd.points_from_xy(second, first, crs=4326) if geographic else gpd.points_from_xy(first, second)
    return source, gpd.GeoSeries(points, index=source.cells.index)


def _network(parameters: Parameters, limits: dict[str, Any]) -> tuple[gpd.GeoDataFrame, Window]:
    from libpysal.graph import Graph
    from scipy import sparse

    source = Source(parameters, "LocationsNetworkFilename", ["id", "neighbour", "length"], optional=2)
    alone = source.cells["neighbour"] == ""
    source.cells = source.cells.assign(neighbour=source.cells["neighbour"].mask(alone, source.cells["id"]))
    length, ends = np.where(alone, 0, source.numbers("length", at_least=0)), ["id", "neighbour"]
    if not len(length):
        raise InputError(f"{source.name} holds no links.")
    if parameters.text("CoordinatesFile"):
        places = read_places(parameters)
    else:
        source.refuse("length", np.isnan(length), "no value", "Give every link a length, or name a CoordinatesFile.")
        caution("There is no CoordinatesFile, so the locations stand in a row and the clusters' shapes mean nothing.")
        places = nowhere(source.cells[ends].to_numpy().ravel(), apart=True)
    start, end = (keys.positions(places["id"], source.cells[name]) for name in ends)
    for name, found in zip(ends, (start, end), strict=True):
        source.refuse(name, found < 0, "ids that are not in the coordinates file", "Add them there.")
    space = space_of(places)
    straight = space.arc(np.linalg.norm(space.coords[start] - space.coords[end], axis=1))
    if space.geographic:
        length, straight = length * 1000, straight * 1000 / METRES_PER_KM
        limits = limits | {name: limits[name] * 1000 for name in limits if name == "max_radius"}
    length = np.where(np.isnan(length), straight, length)
    source.refuse("length", (length == 0) & (straight > 0), "links of length 0", "Give them a length.")
    real = length > 0
    start, end = start[real], end[real]
    links = pd.Series(np.tile(length[real], 2)).groupby([np.append(start, end), np.append(end, start)]).min()
    ends_of = tuple(links.index.get_level_values(level) for level in (0, 1))
    matrix = sparse.csr_array((links.to_numpy(), ends_of), shape=(len(places),) * 2)
    return places, Network(Graph.from_sparse(matrix, ids=list(places["id"])), lengths="weights", **limits)
