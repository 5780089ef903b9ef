"""From an analysis to its clusters: simulate, select, tabulate."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from ..engine.chains import nothing_found
from ..engine.simulation import simulate
from ..engine.threads import Progress, Threads, usable_cores
from ..errors import InputError, TooLargeError
from ..study.cautions import silenced
from ..windows.irregular import polygons_of
from .analysis import Analysis, Stage
from .criteria import Criteria
from .selection import Chosen, Selector
from .tabulating import columns_of

MOST_ROUNDS = 10


class Extent(NamedTuple):
    """A cluster's rows, as positions in `gdf`, and its periods."""

    rows: np.ndarray
    periods: np.ndarray


class Report(NamedTuple):
    """The clusters that a scan reports, and the largest statistic of each replicate."""

    table: gpd.GeoDataFrame
    maxima: np.ndarray
    extents: list[Extent]
    size: float | None


def search_and_simulate(stage: Stage, round_: int, threads: Threads, executor: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each centre's best windows in the data, and each replicate's maximum. One pass over the windows serves both."""
    analysis = stage.analysis
    limits = stage.limits(stage.shares(analysis.max_reported))
    if stage.is_empty:
        return nothing_found((0, len(limits)), 0.0), np.zeros(analysis.replicates)
    # Once this many replicates reach the best window, (1 + them) / (1 + all) is above alpha whatever the rest do.
    hopeless = int(analysis.alpha * (analysis.replicates + 1) + 1e-9) if analysis.sequential else None
    return simulate(stage.job, limits, (analysis.seed, round_), analysis.replicates, threads, executor, hopeless)


def search(stage: Stage, max_reported: float | str | None) -> np.ndarray:
    limits = stage.limits(stage.shares(max_reported))
    if stage.is_empty:
        return nothing_found((0, len(limits)), 0.0)
    with Progress(None) as progress, Threads(usable_cores(), progress) as threads:
        return stage.job.visit(threads, limits, None, 1.0)


def report(analysis: Analysis, found: np.ndarray, maxima: np.ndarray, cores: int) -> Report:
    stage, rank = analysis.stage, 0
    selector, shares = Selector(stage, maxima), stage.shares(analysis.max_reported)
    if isinstance(analysis.max_reported, str):
        rank = Criteria(stage, selector, shares, found).best(analysis.max_reported)
    candidates = found[:, rank]
    if analysis.episodes and analysis.scans_time and not stage.is_empty:
        floor = maxima.min() if len(maxima) else stage.job.problem.floor  # Nothing below has p < 1.
        with Progress(None) as progress, Threads(cores, progress) as threads:
            candidates = np.append(candidates, stage.job.episodes(threads, stage.limits(shares)[rank], floor))
    chosen = selector.choose(candidates, analysis.overlap)
    size = None if analysis.max_reported is None else float(shares[rank])
    return Report(_frame(analysis, columns_of(stage, chosen, maxima)), maxima, _extents(stage, chosen), size)


def iterate(stage: Stage, found: np.ndarray, maxima: np.ndarray, threads: Threads, executor: Any) -> Report:
    """Take out the most likely cluster's locations and scan again, until one is not significant."""
    analysis, tables, extents, first_maxima = stage.analysis, [], [], maxima
    for round_ in range(1, MOST_ROUNDS + 1):
        chosen = Selector(stage, maxima).choose(found[:, 0], "none", most=1)
        tables.append(columns_of(stage, chosen, maxima))
        extents += _extents(stage, chosen)
        if not chosen or chosen[0].p_value > analysis.alpha or round_ == MOST_ROUNDS:
            break
        if (following := _after(stage, chosen[0])) is None:
            break
        stage = following
        threads.progress.restart()
        found, maxima = search_and_simulate(stage, round_, threads, executor)
    tables = [table for table in tables if len(table["center"])] or tables
    table = {name: np.concatenate([each.get(name, [np.nan]) for each in tables]) for name in tables[0]}
    # A later window was scanned on a map with the earlier ones cut out.
    for number in range(len(table["geometry"]) - 1, 0, -1):
        earlier = shapely.union_all(table["geometry"][:number])
        table["geometry"][number] = polygons_of(shapely.difference(table["geometry"][number], earlier))
    size = None if analysis.max_reported is None else float(analysis.max_reported)
    return Report(_frame(analysis, table), first_maxima, extents, size)


def _after(stage: Stage, cluster: Chosen) -> Stage | None:
    """The next round's stage, or None if what is left cannot be compared: no location, one category, one value."""
    if len(cluster.region.members) == len(stage.study.space):
        return None
    try:
        with silenced():
            following = Stage(stage.analysis, stage.study.without(cluster.region.members))
            return following if following.layout.count else None
    except TooLargeError:
        raise
    except InputError:
        return None


def _extents(stage: Stage, chosen: list[Chosen]) -> list[Extent]:
    every = np.arange(stage.study.period_count)
    return [
        Extent(stage.study.rows_at(each.region.members), each.region.periods if stage.analysis.scans_time else every)
        for each in chosen
    ]


def _frame(analysis: Analysis, table: dict[str, Any]) -> gpd.GeoDataFrame:
    geometry = gpd.array.from_shapely(list(table.pop("geometry")), crs=analysis.gdf.crs)
    return gpd.GeoDataFrame({"cluster": np.arange(1, len(geometry) + 1), **table, "geometry": geometry})
