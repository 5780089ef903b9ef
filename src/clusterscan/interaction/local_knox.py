"""Rogerson's local Knox test: which cases have too many others close in both space and time?"""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from ..engine.corrections import CORRECTIONS, Correction, adjusted
from ..engine.working import working
from ..inference import SMALLEST_P
from ..results.frames import local_frame
from ..results.methods import method
from ..study import options
from ..study.periods import Time
from ..wording import Source
from .closeness import Closeness
from .events import events_of
from .hypergeometric import mixed_upper_tails

ROGERSON = Source(
    "Rogerson 2001",
    "Rogerson PA. Monitoring point patterns for the development of space-time clusters. Journal of the Royal "
    "Statistical Society A 2001; 164:87–96.",
)


@method("Local Knox test", ROGERSON)
def local_knox(
    gdf: gpd.GeoDataFrame,
    time: str | Time,
    *,
    distance: float | str,
    interval: Any,
    correction: Correction = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Rogerson's local Knox test, whose statistic is the number of cases close to each case in space and time.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per case.
    time : str or Time
        A column of dates or of numbers, or how to bin it into periods.
    distance : float or str
        Cases at most this far apart are close: metres, or text such as "5 km".
    interval : float or str
        Likewise in time: days, or text such as "2 weeks", for dates; the column's own unit for numbers. With a
        `Time`, a number counts its units.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``. Without it, a p-value holds only for a case that was chosen before seeing the data.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        `gdf` with ``statistic``, ``expected``, ``variance``, ``z``, ``n_space``, ``n_time``, the exact ``p_value``,
        and ``p_normal``, which has a continuity correction. Both are one-sided (upper tail). A case with no neighbour
        in space has p-values of 1 and no ``z``.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.local_knox(cs.datasets.load("burkitt"), "t", distance=10, interval=180)
    >>> int(result.statistic.sum() / 2)
    138
    """
    options.choice("correction", correction, CORRECTIONS)
    events = events_of(gdf, time)
    reach, lapse = events.space.length("distance", distance), events.duration("interval", interval)
    with working(n_jobs, progress, "reduce distance") as work:
        degrees, n = Closeness(events, reach, lapse).degrees(work), len(events)
    in_time = degrees.time.astype(float)
    expected, variance = local_moments(n, degrees.space, in_time.sum(), in_time @ in_time)
    deviation = np.sqrt(np.where(variance > 0, variance, np.nan))
    # The case may get any of the n times; given that, its count is hypergeometric.
    marked, shares = np.unique(degrees.time, return_counts=True)
    p_value = np.empty(n)
    for drawn, cases in pd.Series(degrees.space).groupby(degrees.space).indices.items():
        values, which = np.unique(degrees.both[cases], return_inverse=True)
        p_value[cases] = mixed_upper_tails(n - 1, marked, shares, int(drawn), values)[which]
    normal = np.maximum(special.ndtr((expected + 0.5 - degrees.both) / deviation), SMALLEST_P)
    found = {
        "statistic": degrees.both,
        "expected": expected,
        "variance": variance,
        "z": (degrees.both - expected) / deviation,
        "p_value": p_value,
        "hypothesis": np.full(n, "clustered"),
        **({"p_adjusted": adjusted(p_value, correction)} if correction else {}),
        "p_normal": np.where(variance > 0, normal, 1.0),
        "n_space": degrees.space,
        "n_time": degrees.time,
    }
    settings = {"test": "local_knox", "time": time, "distance": reach, "interval": lapse, "correction": correction}
    return local_frame(gdf, {name: events.by_row(values) for name, values in found.items()}, settings=settings)


def local_moments(n: Any, in_space: np.ndarray, total: Any, squares: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a case's count, from the sum and sum of squares of all n cases' counts in time."""
    share, mean, mean_square = in_space / (n - 1), total / n, squares / n
    within = ((n - 1) * mean - mean_square) * share * (1 - share) / np.maximum(n - 2, 1)
    between = share**2 * (mean_square - mean**2)
    return share * mean, np.maximum(within + between, 0)
