"""Count a line list of points into areas."""

from collections.abc import Hashable, Sequence
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..study import columns, keys, options
from ..study.cautions import collecting, leave_notes
from ..study.space import space_of
from .quoting import doubt_quoting

_POLYGONS = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON, shapely.GeometryType.GEOMETRYCOLLECTION)


def count_points(
    points: gpd.GeoDataFrame,
    areas: gpd.GeoDataFrame,
    *,
    id: str | None = None,
    by: str | Sequence[str] | None = None,
    count: str | None = None,
    name: str = "cases",
    outside: Literal["warn", "raise", "ignore"] = "warn",
) -> gpd.GeoDataFrame | pd.DataFrame:
    """Count the points in each area, in all or by date, category or any other columns.

    No point is counted twice. One on a shared boundary goes to the area that reaches furthest west, whatever the order
    of the rows. So does one in overlapping areas, with a warning.

    Parameters
    ----------
    points : geopandas.GeoDataFrame
        A row per case. It is reprojected to the CRS of `areas`.
    areas : geopandas.GeoDataFrame
        Polygons.
    id : str, optional
        The column that identifies the areas. The default is the index.
    by : str or list of str, optional
        Columns of `points` to count by.
    count : str, optional
        A column of `points` that holds the number of cases in each row. The default is one each.
    name : str
        The name of the new column of counts.
    outside : {"warn", "raise", "ignore"}
        What to do if some points lie in no area or have no geometry. They are never counted.

    Returns
    -------
    geopandas.GeoDataFrame or pandas.DataFrame
        Without `by`, a copy of `areas` with the counts added. With `by`, the long table that ``scan(data=)`` takes: a
        row for each area and combination that occurs. ``points.iloc[result.attrs["outside"]]`` are the points left out.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> homes = gpd.points_from_xy([-78.6, -78.7, -80.8], [35.8, 35.8, 35.2], crs=4326)
    >>> patients = gpd.GeoDataFrame({"serotype": ["B", "B", "C"]}, geometry=homes)
    >>> cs.count_points(patients, counties, id="fips", by="serotype")
        fips serotype  cases
    0  37183        B      2
    1  37119        C      1
    """
    options.choice("outside", outside, ("warn", "raise", "ignore"))
    space_of(areas)
    if not isinstance(points, gpd.GeoDataFrame) or points.active_geometry_name not in points.columns:
        raise InputError("points must be a GeoDataFrame. Read a table of coordinates with read(path, x=, y=, crs=).")
    groups = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    ids = keys.ids_of(areas, id, unique=bool(groups) or id is not None)
    check_names([ids.name, *groups, name] if groups else [*areas.columns, name], "Pass another name=, or rename one.")
    for group in groups:
        columns.complete(points, group)
    cases = np.ones(len(points)) if count is None else columns.counts(points, count, whole=False)
    if not (cases % 1).any():
        cases = cases.astype(np.int64)

    with collecting(points, areas) as notes:
        area = _containing_area(points, areas)
        inside = area >= 0
        if outside != "ignore" and not inside.all():
            _report_outside(points, inside, outside)
    if groups:
        labels = [pd.Series(area[inside], name=ids.name), *(points[g][inside].reset_index(drop=True) for g in groups)]
        result = pd.Series(cases[inside], name=name).groupby(labels, observed=True).sum().reset_index()
        result[ids.name] = ids.array.take(result[ids.name].to_numpy())
    else:
        result = areas.copy()
        result[name] = np.bincount(area[inside], cases[inside], len(areas)).astype(cases.dtype)
    result.attrs["outside"] = np.flatnonzero(~inside).tolist()
    leave_notes(result, notes)
    return result


def check_names(names: list[Hashable], remedy: str) -> None:
    """Refuse a result with two columns of one name."""
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The result would have two columns named {repeated[0]!r}. {remedy}")


def _containing_area(points: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> np.ndarray:
    """The position of each point's area, or -1."""
    polygons, spots = np.array(areas.geometry.array), np.asarray(points.geometry.array)
    placed = ~(shapely.is_missing(spots) | shapely.is_empty(spots))
    not_polygons = ~np.isin(shapely.get_type_id(polygons), _POLYGONS)
    columns.refuse_rows(areas.geometry, not_polygons, "shapes that are not polygons", "Pass points first, then areas.")
    not_points = placed & (shapely.get_num_coordinates(spots) != 1)
    columns.refuse_rows(points.geometry, not_points, "shapes that are not points", "Use their centroids.")
    if (points.crs is None) != (areas.crs is None):
        raise InputError("Only one of points and areas has a CRS. Give the other its own with set_crs.")
    if areas.crs is not None:
        spots = np.asarray(points.geometry.to_crs(areas.crs).array)
    broken = ~shapely.is_valid(polygons)
    polygons[broken] = shapely.make_valid(polygons[broken])

    # Ties go to the first area in an order that depends on the map alone.
    order = np.lexsort([shapely.area(polygons), *shapely.bounds(polygons).T[::-1]])
    polygons = polygons[order]
    polygon, spot = shapely.STRtree(spots).query(polygons, predicate="intersects")
    shared = np.bincount(spot, minlength=len(spots))[spot] > 1
    interior = np.ones(len(spot), dtype=bool)
    interior[shared] = shapely.contains(polygons[polygon[shared]], spots[spot[shared]])
    if len(overlapped := np.unique(spot[shared & interior])):
        rows = _rows(points, overlapped)
        doubt_quoting(
            f"Areas overlap at {len(overlapped):,} of the points{rows}. "
            "Each was counted once, in the area that reaches furthest west. Remove the overlaps to choose otherwise.",
            rows,
        )
    first = np.full(len(spots), len(polygons))
    np.minimum.at(first, spot, polygon)
    return np.append(order, -1)[first]


def _rows(points: gpd.GeoDataFrame, positions: np.ndarray) -> str:
    shown = ", ".join(repr(columns.plain(label)) for label in points.index[positions[: columns.SHOWN]])
    return f": rows {shown}{', ...' if len(positions) > columns.SHOWN else ''}"


def _report_outside(points: gpd.GeoDataFrame, inside: np.ndarray, outside: str) -> None:
    left_out = np.flatnonzero(~inside)
    rows = _rows(points, left_out)
    unplaced = int((points.geometry.isna() | points.geometry.is_empty).sum())
    message = f"{len(left_out):,} of {len(points):,} points lie in no area{rows}. "
    if unplaced:
        message += f"Of those, {unplaced:,} have no geometry. "
    if not inside.any():
        message += "Check the CRS of both, and that x and y are not swapped. "
    if outside == "raise":
        raise InputError(message + "Correct them, or pass outside='warn' to leave them out.")
    doubt_quoting(message + "They were not counted: see points.iloc[result.attrs['outside']].", rows)
