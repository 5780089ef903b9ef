"""Maps and charts of results. Each takes ``ax=``, draws on it, and returns it."""

from .classical_charts import control_chart, moran_scatter, p_values
from .delays import delays
from .power import detectable, roc
from .scan_charts import replicates, size_criteria, time_series
from .scan_maps import categories, clusters, periods
from .significance_maps import layers, local_moran, significance

__all__ = [
    "categories",
    "clusters",
    "control_chart",
    "delays",
    "detectable",
    "layers",
    "local_moran",
    "moran_scatter",
    "p_values",
    "periods",
    "replicates",
    "roc",
    "significance",
    "size_criteria",
    "time_series",
]
