"""Knox's test: are too many pairs of cases close in both space and time?"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
from scipy import special

from ..engine.corrections import Correction
from ..engine.pairs import PairSums, pair_moments
from ..engine.working import Work, slices, working
from ..errors import InputError
from ..inference import SMALLEST_P, Inference, Row, several, with_combined_p
from ..results.methods import method
from ..study import options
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
_LANES_PER_DEGREE = 150  # Counting a pair for its two cases takes as long as for this many replicates.
_MOST_BANDS = 400


@method("Knox test", _SOURCE)
def knox(
    gdf: gpd.GeoDataFrame,
    time: str | Time,
    *,
    distance: float | str | Sequence[float | str],
    interval: Any,
    cumulative: bool = False,
    by: str | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Knox's test of space-time interaction, whose statistic is the number of pairs that are close in both.

    Lists of distances and intervals give the near-repeat table: a row for each band of distance and band of time.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per case.
    time : str or Time
        A column of dates or of numbers, or how to bin it into periods.
    distance : float, str or list
        Cases at most this far apart are close: metres, or text such as "5 km".
    interval : float, str or list
        Likewise in time: days, or text such as "2 weeks", for dates; the column's own unit for numbers. With a
        `Time`, a number counts its units.
    cumulative : bool
        With lists, count all the pairs up to each distance and interval, and not only those beyond the one before.
    by : str, optional
        Test each group of this column on its own.
    correction : {None, "bonferroni", "fdr"}
        Adds ``p_adjusted``, corrected for the number of rows.
    replicates, seed : int
        Shuffles of the times among the places.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        One row, or one per group. ``p_value`` comes from the shuffles. It is one-sided (upper tail), as are the
        approximations ``p_poisson``, ``p_normal`` and ``p_fisher``; ``p_chi2``, of the statistic ``chi2``, is
        two-sided. ``n_space`` and ``n_time`` count the pairs that are close in each. In a table, a row holds
        the pairs over ``dist_from`` and up to ``distance`` apart, and over ``time_from`` and up to ``interval``. The
        first bands include 0. ``ratio`` is the statistic over its expected value, and ``p_combined`` is the p-value of
        the largest ``z``, which allows for having looked at every row.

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
    reaches = sorted({events.space.length("distance", each) for each in several("distance", distance)})
    lapses = sorted({events.duration("interval", each) for each in several("interval", interval)})
    if (bands := len(reaches) * len(lapses)) > _MOST_BANDS:
        raise InputError(f"The table would have {bands:,} rows; the limit is {_MOST_BANDS}. Give fewer bands.")
    banded = not options.flag("cumulative", cumulative)
    is_table = any(np.iterable(each) and not isinstance(each, str) for each in (distance, interval))

    def test(part: Events, work: Work) -> list[Row]:
        rows, simulated = _tests(part, reaches, lapses, banded, inference, work)
        return with_combined_p(_tabled(rows, reaches, lapses, banded), simulated) if is_table else rows

    with working(n_jobs, progress, "reduce distance or replicates") as work:
        rows = by_group(gdf, events, by, test, work)
    if not is_table:
        return inference.frame(gdf, rows, time=time, distance=reaches[0], interval=lapses[0], by=by)
    return inference.frame(gdf, rows, time=time, distance=reaches, interval=lapses, cumulative=not banded, by=by)


def _tests(
    events: Events, distances: list[float], intervals: list[float], banded: bool, inference: Inference, work: Work
) -> tuple[list[Row], np.ndarray]:
    """A row for each distance and interval, and its simulated counts. All see the same shuffles."""
    n, shape = len(events), (len(distances), len(intervals))
    grids = [Closeness(events, distance, intervals[0]) for distance in distances]
    limits = [grid.within(interval) for grid in grids for interval in intervals]
    costs, at_once = [each.cost for each in limits], int(np.clip(_SHUFFLED_AT_ONCE // n, 16, 1024))
    seeing, *draws = work.split(
        _LANES_PER_DEGREE, *(each.stop - each.start for each in slices(inference.replicates, at_once))
    )

    def in_bands(counts: Any, *axes: int) -> np.ndarray:
        """From [limit, ...] up to each pair of limits, to the same between the limits along some axes of the table."""
        table = np.reshape(counts, (*shape, -1))
        for axis in axes * banded:
            table = np.diff(table, axis=axis, prepend=0)
        return table.reshape(len(limits), -1)

    def simulate(shuffles: np.ndarray, part: Work) -> np.ndarray:
        shares = zip(limits, part.split(*costs), strict=True)
        return in_bands([each.count_in_both(shuffles, share, grids[-1]) for each, share in shares], 0, 1)

    degrees = [each.degrees(share) for each, share in zip(limits, seeing.split(*costs), strict=True)]
    space, time = in_bands([each.space for each in degrees], 0), in_bands([each.time for each in degrees], 1)
    both = in_bands([each.both.sum() // 2 for each in degrees], 0, 1)[:, 0]
    blocks = map(simulate, events.shuffles(inference.replicates, inference.seed, at_once), draws)
    simulated = np.hstack([np.empty((len(limits), 0)), *blocks])
    return [_row(*each, inference) for each in zip(both.tolist(), space, time, simulated, strict=True)], simulated


def _tabled(rows: list[Row], distances: list[float], intervals: list[float], banded: bool) -> list[Row]:
    """The rows, with the limits of their bands."""
    spans = (zip([0.0, *each] if banded else [0.0] * len(each), each, strict=False) for each in (distances, intervals))
    return [
        {"dist_from": near, "distance": far, "time_from": soon, "interval": late}
        | {"ratio": row["statistic"] / row["expected"] if row["expected"] else np.nan, **row}
        for row, ((near, far), (soon, late)) in zip(rows, itertools.product(*spans), strict=True)
    ]


def _row(both: int, in_space: np.ndarray, in_time: np.ndarray, simulated: np.ndarray, inference: Inference) -> Row:
    """From the pairs that are close in both, and how many others each case is close to in each."""
    n_space, n_time = int(in_space.sum()) // 2, int(in_time.sum()) // 2
    sums = PairSums.symmetric(in_space, 2 * n_space), PairSums.symmetric(in_time, 2 * n_time)
    mean, variance = pair_moments(*sums, len(in_space))
    row = inference.row(float(both), mean / 2, variance / 4, simulated)
    pairs = math.comb(len(in_space), 2)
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
