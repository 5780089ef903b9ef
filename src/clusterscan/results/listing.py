"""The cases of a scan's clusters, as exports and the command line list them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..study.cautions import caution, silenced
from .access import distinct, record_of
from .clusters import Clusters


def cases_up_to(clusters: Clusters, most: int, where: str) -> tuple[pd.DataFrame, list[int]]:
    """``.cases`` of as many whole clusters as fit in `most` rows, most likely first, and the numbers of the others."""
    with silenced():
        cases = clusters.cases
    running = cases["cluster"].value_counts().sort_index().cumsum()
    left_out = running.index[running > most].tolist()
    if left_out:
        caution(
            f"The clusters hold {len(cases):,} rows of cases, and {where} takes {most:,}, so those of cluster "
            f"{left_out[0]} and later are left out. A GeoPackage's cs.load(...).cases has them all."
        )
    return cases[~cases["cluster"].isin(left_out).to_numpy()], left_out


def on_the_map(cases: pd.DataFrame, clusters: Clusters) -> gpd.GeoDataFrame:
    """Cases in the clusters' CRS. With no shape of its own, each is a point in its place: areas would be repeated."""
    record = record_of(distinct(clusters))
    gdf, own = record.analysis.gdf, getattr(cases, "active_geometry_name", None)
    if own in cases.columns and (cases.crs is None) == (clusters.crs is None):
        return cases if cases.crs == clusters.crs else cases.to_crs(clusters.crs)
    # The table's own column "cluster", which may be its key, has made way for ours.
    rows = cases.iloc[:, 1:].set_axis(record.fit.rows.frame.columns, axis=1)
    with silenced():
        owner = record.study.keyed(rows, "data").owner if len(rows) else np.empty(0, dtype=np.intp)
    used, which = np.unique(owner, return_inverse=True)
    points = gpd.GeoSeries(shapely.point_on_surface(np.asarray(gdf.geometry.array)[used]), crs=gdf.crs)
    if points.crs != clusters.crs and clusters.crs is not None:
        points = points.set_crs(clusters.crs) if points.crs is None else points.to_crs(clusters.crs)
    name = "geometry"
    while name in cases.columns:
        name += "_"
    return gpd.GeoDataFrame(pd.DataFrame(cases).assign(**{name: points.array.take(which)}), geometry=name)
