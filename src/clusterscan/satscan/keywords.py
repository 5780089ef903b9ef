"""A parameter file as the arguments of `scan`."""

import math
from typing import Any

import geopandas as gpd
import pandas as pd

from ..errors import InputError
from ..models.base import Model
from ..scanning.analysis import OVERLAPS
from ..study.periods import Time
from .calendar import Calendar
from .geography import geography, nowhere, read_places
from .models import data_and_models
from .parameters import Parameters
from .records import Records
from .vocabulary import DIRECTIONS, UNITS, Family, Kind


def keywords_of(parameters: Parameters, calendar: Calendar) -> dict[str, Any]:
    """Settings are checked first, and then the files are read."""
    keywords = {**_restrictions(parameters), **_inference(parameters), "time": _time(parameters, calendar)}
    keywords["episodes"] = parameters.kind not in (Kind.SPACE, Kind.TRENDS, Kind.SEASONS)
    places, window = None, None
    if parameters.kind.in_space:
        keywords |= _reporting(parameters)
        places, window = geography(parameters)
    data, models = data_and_models(parameters, Records(parameters, calendar, None if places is None else places["id"]))
    if places is None:
        places = _places_in_time(parameters, data, models)
    model = models if len(models) > 1 else models[0]
    return {"gdf": places, "model": model, "id": "id", "data": data, "window": window, **keywords}


def _places_in_time(parameters: Parameters, data: pd.DataFrame, models: list[Model]) -> gpd.GeoDataFrame:
    """A scan in time needs no coordinates. They give its clusters a shape, if they cover the data."""
    tables = [data, *(getattr(model, "population_data", None) for model in models)]
    ids = {each for table in tables if table is not None for each in table["id"]}
    try:
        places = read_places(parameters)
    except InputError:
        places = None
    return places if places is not None and ids <= set(places["id"]) else nowhere(ids or ["All"], apart=False)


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
    }
    if kind == Kind.TRENDS:
        return Time("date", unit, **keywords)
    if parameters.code("IncludeClusters", range(3)) and not kind.prospective:
        raise parameters.lacking("IncludeClusters", "limits on when a retrospective cluster starts and ends")
    if parameters.code("MaxTemporalSizeInterpretation", (0, 1)):
        keywords["max_length"] = int(parameters.number("MaxTemporalSize", 0))
    else:
        keywords["max_length"] = parameters.number("MaxTemporalSize", 0, 100) / 100
    if kind.prospective and parameters.flag("AdjustForEarlierAnalyses"):
        keywords["adjust_since"] = calendar.label(calendar.setting("ProspectiveStartDate")[1])
    shortest = max(parameters.integer("MinimumTemporalClusterSize"), 1)
    return Time(
        "date", unit, **keywords, min_length=shortest, prospective=kind.prospective, seasonal=kind == Kind.SEASONS
    )


def _restrictions(parameters: Parameters) -> dict[str, Any]:
    family = parameters.family
    direction = DIRECTIONS[parameters.code("ScanAreas", DIRECTIONS)]
    if family == Family.MULTINOMIAL:
        return {}
    high, low = direction != "low", direction != "high"
    fewest = parameters.integer("MinimumCasesInHighRateClusters")
    if high and fewest > 2 and family in (Family.ORDINAL, Family.NORMAL):
        raise parameters.lacking("MinimumCasesInHighRateClusters", f"a least size in the {family.name.lower()} model")
    if low and parameters.integer("MinimumCasesInLowRateClusters") > (2 if family == Family.NORMAL else 0):
        raise parameters.lacking("MinimumCasesInLowRateClusters", "a least number of cases in low clusters")
    limits = {}
    for side, scanned, power in (("High", high, 1), ("Low", low, -1)):
        if scanned:
            limited = parameters.flag(f"RiskLimit{side}Clusters")
            limits[side] = parameters.number(f"RiskThreshold{side}Clusters", 1e-9) ** power if limited else 1.0
    side = max(limits, key=limits.__getitem__)
    if not math.isclose(limits[side], min(limits.values()), rel_tol=1e-6):
        raise parameters.lacking(f"RiskThreshold{side}Clusters", "a low limit that is not the inverse of the high one")
    if limits[side] != 1 and family not in (Family.POISSON, Family.BERNOULLI):
        raise parameters.lacking(f"RiskLimit{side}Clusters", "a limit on observed over expected cases")
    return {"direction": direction, "min_cases": fewest, "min_rr": None if limits[side] == 1 else limits[side]}


def _inference(parameters: Parameters) -> dict[str, Any]:
    keywords: dict[str, Any] = {
        "replicates": parameters.integer("MonteCarloReps"),
        "seed": None if parameters.flag("RandomlyGenerateSeed") else parameters.integer("RandomSeed"),
        "n_jobs": parameters.integer("NumberParallelProcesses") or None,
    }
    if parameters.flag("IterativeScan"):
        if parameters.kind not in (Kind.SPACE, Kind.TRENDS):
            raise parameters.lacking("IterativeScan", "an iterative scan that takes periods out")
        keywords |= {"iterative": True, "alpha": parameters.number("IterativeScanMaxPValue", 0, 1)}
    return keywords


def _reporting(parameters: Parameters) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    if not parameters.flag("IterativeScan"):
        keywords["overlap"] = OVERLAPS[parameters.code("CriteriaForReportingSecondaryClusters", range(len(OVERLAPS)))]
    if parameters.flag("UseReportOnlySmallerClusters"):
        for name in ("UseDistanceFromCenterOption_Reported", "UseMaxCirclePopulationFileOption_Reported"):
            if parameters.flag(name):
                raise parameters.lacking(name, "a limit on reported clusters other than a share of the population")
        keywords["max_reported"] = parameters.number("MaxSpatialSizeInPopulationAtRisk_Reported", 0, 100) / 100
    return keywords
