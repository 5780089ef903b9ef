"""From an analysis to its clusters: simulate, select, tabulate."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from ..engine.chains import nothing_found
from ..engine.simulation import simulate
from ..engine.threads import Progress, Threads, usable_cores
from ..errors import InputError, TooLargeError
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


@dataclass(frozen=True, eq=False)
class Record:
    """What stands behind a table of clusters. Cluster n has ``extents[n - 1]``."""

    analysis: Analysis
    #: -inf where a replicate had no window at all.
    maxima: np.ndarray
    extents: list[Extent]
    reported_size: float | None

    def __deepcopy__(self, _: dict) -> "Record":
        return self


def run(analysis: Analysis, threads: Threads, executor: Any) -> tuple[gpd.GeoDataFrame, Record]:
    stage = analysis.stage
    stage.check(analysis.overlap, analysis.max_reported)
    found, maxima = _simulate(stage, 0, threads, executor)
    if analysis.iterative:
        return _iterate(stage, found, maxima, threads, executor)
    return _report(analysis, found, maxima, threads.count)


def reselect(record: Record, **changes: Any) -> tuple[gpd.GeoDataFrame, Record]:
    """Other clusters against the same replicates."""
    if record.analysis.iterative:
        raise InputError("Each round of an iterative scan depends on the last, so it cannot be reselected. Scan again.")
    analysis = replace(record.analysis, **changes)
    stage = vars(analysis)["stage"] = record.analysis.stage
    stage.check(analysis.overlap, analysis.max_reported)
    if len(record.maxima) < analysis.replicates and record.reported_size is not None:
        raise InputError("This sequential scan stopped early for its own max_reported. Scan again with the new one.")
    return _report(analysis, _search(stage, analysis.max_reported), record.maxima, usable_cores())


def criteria_of(record: Record) -> Criteria:
    record.analysis.require_criteria()
    stage = record.analysis.stage
    return Criteria(stage, Selector(stage, record.maxima), stage.shares("scic1"), _search(stage, "scic1"))


def _simulate(stage: Stage, round_: int, threads: Threads, executor: Any) -> tuple[np.ndarray, np.ndarray]:
    analysis = stage.analysis
    limits = stage.limits(stage.shares(analysis.max_reported))
    if stage.is_empty:
        return nothing_found((0, len(limits)), 0.0), np.zeros(analysis.replicates)
    # Once this many replicates reach the best window, (1 + them) / (1 + all) is above alpha whatever the rest do.
    hopeless = int(analysis.alpha * (analysis.replicates + 1) + 1e-9) if analysis.sequential else None
    return simulate(stage.job, limits, (analysis.seed, round_), analysis.replicates, threads, executor, hopeless)


def _search(stage: Stage, max_reported: float | str | None) -> np.ndarray:
    limits = stage.limits(stage.shares(max_reported))
    if stage.is_empty:
        return nothing_found((0, len(limits)), 0.0)
    with Progress(None) as progress, Threads(usable_cores(), progress) as threads:
        return stage.job.visit(threads, limits, None, 1.0)


def _report(analysis: Analysis, found: np.ndarray, maxima: np.ndarray, cores: int) -> tuple[gpd.GeoDataFrame, Record]:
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
    return _frame(analysis, columns_of(stage, chosen, maxima)), Record(analysis, maxima, _extents(stage, chosen), size)


def _iterate(
    stage: Stage, found: np.ndarray, maxima: np.ndarray, threads: Threads, executor: Any
) -> tuple[gpd.GeoDataFrame, Record]:
    """Take out the most likely cluster's locations and scan again, until one is not significant."""
    analysis, tables = stage.analysis, []
    record = Record(analysis, maxima, [], None if analysis.max_reported is None else float(analysis.max_reported))
    for round_ in range(1, MOST_ROUNDS + 1):
        chosen = Selector(stage, maxima).choose(found[:, 0], "none", most=1)
        tables.append(columns_of(stage, chosen, maxima))
        record.extents.extend(_extents(stage, chosen))
        if not chosen or chosen[0].p_value > analysis.alpha or round_ == MOST_ROUNDS:
            break
        if (following := _after(stage, chosen[0])) is None:
            break
        stage = following
        threads.progress.restart()
        found, maxima = _simulate(stage, round_, threads, executor)
    tables = [table for table in tables if len(table["center"])] or tables
    table = {name: np.concatenate([each.get(name, [np.nan]) for each in tables]) for name in tables[0]}
    # A later window was scanned on a map with the earlier ones cut out.
    for number in range(len(table["geometry"]) - 1, 0, -1):
        earlier = shapely.union_all(table["geometry"][:number])
        table["geometry"][number] = polygons_of(shapely.difference(table["geometry"][number], earlier))
    return _frame(analysis, table), record


def _after(stage: Stage, cluster: Chosen) -> Stage | None:
    """The next round's stage, or None if what is left cannot be compared: no location, one category, one value."""
    if len(cluster.region.members) == len(stage.study.space):
        return None
    try:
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
