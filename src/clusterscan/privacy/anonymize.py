"""A scan's clusters as a frame that may leave the building."""

from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..results.access import distinct, extents_of, is_scan, record_of, sides_of
from ..results.clusters import clusters_from
from ..results.findings import findings_from
from ..results.frames import with_settings
from ..results.methods import declare
from ..results.summary import scan_name, sought
from ..study import options
from ..study.cautions import leave_notes
from ..study.graphs import are_polygons
from ..study.space import space_of
from ..wording import counted
from .outlines import Squares, in_areas, own_areas
from .withholding import models_of, publishable, rows_are_people

if TYPE_CHECKING:
    from ..scanning.record import Record

# It is not a @method, which would hand on the scan's notes.
declare("anonymize", "Clusters for publication")

_PERIODS = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def anonymize(
    clusters: gpd.GeoDataFrame,
    *,
    min_count: int = 5,
    areas: Any = None,
    cell: float | str | None = None,
    period: Literal["week", "month", "quarter", "year"] | None = None,
) -> gpd.GeoDataFrame:
    """A scan's clusters with no id, row or address of a patient, and no small count.

    A count under `min_count` is missing. So is each figure from which one follows, with the help of the other figures
    and of the study's totals: a relative risk, an expected count, the one other category, an overlapping cluster.
    The manual's page on patients' data says what this does not protect against.

    Parameters
    ----------
    clusters : Clusters
        A scan, or some of its rows. Columns that you added are left out.
    min_count : int
        The smallest count that may be shown or worked out, be it of cases, of controls or of a category.
    areas : GeoDataFrame, optional
        Public polygons, such as districts. Each cluster is drawn as those that it lies in. By default a scan of
        areas keeps its own, and a scan of people or points is drawn on a grid.
    cell : float or str, optional
        Draw each cluster as a box on a grid of this size, such as ``"2 km"``. The default is at least 1 km, and
        enough for the typical square to hold `min_count` locations. A box that holds fewer is made larger.
    period : {"week", "month", "quarter", "year"}, optional
        Widen each cluster's dates to whole periods. By day, its first and last date are those of patients.

    Returns
    -------
    GeoDataFrame
        A row per cluster: `cluster`, its dates, the model's figures, `side` ("high", "low" or "other"), `label`
        ("Significant", "Not significant" or "Not tested"), and a `note` where figures are withheld. It is a new
        frame, with no tie to the scan or its input.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), seed=1)
    >>> public = cs.anonymize(clusters[clusters.p_value <= 0.05], min_count=70)
    >>> public.rr.notna().tolist()
    [True, False]
    """
    least = options.integer("min_count", min_count, 1)
    options.choice("period", period, (None, *_PERIODS))
    if not is_scan(clusters):
        raise InputError("anonymize takes the clusters of one scan, with their column 'cluster'.")
    if areas is not None and cell is not None:
        raise InputError("Draw the clusters either as areas or on a grid. Leave areas or cell out.")
    record, clusters = record_of(clusters), distinct(clusters)
    analysis, rows = record.analysis, clusters["cluster"].to_numpy(dtype=np.int64) - 1
    shapes, drawn = _shapes(record, [each.rows for each in extents_of(clusters)], areas, cell, least)
    figures, shown = record.whole_table.iloc[rows], publishable(record, least).iloc[rows]
    # All the digits of an adjusted figure could be solved for the counts in each stratum.
    rounds = any(getattr(model, "strata", ()) for model in models_of(record))
    p = figures["p_value"].to_numpy()
    table = {
        "cluster": rows + 1,
        **_dates(figures, period),
        **{name: _published(figures[name], shown[name].to_numpy(), rounds=rounds) for name in shown},
        "side": sides_of(clusters_from(record, record.whole_table))[rows],
        "label": np.select([np.isnan(p), p <= analysis.alpha], ["Not tested", "Significant"], "Not significant"),
        "note": np.where(shown.all(axis=1), "", "figures are withheld"),
    }
    result = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(shapes, crs=analysis.gdf.crs))
    settings = {"test": "anonymize", "scan": f"{scan_name(analysis)} for {sought(analysis)}", "alpha": analysis.alpha}
    settings |= {"min_count": least, **drawn, "period": period}
    if clusters.crs is not None:
        result = result.set_crs(clusters.crs) if result.crs is None else result.to_crs(clusters.crs)
    result = with_settings(result, settings)
    if record.notes:
        leave_notes(result, [f"The scan has {counted(len(record.notes), 'note')} on its data, which may give counts."])
    return findings_from(result)


def _shapes(
    record: "Record", members: list[np.ndarray], areas: Any, cell: float | str | None, least: int
) -> tuple[list, dict[str, Any]]:
    """Each cluster's shape, and the settings that say how it was drawn."""
    gdf, are_people = record.analysis.gdf, rows_are_people(record)
    polygons = are_polygons(gdf).all()
    if areas is not None:
        return in_areas(space_of(gdf), members, areas, are_people=are_people and not polygons), {
            "shapes": "areas",
            "cell": None,
        }
    # A polygon that is one person's is a parcel or a building.
    are_homes = are_people and np.median(np.bincount(record.study.place)) < least
    if cell is None and polygons and not are_homes:
        return own_areas(gdf, members), {"shapes": "areas", "cell": None}
    squares = Squares(gdf, cell, least)
    return [squares.around(rows) for rows in members], {"shapes": "grid", "cell": squares.size}


def _dates(figures: pd.DataFrame, period: str | None) -> dict[str, np.ndarray]:
    dates = {name: figures[name].to_numpy(copy=True) for name in ("start_time", "end_time") if name in figures}
    if period is None:
        return dates
    if not dates or dates["start_time"].dtype.kind != "M":
        raise InputError("period widens a cluster's dates, but this scan has none. Leave it out.")
    first, last = (pd.DatetimeIndex(each).to_period(_PERIODS[period]) for each in dates.values())
    return {"start_time": first.start_time.to_numpy(), "end_time": last.end_time.normalize().to_numpy()}


def _published(values: pd.Series, shown: np.ndarray, *, rounds: bool) -> np.ndarray:
    """A new array. A nullable integer column would keep the withheld numbers under its mask, and so in pickles."""
    if not pd.api.types.is_numeric_dtype(values):
        return np.array([each if kept else None for each, kept in zip(values, shown, strict=True)], dtype=object)
    numbers = np.where(shown, values.to_numpy(dtype=float), np.nan)
    if rounds and values.name != "p_value":
        return np.array([each if each.is_integer() else float(f"{each:.3g}") for each in numbers.tolist()])
    return numbers
