"""Knox's test: are too many pairs of cases close in both space and time?"""

import math
from typing import Any

import geopandas as gpd
import numpy as np
from scipy import special

from ..engine.corrections import Correction
from ..engine.pairs import PairSums, pair_moments
from ..inference import SMALLEST_P, Inference, Row
from ..results.methods import method
from ..study.periods import Time
from ..wording import Source
from .closeness import Closeness
from .events import Events, by_group, events_of
from .hypergeometric import upper_tails

_SOURCE = Source(
    "Knox 1964",
    "Knox EG. The detection of space-time interactions. Applied Statistics 1964; 13:25–30.",
)


_SHUFFLED_AT_ONCE = 2**24


@method("Knox test", _SOURCE)
def knox(
    gdf: gpd.GeoDataFrame,
    time: str | Time,
    *,
    distance: float | str,
    interval: Any,
    by: str | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
) -> gpd.GeoDataFrame:
    """Knox's test of space-time interaction, whose statistic is the number of pairs that are close in both.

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
    by : str, optional
        Test each group of this column on its own.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of rows.
    replicates, seed : int
        Shuffles of the times among the places.

    Returns
    -------
    GeoDataFrame
        One row, or one per group. ``p_value`` comes from the shuffles. It is one-sided (upper tail), as are the
        approximations ``p_poisson``, ``p_normal`` and ``p_fisher``; ``p_chi2``, of the statistic ``chi2``, is
        two-sided. ``n_space`` and ``n_time`` count the pairs that are close in each.

    Examples
    --------
    >>> import clusterscan as cs
    >>> result = cs.knox(cs.datasets.load("burkitt"), "t", distance=10, interval=180, seed=1)
    >>> result[["statistic", "expected", "n_space", "n_time"]].round(1)
       statistic  expected  n_space  n_time
    0      138.0      88.4     1162    1338
    """
    inference = Inference.of("knox", replicates, seed, correction)
    events = events_of(gdf, time)
    reach, lapse = events.space.length("distance", distance), events.duration("interval", interval)
    rows = by_group(gdf, events, by, lambda part: [_test(part, reach, lapse, inference)])
    return inference.frame(gdf, rows, time=time, distance=reach, interval=lapse, by=by)


def _test(events: Events, distance: float, interval: float, inference: Inference) -> Row:
    close = Closeness(events, distance, interval)
    degrees = close.degrees()
    both, n_space, n_time = (int(each.sum()) // 2 for each in (degrees.both, degrees.space, degrees.time))
    sums = PairSums.symmetric(degrees.space, 2 * n_space), PairSums.symmetric(degrees.time, 2 * n_time)
    mean, variance = pair_moments(*sums, len(events))
    blocks = events.shuffles(
        inference.replicates, inference.seed, int(np.clip(_SHUFFLED_AT_ONCE // len(events), 16, 1024))
    )
    simulated = np.concatenate([[], *map(close.count_in_both, blocks)])
    row = inference.row(float(both), mean / 2, variance / 4, simulated)
    pairs = math.comb(len(events), 2)
    for count, keyword in ((n_space, "distance"), (n_time, "interval")):
        if count in (0, pairs):
            row["note"] = f"{'every' if count else 'no'} pair is within the {keyword}"
    if not row["note"] and row["expected"] < 5:
        row["note"] = "fewer than 5 close pairs are expected: p_chi2 and p_normal are unreliable"
    return {**row, **table_tests(both, n_space, n_time, pairs), "n_space": n_space, "n_time": n_time}


def table_tests(both: int, n_space: int, n_time: int, pairs: int) -> dict[str, float]:
    """The tests that treat the pairs of the two-by-two table as independent."""
    margins = n_space * (pairs - n_space) * n_time * (pairs - n_time)
    chi2 = pairs * (both * pairs - n_space * n_time) ** 2 / margins if margins else np.nan
    return {
        "p_poisson": max(special.pdtrc(both - 1, n_space * n_time / pairs), SMALLEST_P) if both else 1.0,
        "p_fisher": upper_tails(pairs, n_time, n_space, np.array([both], dtype=np.int64))[0],
        "p_chi2": max(special.chdtrc(1, chi2), SMALLEST_P),
        "chi2": chi2,
    }
