"""SaTScan's Gini clusters, alone or beside the hierarchical ones."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ..results.access import extents_of, record_of
from ..results.clusters import Clusters, clusters_from
from ..study.cautions import caution
from .parameters import Parameters
from .vocabulary import Family, Kind


def gini_sizes(parameters: Parameters) -> list[float]:
    """The shares among which the Gini coefficient chooses. None of them, if it is not asked for or has no effect."""
    if parameters.kind != Kind.SPACE or parameters.family.has_categories or parameters.flag("IterativeScan"):
        return []
    if not parameters.flag("ReportGiniClusters"):
        return []
    if parameters.family == Family.NORMAL or not parameters.integer("MonteCarloReps"):
        caution("Gini clusters were left out: they need replicates, and a model that counts cases.")
        return []
    reported = "_Reported" * parameters.flag("UseReportOnlySmallerClusters")
    largest = parameters.number(f"MaxSpatialSizeInPopulationAtRisk{reported}", 0, 100)
    return sorted(
        {each / 100 for each in parameters.numbers("SpatialMaxima") if 0 < each <= largest} or [largest / 100]
    )


def with_gini(clusters: Clusters, parameters: Parameters, sizes: list[float]) -> Clusters:
    """The clusters at the best size, or at every size, and the hierarchical ones if the file asks for them."""
    record = record_of(clusters)

    def at(size: float, **rule: str) -> Clusters:
        others = [each for each in np.ravel(np.array(record.analysis.max_reported, object)) if isinstance(each, str)]
        return clusters.reselect(max_reported=[size, *others] if others else size, **rule)

    best = sizes
    if not parameters.code("GiniIndexClusterReportingType", (0, 1)):
        coefficients = record.criteria(np.array(sizes)).values("gini")
        # With nothing significant, SaTScan reports the largest size.
        best = [sizes[int(np.argmax(coefficients.round(12))) if coefficients.max() > 0 else -1]]
    sets = [at(size, overlap="none") for size in best]
    sets = [each.assign(gini=each["p_value"] <= record.analysis.alpha) for each in sets]
    if parameters.flag("ReportHierarchicalClusters"):
        sets.append(at(sizes[-1]).assign(gini=False))
    if len(sets) == 1:
        return sets[0]
    frame = pd.concat(map(pd.DataFrame, sets), ignore_index=True)
    extents = [extent for each in sets for extent in extents_of(each)]
    frame = frame[~pd.Index([extent.rows.tobytes() for extent in extents]).duplicated()]
    frame = frame.sort_values("statistic", ascending=False, kind="stable")
    extents = [extents[each] for each in frame.index]
    frame = gpd.GeoDataFrame(
        frame.reset_index(drop=True).assign(cluster=np.arange(1, len(frame) + 1)), crs=clusters.crs
    )
    return clusters_from(replace(record, extents=extents, table=frame))
