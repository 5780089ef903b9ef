"""Hot spots over space and time, and whether they are new, lasting or fading."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..engine.corrections import Correction, adjusted
from ..engine.working import working
from ..errors import InputError
from ..inference import Groups
from ..results.frames import local_frame
from ..results.methods import method
from ..spatial.counts import at_risk_column
from ..spatial.mapped import FEWEST_ROWS, on_graph
from ..study import options
from ..study.periods import Time
from ..wording import Source
from .cube import Cube, cube_of
from .getis_ord import COLD, HOT, SOURCE
from .judging import NOT_TESTED, Judge, binary, labels
from .patterns import classes
from .scores import Scores

_TREND = Source("Mann 1945", "Mann HB. Nonparametric tests against trend. Econometrica 1945; 13:245–259.")
_FEWEST_PERIODS = 4
_PERIODS_FOR_TREND_TO_MATTER = 20  # Its cost grows with their square.


@method("Emerging hot spot analysis", SOURCE, _TREND)
def emerging_hot_spots(
    gdf: gpd.GeoDataFrame,
    column: Hashable | Sequence[Hashable] | None = None,
    *,
    time: Hashable | Time | None = None,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    id: Hashable | None = None,
    data: pd.DataFrame | None = None,
    cell: float | str | None = None,
    graph: Any = None,
    lag: int = 1,
    compare: Literal["all", "period"] = "all",
    by: Hashable | None = None,
    by_period: bool = False,
    alpha: float = 0.05,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Find hot and cold spots in each period with Gi*, and name each place's history.

    A place's neighbourhood is itself and its neighbours, in the period and the `lag` periods before. The Mann-Kendall
    statistic measures the trend of its z. Both p-values come from shuffles: of the values among places and periods,
    and of the order of the periods.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per place, with `data` or a list of columns; a row per place and period; or a row per dated case.
    column : str or list of str, optional
        The counts or measurements, or a column of them for each period, in order. None counts the rows. Counts add
        up, and are 0 where there is no row. Measurements need one row for each place and period.
    time : str or Time
        A column of periods, or how to bin dates into them.
    population, expected : str, optional
        As for :func:`getis_ord`. In a dated table it holds for each row's own period.
    id : str, optional
        The column that names the places.
    data : DataFrame, optional
        A dated table, keyed to the places by `id`.
    cell : float or str, optional
        Count points in squares of this side, such as ``"500 m"``. Squares that never hold a case are left out.
    graph : optional
        As for :func:`moran`.
    lag : int
        How many earlier periods belong to a neighbourhood.
    compare : {"all", "period"}
        Compare each value with the mean of all periods, or of its own. With "all", a rise everywhere makes hot spots
        everywhere. With "period", a hot spot stands out from the rest of the map at that time.
    by : str, optional
        A column of `gdf`. Each of its groups is analysed on its own.
    by_period : bool
        Return a row per place and period instead: `time`, `value`, `z`, `p_value` and `label`.
    alpha, correction, replicates, seed, n_jobs, progress
        As for :func:`getis_ord`. The correction is over all places and periods; trends are corrected among themselves.

    Returns
    -------
    GeoDataFrame
        A row per place, with `z` and `p_value` of the last period, the periods in which it was hot and cold (`n_hot`,
        `n_cold`), the Mann-Kendall `trend_z`, its `p_trend`, and `label`: a "New", "Consecutive", "Intensifying",
        "Persistent", "Diminishing", "Sporadic", "Oscillating" or "Historical" "hot spot" or "cold spot", as in "New
        hot spot"; "No pattern"; or "Not tested" with the reason in `note`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cases = cs.datasets.load("burkitt")
    >>> spots = cs.emerging_hot_spots(cases, time=cs.Time("t", "step", step=365), cell=15, seed=1)
    >>> bool(spots.label.str.endswith("hot spot").any())
    True
    """
    judge = Judge.of("emerging_hot_spots", "both", alpha, correction, replicates, seed)
    lag, compare = options.integer("lag", lag, 0), options.choice("compare", compare, ("all", "period"))
    by_period = options.flag("by_period", by_period)
    cube = cube_of(gdf, column, time, at_risk_column(population, expected), id, data, cell, by)
    periods = len(cube.periods)
    if periods < max(_FEWEST_PERIODS, lag + 2):
        raise InputError(
            f"There are {periods} whole periods, and lag={lag} needs {max(_FEWEST_PERIODS, lag + 2)} or more. "
            "Use shorter periods, or cs.getis_ord for one map."
        )
    z, p = np.full((2, *cube.values.shape), np.nan)
    trend, p_trend = np.full((2, len(cube.places)), np.nan)
    reason = np.full(len(cube.places), "no population", dtype=object)
    with working(n_jobs, progress, "reduce replicates, or use longer periods or fewer places") as work:
        for rows, weights in _maps(cube, by, graph, id):
            people = None if cube.people is None else cube.people[rows]
            reason[rows] = f"fewer than {FEWEST_ROWS} places"
            if len(rows) >= FEWEST_ROWS:
                scores = Scores(cube.values[rows], people, binary(weights, graph), lag, compare == "period")
                reason[rows] = scores.obstacles
                spots, trends = work.part(len(rows) / len(cube.places)).split(_PERIODS_FOR_TREND_TO_MATTER, periods)
                z[rows], p[rows] = scores.z, judge.p_values(scores.tails(judge, spots), scores.z)
                trend[rows], p_trend[rows] = scores.trend(judge, trends)
    for each in (z, p, trend, p_trend):
        each[reason != ""] = np.nan
    judged = judge.corrected(p)
    named = {"column": column, "time": time, "population": population, "expected": expected, "id": id, "by": by}
    chosen = {"cell": cube.cell, "graph": graph, "lag": lag, "compare": compare, "by_period": by_period}
    settings = judge.settings(**named, **chosen, periods=[str(each).removesuffix(" 00:00:00") for each in cube.periods])
    if by_period:
        table = {"time": np.tile(cube.periods, len(z)), "value": cube.values, "z": z, **judge.p_columns(p, judged)}
        table |= {"label": labels(judged, z, judge.alpha, HOT, COLD), "note": np.repeat(reason, periods)}
        places = cube.places.iloc[np.repeat(np.arange(len(z)), periods)]
        return local_frame(
            places, pd.DataFrame({name: each.ravel() for name, each in table.items()}), settings=settings
        )
    sides = np.where(judged <= judge.alpha, np.sign(z), 0)
    named_as = classes(sides, np.where(adjusted(p_trend, correction) <= judge.alpha, np.sign(trend), 0))
    table = {"z": z[:, -1], **judge.p_columns(p[:, -1], judged[:, -1])}
    table |= {"n_hot": (sides > 0).sum(axis=1), "n_cold": (sides < 0).sum(axis=1), "trend_z": trend, "p_trend": p_trend}
    table |= {"label": np.where(np.isnan(p[:, -1]), NOT_TESTED, named_as), "note": reason}
    return local_frame(cube.places, pd.DataFrame(table), settings=settings)


def _maps(
    cube: Cube, by: Hashable | None, graph: Any, id: Hashable | None
) -> list[tuple[np.ndarray, sparse.csr_array]]:
    """Each group's peopled places, in an order that ignores row order, and their graph."""
    rank = np.unique(cube.values, axis=0, return_inverse=True)[1].ravel().astype(float)
    if cube.people is not None:
        rank[~cube.people.any(axis=1)] = np.nan
    maps = on_graph(
        Groups.of(cube.places, by), rank, graph=graph, id=id, standardize=False, warn_islands=cube.cell is None
    )
    return [(each.rows, each.weights) for each in maps]
