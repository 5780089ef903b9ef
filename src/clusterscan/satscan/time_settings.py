"""A scan's periods as the settings of a parameter file."""

from typing import Any

import numpy as np

from ..scanning.analysis import Analysis
from ..study.periods import Periods
from ..study.time import units
from .data_files import DataFiles
from .limits import Settings, code_of, lacks
from .measures import family_of
from .vocabulary import UNITS, Family, Kind

_FEWEST_DAYS_FOR_WEEKDAYS = 14
#: The longest least length of a seasonal scan.
_IN_A_QUARTER = {"day": 90, "month": 3}


def time_settings(analysis: Analysis, source: DataFiles, files: dict[str, list]) -> Settings:
    periods = analysis.stage.study.periods
    settings: Settings = dict(zip(("StartDate", "EndDate"), source.texts(source.period), strict=True))
    if periods is None:
        return settings | {"AnalysisType": Kind.SPACE, "PrecisionCaseTimes": 0}
    time = periods.time
    unit, step = ("day", 7 * time.step) if time.unit_word == "week" else (time.unit, time.step)
    settings |= {"PrecisionCaseTimes": 3 if periods.dated else 4}
    settings |= {"TimeAggregationUnits": code_of(UNITS, unit), "TimeAggregationLength": step}
    start = int(periods.edges[0]) if time.seasonal else _start(analysis, periods, unit, step)
    if start < periods.edges[0]:
        settings |= {"StartDate": source.texts(np.array([start]))[0]}
        if family_of(analysis.models[0]) == Family.POISSON:  # Nobody is at risk on the days that were added.
            line = ["All", 0, *source.texts(np.array([start, periods.edges[0] - 1]))]
            others = files.get("input.adj", [[]] * len(line))
            files["input.adj"] = [[str(own), *map(str, rest)] for own, rest in zip(line, others, strict=True)]
            settings |= {"UseAdjustmentsByRRFile": True, "AdjustmentsByKnownRelativeRisksFilename": "input.adj"}
    if not analysis.scans_time:
        return settings | {"AnalysisType": Kind.TRENDS}
    if analysis.window is None:
        kind = Kind.SEASONS if time.seasonal else Kind.PROSPECTIVE_TIME if time.prospective else Kind.TIME
    elif time.seasonal:
        raise lacks("a seasonal scan in space. Pass window=None")
    else:
        kind = Kind.PROSPECTIVE_SPACE_TIME if time.prospective else Kind.SPACE_TIME
    settings |= {"AnalysisType": kind, **_lengths(analysis, periods, start, unit, step)}
    settings |= {"IncludePurelySpatial": analysis.purely_spatial, "IncludePurelyTemporal": analysis.purely_temporal}
    if time.adjust_since is not None:
        since = periods.edges[periods.last_periods(earlier_analyses=True)[:1] + 1] - 1
        settings |= {"AdjustForEarlierAnalyses": True, "ProspectiveStartDate": source.texts(since)[0]}
    if time.starts_between is not None or time.ends_between is not None:
        if time.prospective:
            raise lacks("starts_between in a prospective scan. Use min_length and max_length")
        (first, last), (earliest, latest) = (
            periods.first_periods() or (0, len(periods) - 1),
            periods.last_periods()[[0, -1]],
        )
        shortest, longest = periods.lengths()
        if max(earliest + 1 - longest, first) >= min(latest + 1, last - 1 + longest) or shortest > latest - first:
            raise lacks("ranges for start and end that leave so few runs of periods. Widen them")
        if latest >= last + longest - 1:
            raise lacks("the longest cluster from the last start in a range. End ends_between a period before it does")
        starts, ends = periods.edges[[first, last]], periods.edges[[earliest + 1, latest + 1]] - 1
        settings |= {"IncludeClusters": 2, "IntervalStartRange": ",".join(source.texts(starts))}
        settings |= {"IntervalEndRange": ",".join(source.texts(ends))}
    return settings


def _start(analysis: Analysis, periods: Periods, unit: str, step: int) -> int:
    """A start from which SaTScan cuts our periods. It would join a short first one to the next, so we fill it."""
    edges = periods.edges
    counted_back = units.before(edges[-1], np.arange(len(periods), -1, -1) * step, unit)
    if (counted_back[1:] != edges[1:]).any():
        raise lacks("periods that are not counted back from the last day. End the study with a whole period")
    if len(periods) < 2:
        raise lacks("a study of one period. Use shorter ones")
    model: Any = analysis.models[0]
    fits_trend = not analysis.scans_time or getattr(model, "trend", None) not in (None, "stratified")
    if counted_back[0] < edges[0] and fits_trend:
        raise lacks("a trend over a short first period. Pass leftover='join' to cs.Time, or start with a whole period")
    return int(min(counted_back[0], edges[0]))


def _lengths(analysis: Analysis, periods: Periods, start: int, unit: str, step: int) -> Settings:
    model, (shortest, longest) = analysis.models[0], periods.lengths()
    study = int(np.ceil(units.between(start, periods.edges[-1], unit) - 1e-9))
    percent = 100 if getattr(model, "trend", None) == "stratified" else 90
    if family_of(model) == Family.PERMUTATION or analysis.window is None or getattr(model, "adjust_places", False):
        percent = 50
    if longest * step > (most := study * percent // 100):
        raise lacks(
            f"clusters longer than {percent}% of the study period in this analysis. Lower max_length to "
            f"{most // step * periods.time.step} {periods.time.unit_word}s"
        )
    fewest = (shortest - 1) * step + 1
    if periods.time.seasonal and (step > 1 or fewest > _IN_A_QUARTER.get(unit, study // 4)):
        raise lacks("seasons of several days or months, or with a min_length of more than a quarter of the year")
    if periods.time.seasonal and periods.dated and periods.edges[-1] - start < 365:
        raise lacks("a seasonal scan of less than a year")
    if getattr(model, "weekday", False) and (study < _FEWEST_DAYS_FOR_WEEKDAYS or periods.time.seasonal):
        raise lacks(f"a weekday adjustment in a seasonal scan, or in less than {_FEWEST_DAYS_FOR_WEEKDAYS} days")
    return {"MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": longest * step, "MinimumTemporalClusterSize": fewest}
