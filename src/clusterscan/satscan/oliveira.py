"""Oliveira's F, for the tables of locations."""

from dataclasses import replace

from ..power.uncertainty import uncertainty
from ..results.access import record_of
from ..results.clusters import Clusters, clusters_from
from .contents import Form
from .parameters import Parameters
from .vocabulary import Family, Kind


def with_oliveira(form: Form, clusters: Clusters, parameters: Parameters) -> Form:
    """The same tables with F, if the file asks for it. That switches the table of relative risks on, as in SaTScan."""
    record = record_of(clusters)
    applies = parameters.kind == Kind.SPACE and parameters.family == Family.POISSON
    if not (applies and parameters.flag("CalculateOliveira") and len(record.maxima) and len(clusters)):
        return form
    analysis = record.analysis.reporting(alpha=parameters.number("OliveiraPvalueCutoff", 0, 1))
    name, table = "F_HIERARCH", record.table
    if not parameters.flag("ReportHierarchicalClusters"):
        name, table = "F_MLC", table.iloc[:1]
    datasets = max(parameters.integer("NumBootstrapReplications"), 100)
    own = uncertainty(
        clusters_from(replace(record, analysis=analysis, table=table)), datasets=datasets, seed=analysis.seed
    )
    certainty = {name: own.locations["certainty"].to_numpy()}
    has_risks = any(each.startswith("rr.") for each in form.suffixes)
    return form._replace(certainty=certainty, suffixes=[*form.suffixes, *["rr.txt"] * (not has_risks)])
