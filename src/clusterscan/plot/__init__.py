"""Maps and charts of results. Each takes ``ax=``, draws on it, and returns it."""

from .charts.classical import control_chart, moran_scatter, p_values
from .charts.power import roc
from .charts.ratios import funnel, near_repeats
from .charts.risks import relative_risks
from .charts.scans import replicates, size_criteria, time_series
from .delays import delays
from .maps.detectable import detectable
from .maps.layers import layers
from .maps.places import certainty, hot_spots, local_moran, rates, risk_surface
from .maps.scans import categories, clusters, periods
from .maps.significance import significance

__all__ = [
    "categories",
    "certainty",
    "clusters",
    "control_chart",
    "delays",
    "detectable",
    "funnel",
    "hot_spots",
    "layers",
    "local_moran",
    "moran_scatter",
    "near_repeats",
    "p_values",
    "periods",
    "rates",
    "relative_risks",
    "replicates",
    "risk_surface",
    "roc",
    "significance",
    "size_criteria",
    "time_series",
]
