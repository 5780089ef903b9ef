"""SaTScan's Gini clusters, alone or beside the hierarchical ones."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ..results.access import extents_of, record_of
from ..results.clusters import Clusters, clusters_from
from ..scanning.analysis import CANDIDATE_SIZES
from .parameters import Parameters
from .vocabulary import Family, Kind


def gini_sizes(parameters: Parameters) -> list[float]:
    """The shares among which the Gini coefficient chooses. None of them, if it is not asked for or has no effect."""
    applies = parameters.kind == Kind.SPACE and parameters.family in (Family.POISSON, Family.BERNOULLI)
    if not (applies and parameters.flag("ReportGiniClusters")) or parameters.flag("IterativeScan"):
        return []
    if parameters.integer("GiniIndexClusterReportingType"):
        raise parameters.lacking("GiniIndexClusterReportingType", "the clusters of every size (see Clusters.reselect)")
    sizes = [each / 100 for each in parameters.numbers("SpatialMaxima")]
    if not np.isin(sizes, CANDIDATE_SIZES).all():
        usual = ", ".join(f"{each * 100:g}" for each in CANDIDATE_SIZES)
        raise parameters.lacking("SpatialMaxima", f"sizes other than {usual}")
    return sizes


def with_gini(clusters: Clusters, sizes: list[float], *, hierarchical: bool) -> Clusters:
    """The clusters at the best size, and with `hierarchical` the scan's own too. The column "gini" marks the former."""
    criteria = clusters.size_criteria().set_index("max_reported")["gini"]
    criteria = criteria[criteria.index <= max(clusters.reported_size or 1, criteria.index[0])]
    best = criteria[criteria.index.isin([*sizes, criteria.index[-1]])].idxmax()
    chosen = clusters.reselect(max_reported=float(best), overlap="none")
    significant = chosen[chosen["p_value"] <= record_of(clusters).analysis.alpha].assign(gini=True)
    if not hierarchical:
        return significant if len(significant) else chosen.iloc[:1].assign(gini=False)
    frame = pd.concat([pd.DataFrame(significant), pd.DataFrame(clusters).assign(gini=False)], ignore_index=True)
    extents = extents_of(significant) + extents_of(clusters)
    frame = frame[~pd.Index([extent.rows.tobytes() for extent in extents]).duplicated()]
    frame = frame.sort_values("statistic", ascending=False, kind="stable")
    extents = [extents[each] for each in frame.index]
    frame = gpd.GeoDataFrame(
        frame.reset_index(drop=True).assign(cluster=np.arange(1, len(frame) + 1)), crs=clusters.crs
    )
    return clusters_from(replace(record_of(clusters), extents=extents, table=frame))
