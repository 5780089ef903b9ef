"""Places and windows, from the coordinates, grid and network files."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import keys
from ..study.cautions import caution
from ..study.space import space_of
from ..windows.base import Window
from ..windows.circle import Circle
from ..windows.ellipse import Ellipse
from ..windows.network import Network
from .parameters import Parameters
from .sources import Source
from .vocabulary import METRES_PER_KM, PENALTIES


def geography(parameters: Parameters) -> tuple[gpd.GeoDataFrame, Window]:
    """The places, with the column "id", and the window."""
    limits: dict[str, Any] = {"max_size": parameters.number("MaxSpatialSizeInPopulationAtRisk", 0, 100) / 100}
    if parameters.flag("UseDistanceFromCenterOption"):
        limits["max_radius"] = parameters.number("MaxSpatialSizeInDistanceFromCenter", 0)
    elliptic = parameters.code("SpatialWindowShapeType", (0, 1))
    if parameters.flag("UseLocationsNetworkFile"):
        if elliptic or parameters.flag("UseGridFile"):
            raise parameters.error("UseLocationsNetworkFile", "A network goes with neither ellipses nor a grid file.")
        return _network(parameters, limits)
    places = read_places(parameters)
    if "max_radius" in limits and places.crs is not None:
        limits["max_radius"] *= METRES_PER_KM
    if parameters.flag("UseGridFile"):
        grid = _points(parameters, "GridFile", [])[1]
        limits["centers"] = grid.set_axis([f"grid{each + 1}" for each in range(len(grid))])
    if not elliptic:
        return places, Circle(**limits)
    penalty = PENALTIES[parameters.code("NonCompactnessPenalty", PENALTIES)]
    angles: list = [int(each) if each.is_integer() else each for each in parameters.numbers("EllipseAngles")]
    return places, Ellipse(**limits, penalty=penalty, shapes=parameters.numbers("EllipseShapes"), angles=angles)


def read_places(parameters: Parameters) -> gpd.GeoDataFrame:
    source, points = _points(parameters, "CoordinatesFile", ["id"])
    places = gpd.GeoDataFrame({"id": source.cells["id"]}, geometry=points)
    repeated = pd.DataFrame({"id": places["id"], "x": points.x, "y": points.y}).duplicated()
    clashing = places["id"].duplicated() & ~repeated
    source.refuse("id", clashing, "ids that already have other coordinates", "Keep one line for each.")
    return places[~repeated].reset_index(drop=True)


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
