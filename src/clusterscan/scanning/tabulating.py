"""Chosen windows as result columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine.chains import FOUND
from ..engine.gumbel import gumbel_p
from ..study.cautions import note
from .selection import Chosen
from .stage import Stage


def columns_of(stage: Stage, chosen: Sequence[Chosen], maxima: np.ndarray) -> dict[str, Any]:
    """Every column but "cluster", with "geometry" last."""
    found, regions = np.array([each.found for each in chosen], dtype=FOUND), [each.region for each in chosen]
    shape = stage.layout.describe(stage.study, found, [region.members for region in regions])
    p_value = np.array([each.p_value for each in chosen], dtype=float)
    fits = stage.fit.gumbel and not stage.study.ignores_space  # Time alone has too few windows.
    p_gumbel = gumbel_p(found["statistic"], maxima if fits else maxima[:0])
    geometry = shape.pop("geometry")
    return {
        "center": shape.pop("center"),
        "n_locs": np.array([stage.study.count_locations(region.members) for region in regions], dtype=np.int64),
        **shape,
        **_when(stage, found),
        **stage.fit.columns(regions),
        "statistic": found["statistic"],
        "llr": np.array([each.llr for each in chosen], dtype=float),
        "p_value": p_value,
        "p_gumbel": p_gumbel,
        **_recurrence(stage, p_value, p_gumbel, len(maxima)),
        "geometry": geometry,
    }


def _when(stage: Stage, found: np.ndarray) -> dict[str, np.ndarray]:
    periods = stage.study.periods
    if periods is None:
        return {}
    first, last = found["end"] - found["periods"] + 1, found["end"]
    if not stage.analysis.scans_time:
        last = np.full(len(found), len(periods) - 1)
    start, end = periods.first_day(first % len(periods)), periods.last_day(last)
    if periods.dated:  # A season that runs over the New Year ends in the next year.
        month = end.astype("datetime64[M]")
        next_year = np.minimum((month + 12) + (end - month), (month + 13) - np.timedelta64(1, "D"))
        end = np.where(first < 0, next_year, end)
    return {"start_time": start, "end_time": end}


def _recurrence(stage: Stage, p_value: np.ndarray, p_gumbel: np.ndarray, replicates: int) -> dict[str, np.ndarray]:
    """How long one would wait for so strong a cluster by chance."""
    periods = stage.study.periods
    if periods is None or not periods.time.prospective:
        return {}
    unreached, unfitted = p_value * (replicates + 1) < 1.5, np.isnan(p_gumbel)
    if (unreached & unfitted).any():
        note(
            f"No Gumbel distribution could be fitted to the {replicates:,} replicates, so where none of them reached a "
            "cluster, its recurrence is the longest that they can show. Raise replicates to tell longer ones apart."
        )
    p = np.where(unreached & ~unfitted, p_gumbel, p_value)
    if (analyses := len(stage.timeline.replicate_ends)) > 1:  # The chance in one analysis, from that in any of them.
        with np.errstate(divide="ignore"):
            p = -np.expm1(np.log1p(-p) / analyses)
    return {"recurrence": periods.duration / p}
