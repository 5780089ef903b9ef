"""A parameter file as the arguments of `scan`."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..models.base import Model
from ..scanning.analysis import OVERLAPS
from ..study.cautions import caution
from ..study.periods import Time, periods_of
from ..study.time import units
from .calendar import Calendar
from .geography import geography, metres_per_unit, places_for
from .models import data_and_models
from .parameters import Parameters
from .records import Records
from .vocabulary import DIRECTIONS, UNITS, Family, Kind

_SECOND = "second_population"
_ALIVE, _IN_RANGES = 1, 2
_DAYS_BETWEEN_ANALYSES = {1: 1, 2: 7, 3: 365.25 / 12, 4: 365.25 / 4, 5: 365.25}


def keywords_of(parameters: Parameters, calendar: Calendar) -> dict[str, Any]:
    """Settings are checked first, and then the files are read."""
    _refuse_lacking(parameters)
    kind, time = parameters.kind, _time(parameters, calendar)
    keywords = {**_restrictions(parameters), **_inference(parameters, calendar, time), "time": time}
    keywords["episodes"] = kind in (Kind.TIME, Kind.SPACE_TIME) and not keywords.get("iterative")
    if kind.in_space_time:
        keywords["purely_spatial"] = parameters.flag("IncludePurelySpatial")
        keywords["purely_temporal"] = parameters.flag("IncludePurelyTemporal")
    area = geography(parameters) if kind.in_space else None
    records = Records(parameters, calendar, area and area.ids)
    data, models = data_and_models(parameters, records)
    if area is None:
        keywords |= {"gdf": _places_in_time(parameters, data, models), "window": None}
    else:
        keywords |= {"gdf": area.places, "window": area.window, "addresses": area.addresses}
        keywords |= _sizes(parameters, area.places, records)
    if len(models) > 1 and parameters.code("MultipleDataSetsPurposeType", (0, 1)):
        keywords["combine"] = "net"
    return {"model": models if len(models) > 1 else models[0], "id": "id", "data": data, **keywords}


def _refuse_lacking(parameters: Parameters) -> None:
    kind = parameters.kind
    if kind == Kind.SPACE and parameters.integer("IsotonicScan"):
        raise parameters.lacking("IsotonicScan", "the isotonic scan")
    if kind == Kind.TRENDS and parameters.integer("TimeTrendType"):
        raise parameters.lacking("TimeTrendType", "quadratic trends in a scan of trends")
    if parameters.integer("MonteCarloReps") and parameters.integer("SimulatedDataMethodType"):
        raise parameters.lacking("SimulatedDataMethodType", "replicates from a file")
    if parameters.flag("PerformPowerEvaluation"):
        if parameters.integer("PowerEvaluationsMethod"):
            raise parameters.lacking("PerformPowerEvaluation", "a power evaluation with no analysis (see cs.power)")
        caution("The analysis was run without its power evaluation. For that, see cs.power.")


def _places_in_time(parameters: Parameters, data: pd.DataFrame, models: list[Model]) -> gpd.GeoDataFrame:
    tables = [data, *(getattr(model, "population_data", None) for model in models)]
    return places_for(parameters, {each for table in tables if table is not None for each in table["id"]}, apart=False)


def _time(parameters: Parameters, calendar: Calendar) -> Time | None:
    kind = parameters.kind
    if kind == Kind.SPACE:
        return None
    if not calendar.has_dates:
        raise parameters.error("PrecisionCaseTimes", "An analysis in time needs dates.")
    precision = parameters.integer("PrecisionCaseTimes")
    unit: Any = UNITS[
        parameters.code("TimeAggregationUnits", [precision] if calendar.generic else range(1, precision + 1))
    ]
    keywords: dict[str, Any] = {
        "step": parameters.integer("TimeAggregationLength", 1),
        "start": calendar.label(calendar.start),
        "end": calendar.label(calendar.end),
        "leftover": "join",
    }
    if kind == Kind.TRENDS:
        return Time("date", unit, **keywords)
    included = parameters.code("IncludeClusters", range(3)) if kind in (Kind.TIME, Kind.SPACE_TIME) else 0
    if included == _ALIVE:
        keywords["ends_between"] = (keywords["end"],) * 2
    elif included == _IN_RANGES:
        keywords["starts_between"] = calendar.date_range("IntervalStartRange")
        keywords["ends_between"] = calendar.date_range("IntervalEndRange")
    if parameters.code("MaxTemporalSizeInterpretation", (0, 1)):
        keywords["max_length"] = int(parameters.number("MaxTemporalSize", 0))
    else:
        keywords["max_length"] = parameters.number("MaxTemporalSize", 0, 100) / 100
    if parameters.allows_for_earlier_analyses:
        keywords["adjust_since"] = calendar.label(calendar.setting("ProspectiveStartDate")[1])
    shortest = max(parameters.integer("MinimumTemporalClusterSize"), 1)
    if kind == Kind.SEASONS:  # SaTScan takes the length of a period as a least length, and moves a unit at a time.
        shortest, keywords["step"] = max(shortest, keywords["step"]), 1
    time = Time(
        "date", unit, **keywords, min_length=shortest, prospective=kind.prospective, seasonal=kind == Kind.SEASONS
    )
    return _ending_as_in_satscan(time, calendar) if included == _IN_RANGES else time


def _ending_as_in_satscan(time: Time, calendar: Calendar) -> Time:
    """SaTScan stops one period short of the longest run from the last start."""
    periods = periods_of(time, pd.DataFrame({"date": calendar.column(np.empty(0, dtype=np.int64))}))
    ends, last_start = periods.last_periods(), (periods.first_periods() or (0, len(periods)))[1]
    last = last_start + periods.lengths()[1] - 2
    if not ends[0] <= last < ends[-1]:
        return time
    return replace(time, ends_between=tuple(map(calendar.label, periods.edges[[ends[0] + 1, last + 1]] - 1)))


def _restrictions(parameters: Parameters) -> dict[str, Any]:
    """The normal model takes its least size itself."""
    family = parameters.family
    if family == Family.MULTINOMIAL:
        return {}
    direction = DIRECTIONS[parameters.code("ScanAreas", DIRECTIONS)]
    keywords: dict[str, Any] = {"direction": direction}
    sides = {"High": ("min_cases", "min_rr"), "Low": ("min_cases_low", "max_rr")}
    for side, (fewest, risk) in sides.items():
        if direction not in (side.lower(), "both"):
            continue
        limit = parameters.number(f"RiskThreshold{side}Clusters") if parameters.flag(f"RiskLimit{side}Clusters") else 1
        if limit != 1 and (family in (Family.ORDINAL, Family.NORMAL) or parameters.kind == Kind.TRENDS):
            raise parameters.error(f"RiskLimit{side}Clusters", "This model has no single risk to limit. Switch it off.")
        if limit < 0 or (limit < 1 if side == "High" else limit > 1):
            raise parameters.error(f"RiskThreshold{side}Clusters", "A high limit is at least 1, and a low one 0 to 1.")
        if limit != 1 or "min_rr" in keywords:
            keywords[risk] = limit
        if family not in (Family.ORDINAL, Family.NORMAL):
            keywords[fewest] = parameters.integer(f"MinimumCasesIn{side}RateClusters")
    if parameters.kind == Kind.TRENDS and keywords.get("min_cases_low"):
        raise parameters.lacking("MinimumCasesInLowRateClusters", "a least number of cases in a scan of trends")
    if family in (Family.PERMUTATION, Family.EXPONENTIAL) and keywords.keys() & {"min_rr", "max_rr"}:
        keywords["risk"] = "obs_exp"
    return keywords


def days_between_analyses(parameters: Parameters, calendar: Calendar) -> float | None:
    """None if there is one analysis in each period."""
    if not parameters.kind.prospective or calendar.generic:
        return None
    code = parameters.code("ProspectiveFrequencyType", [0, *_DAYS_BETWEEN_ANALYSES])
    return _DAYS_BETWEEN_ANALYSES[code] * max(parameters.integer("ProspectiveFrequency"), 1) if code else None


def cutoff(parameters: Parameters, name: str, calendar: Calendar, time: Time | None) -> float:
    """A setting as a p-value. In a prospective analysis, one of at least 1 is a recurrence interval."""
    if time is None or not time.prospective or parameters.number(name) < 1:
        return parameters.number(name, 0, 1)
    between = days_between_analyses(parameters, calendar) or units.DAYS[time.unit] * time.step
    return min(between / parameters.number(name), 1.0)


def _inference(parameters: Parameters, calendar: Calendar, time: Time | None) -> dict[str, Any]:
    keywords: dict[str, Any] = {
        "replicates": parameters.integer("MonteCarloReps"),
        "seed": None if parameters.flag("RandomlyGenerateSeed") else parameters.integer("RandomSeed"),
        "n_jobs": parameters.integer("NumberParallelProcesses") or None,
    }
    if parameters.flag("IterativeScan"):
        if parameters.kind not in (Kind.SPACE, Kind.TRENDS) and parameters.family != Family.PERMUTATION:
            raise parameters.lacking("IterativeScan", "an iterative scan that takes periods out")
        keywords |= {"iterative": True, "alpha": cutoff(parameters, "IterativeScanMaxPValue", calendar, time)}
    elif parameters.kind.in_space and parameters.flag("ReportHierarchicalClusters"):
        keywords["overlap"] = OVERLAPS[parameters.code("CriteriaForReportingSecondaryClusters", range(len(OVERLAPS)))]
    return keywords


def _sizes(parameters: Parameters, places: gpd.GeoDataFrame, records: Records) -> dict[str, Any]:
    """The limits besides the window's own, and the places with a second population if one of them needs it."""
    keywords: dict[str, Any] = {}
    reported: list[float | str] = []
    shares = {}
    if parameters.flag("UseMaxCirclePopulationFileOption"):
        shares["scanned"] = parameters.number("MaxSpatialSizeInMaxCirclePopulationFile", 0, 100)
        keywords["max_share"] = f"{shares['scanned']!r}% of {_SECOND}"
    if parameters.flag("UseReportOnlySmallerClusters"):
        if not parameters.allows_for_earlier_analyses:
            reported.append(parameters.number("MaxSpatialSizeInPopulationAtRisk_Reported", 0, 100) / 100)
        if parameters.flag("UseDistanceFromCenterOption_Reported"):
            if parameters.flag("UseNeighborsFile"):
                raise parameters.error("UseDistanceFromCenterOption_Reported", "A neighbours file has no distances.")
            radius = parameters.number("MaxSpatialSizeInDistanceFromCenter_Reported", 0)
            reported.append(f"{radius * metres_per_unit(parameters, places)!r} units")
        if parameters.flag("UseMaxCirclePopulationFileOption_Reported"):
            shares["reported"] = parameters.number("MaxSizeInMaxCirclePopulationFile_Reported", 0, 100)
            reported.append(f"{shares['reported']!r}% of {_SECOND}")
    if shares:
        keywords["gdf"] = places.assign(**{_SECOND: places["id"].map(records.second_population()).fillna(0.0)})
    return keywords | {"max_reported": reported if len(reported) > 1 else next(iter(reported), None)}
