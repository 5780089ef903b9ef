"""From an analysis to its clusters: simulate, select, tabulate."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from ..engine.chains import nothing_found
from ..engine.job import Job
from ..engine.simulation import simulate
from ..engine.threads import Progress, Threads, usable_cores
from ..errors import InputError, TooLargeError
from ..study.cautions import silenced
from ..windows.irregular import polygons_of
from .analysis import Analysis
from .criteria import Criteria
from .episodes import separate
from .selection import Chosen, Selector
from .stage import Stage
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
    seed, further = (
        (analysis.seed, round_),
        stage.jobs[1:] + ([stage.everywhere.job] if analysis.purely_temporal else []),
    )
    searching = stage.searching(analysis.max_reported)
    found, maxima = simulate(
        stage.job, limits, seed, analysis.replicates, threads, executor, None if further else hopeless
    )
    for job in further if analysis.replicates else ():
        threads.progress.restart()
        maxima = np.maximum(maxima, simulate(job, limits[:1], seed, analysis.replicates, threads, executor)[1])
    if len(searching) > 1 or searching[0] is not stage.job:
        found = _best([job.visit(threads, limits, None) for job in searching])
    return found, maxima


def search(stage: Stage, max_reported: Any, shares: np.ndarray | None = None) -> np.ndarray:
    """Each centre's best windows that may be reported, as [centre, share]. `shares` replace those of `max_reported`."""
    limits = stage.limits(stage.shares(max_reported) if shares is None else shares)
    if stage.is_empty:
        return nothing_found((0, len(limits)), 0.0)
    with Progress(None) as progress, Threads(usable_cores(), progress) as threads:
        return _best([job.visit(threads, limits, None, 1.0) for job in stage.searching(max_reported)])


def _best(searches: list[np.ndarray]) -> np.ndarray:
    found, *others = searches
    for other in others:
        found = np.where((other["length"] > 0) & (other["statistic"] > found["statistic"] * (1 + 1e-10)), other, found)
    return found


def report(analysis: Analysis, found: np.ndarray, maxima: np.ndarray, cores: int) -> Report:
    stage, rank, reported = analysis.stage, 0, analysis.reported
    selector, shares = Selector(stage, maxima), stage.shares(analysis.max_reported)
    if reported.criterion:
        rank = Criteria(stage, selector, shares, found).best(reported.criterion)
    candidates, temporal = found[:, rank], []
    with Progress(None) as progress, Threads(cores, progress) as threads:
        if analysis.episodes and analysis.scans_time and not stage.is_empty:
            job = stage.searching(analysis.max_reported)[0]
            candidates = _episodes(job, candidates, stage.limits(shares)[rank], maxima, threads)
        if analysis.purely_temporal and not stage.is_empty:
            job = stage.everywhere.job
            runs = job.visit(threads, np.array([np.inf]), None)[:, 0]
            runs = _episodes(job, runs, np.inf, maxima, threads) if analysis.episodes else runs
            temporal = Selector(stage.everywhere, maxima).choose(runs, "any")
    chosen = selector.choose(candidates, analysis.overlap)
    table, extents = columns_of(stage, chosen, maxima), _extents(stage, chosen)
    if temporal:
        table = _joined([table, columns_of(stage.everywhere, temporal, maxima)])
        order = np.argsort(-table["statistic"], kind="stable")
        order = order[~(table["p_value"][order] >= 1) | (np.arange(len(order)) == 0)]
        extents += _extents(stage, temporal)
        table, extents = {name: each[order] for name, each in table.items()}, [extents[row] for row in order]
    return Report(_frame(analysis, table), maxima, extents, None if reported.size is None else float(shares[rank]))


def _episodes(job: Job, best: np.ndarray, limit: float, maxima: np.ndarray, threads: Threads) -> np.ndarray:
    """Each centre's `best` window, and its others in separate periods."""
    timeline = job.problem.timeline
    if len(timeline.ends) == 1:  # All runs share their last period.
        return best
    floor = maxima.min() if len(maxima) else job.problem.floor  # Nothing below has p < 1.
    return separate(np.append(best, job.episodes(threads, limit, floor)), timeline)


def _joined(tables: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """The columns of the first table, with the rows of all. A column that one lacks is missing there."""
    lengths = [len(each["center"]) for each in tables]
    return {
        name: np.concatenate(
            [each.get(name, np.full(length, np.nan)) for each, length in zip(tables, lengths, strict=True)]
        )
        for name in tables[0]
    }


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
    table = _joined([table for table in tables if len(table["center"])] or tables)
    # A later window was scanned on a map with the earlier ones cut out.
    for number in range(len(table["geometry"]) - 1, 0, -1):
        earlier = shapely.union_all(table["geometry"][:number])
        table["geometry"][number] = polygons_of(shapely.difference(table["geometry"][number], earlier))
    size = None if analysis.reported.size is None else float(analysis.reported.size)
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
