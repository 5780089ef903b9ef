"""The drilldowns that a parameter file asks for, as tables beside the main ones."""

from collections.abc import Iterator
from typing import Literal

from ..results.access import record_of
from ..results.clusters import Clusters
from .parameters import Parameters
from .vocabulary import Family

_BELOW_PROSPECTIVE = 0.05


def drilldowns(
    clusters: Clusters, parameters: Parameters, alpha: float, path: str = ""
) -> Iterator[tuple[str, Clusters]]:
    """Each scan within a cluster, and within those of that, under a name such as "C1C2-std"."""
    analysis = record_of(clusters).analysis
    kinds: dict[str, Literal["model", "periods"]] = {}
    if analysis.window is not None and parameters.flag("PerformStandardDrilldown"):
        kinds["std"] = "model"
    counts = parameters.family in (Family.POISSON, Family.PERMUTATION)
    if parameters.kind.in_space_time and counts and parameters.flag("PerformBernoulliDrilldown"):
        kinds["bin"] = "periods"
    if not kinds or not analysis.replicates:
        return
    large = clusters["n_locs"] >= parameters.integer("DrilldownMinimumClusterLocations")
    if "observed" in clusters:
        large &= clusters["observed"] >= parameters.integer("DrilldownMinimumClusterCases")
    for kind, compare in kinds.items():
        for number, inner in clusters[large].drill_down(compare, alpha).items():
            yield f"{path}C{number}-{kind}", inner
            if compare == "model":
                deeper = _BELOW_PROSPECTIVE if parameters.kind.prospective else alpha
                yield from drilldowns(inner, parameters, deeper, f"{path}C{number}")
