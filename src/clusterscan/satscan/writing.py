"""Write an analysis as SaTScan's files."""

import inspect
import os
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from ..errors import InputError
from ..scanning.analysis import CANDIDATE_SIZES, OVERLAPS, Analysis
from ..scanning.running import MOST_ROUNDS
from ..scanning.scan import scan
from ..scanning.settings import decoded
from ..study import options
from ..windows.centers import centers_of
from ..windows.circle import Circle
from ..windows.ellipse import Ellipse
from ..windows.network import Network
from .data_files import DataFiles, DataSet
from .measures import family_of, fits_of
from .saving import coordinates, earlier_analysis, save_all
from .vocabulary import DIRECTIONS, METRES_PER_KM, PENALTIES, SECTIONS, TABLES, TRENDS, UNITS, Family, Kind

Settings = dict[str, Any]
_FILES = {"cas": "CaseFile", "ctl": "ControlFile", "pop": "PopulationFile"}
_MOST_DATA_SETS = 20


def write(
    folder: str | os.PathLike, gdf: gpd.GeoDataFrame, model: Any, *, overwrite: bool = False, **scan_keywords: Any
) -> Path:
    """Write an analysis as a parameter file and data files, so that SaTScan can run it too.

    Parameters
    ----------
    folder : str or path
        Made if it is not there.
    gdf, model, **scan_keywords
        As for `scan`. What SaTScan lacks, such as a flexible window, is refused.
    overwrite : bool
        Replace the files of an earlier call, all together. Any other file is never replaced.

    Returns
    -------
    pathlib.Path
        The parameter file, ``analysis.prm``. Spaces in ids are written as underscores.

    Examples
    --------
    >>> import tempfile
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = cs.satscan.write(folder, counties, cs.Poisson("deaths74", population="births74"), id="fips")
    ...     sorted(each.name for each in path.parent.iterdir())
    ['analysis.prm', 'input.cas', 'input.geo', 'input.pop']
    """
    analysis = _analysis(gdf, model, scan_keywords)
    stage = analysis.stage
    stage.check(analysis.overlap, analysis.max_reported)
    source = DataFiles(stage.study)
    files: dict[str, list] = {}
    settings = {**_space(analysis, source, files), **_data(analysis, source, files), **_time(analysis, source)}
    settings |= {**_inference(analysis), "ResultsFile": "results.txt", "PrintAsciiColumnHeaders": True}
    settings |= {f"{switch}ASCII": True for switch in TABLES.values()} | {"Version": "10.3.2"}
    settings["IncludeRelativeRisksCensusAreasASCII"] = (
        analysis.window is not None and not settings["ModelType"].has_categories
    )
    texts = {"analysis.prm": _parameter_text(settings)}
    for name, lines in files.items():
        rows = zip(*(np.asarray(each).tolist() for each in lines), strict=True)
        texts[name] = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    writers = {
        Path(folder, name): partial(Path.write_text, data=text, encoding="utf-8") for name, text in texts.items()
    }
    return save_all(writers, earlier_analysis(Path(folder, "analysis.prm")), overwrite=overwrite)[0]


def _analysis(gdf: gpd.GeoDataFrame, model: Any, keywords: dict[str, Any]) -> Analysis:
    bound = inspect.signature(scan).bind(gdf, model, **keywords)
    bound.apply_defaults()
    given = bound.arguments | {name: decoded(bound.arguments[name]) for name in ("model", "window", "time")}
    given["replicates"] = options.replicate_count(given["replicates"])
    return Analysis(**{field.name: given[field.name] for field in fields(Analysis)})


def _lacks(feature: str) -> InputError:
    return InputError(f"SaTScan's files cannot hold {feature}.")


def _code(codes: dict, value: object) -> int:
    return next(code for code, each in codes.items() if each == value)


def _space(analysis: Analysis, source: DataFiles, files: dict[str, list]) -> Settings:
    window, study = analysis.window, analysis.stage.study
    if window is None:
        return {}
    if not isinstance(window, Circle | Ellipse | Network):
        raise _lacks(f"a {type(window).__name__} window. Use Circle, Ellipse or Network")
    if window.max_size > 0.5:
        raise _lacks("a max_size above 0.5")
    space = study.space
    spherical = space.spherical and not isinstance(window, Ellipse)
    unit = 1.0 if not spherical else 1000.0 if isinstance(window, Network) else METRES_PER_KM
    place = coordinates if spherical else space.to_plane
    files["input.geo"] = [source.ids, *place(space)[study.place].T]
    settings: Settings = {"CoordinatesFile": "input.geo", "CoordinatesType": int(spherical)}
    settings["MaxSpatialSizeInPopulationAtRisk"] = 100 * window.max_size
    if window.max_radius is not None:
        radius = space.length("max_radius", window.max_radius) / unit
        settings |= {"UseDistanceFromCenterOption": True, "MaxSpatialSizeInDistanceFromCenter": radius}
    if isinstance(window, Network):
        links = analysis.stage.layout.links.tocoo()  # type: ignore[attr-defined]
        ids, once = source.ids[np.unique(study.place, return_index=True)[1]], links.row < links.col
        alone = np.setdiff1d(np.arange(len(ids)), links.row)
        blank = [""] * len(alone)
        files["input.nwk"] = [
            [*ids[links.row[once]], *ids[alone]],
            [*ids[links.col[once]], *blank],
            [*map(str, links.data[once] / unit), *blank],
        ]
        return settings | {"UseLocationsNetworkFile": True, "LocationsNetworkFilename": "input.nwk"}
    if (centers := centers_of(study, window.centers)[0]) is not None:
        files["input.grd"] = list(place(centers).T)
        settings |= {"UseGridFile": True, "GridFile": "input.grd"}
    if isinstance(window, Ellipse):
        if window.penalty not in PENALTIES.values():
            raise _lacks("a penalty other than 0, 0.5 or 1")
        settings |= {"SpatialWindowShapeType": 1, "NonCompactnessPenalty": _code(PENALTIES, window.penalty)}
        settings |= {"EllipseShapes": window.shapes, "EllipseAngles": window.angles}
    return settings


def _data(analysis: Analysis, source: DataFiles, files: dict[str, list]) -> Settings:
    models, fits = analysis.models, fits_of(analysis.stage)
    first = models[0]
    alike = {(type(each), getattr(each, "trend", None), getattr(each, "weekday", None)) for each in models}
    if len(alike) > 1:
        raise _lacks("streams with different models, trends or weekday adjustments")
    sets: list[DataSet] = [each for pair in zip(models, fits, strict=True) for each in source.data_sets(*pair)]
    if len(sets) > _MOST_DATA_SETS or len(sets) > len(models) > 1:
        raise _lacks(f"more than {_MOST_DATA_SETS} streams or strata of this model, or both at once")
    if len(sets) > len(models) and family_of(first).has_categories:
        raise _lacks("strata in a model of categories")
    settings: Settings = {"ModelType": family_of(first), "MultipleDataSetsPurposeType": int(len(sets) > len(models))}
    for number, data_set in enumerate(sets, 1):
        tag = str(number) * (number > 1)
        if "adj" in data_set:
            if len(sets) > 1:
                raise _lacks("several streams with known risks, or with a population for each period")
            files["input.adj"] = data_set.pop("adj")
            settings |= {"UseAdjustmentsByRRFile": True, "AdjustmentsByKnownRelativeRisksFilename": "input.adj"}
        for suffix, lines in data_set.items():
            settings[_FILES[suffix] + tag] = name = f"input{tag}.{suffix}"
            files[name] = lines
    if isinstance(trend := getattr(first, "trend", None), str):
        settings["TimeTrendAdjustmentType"] = _code(TRENDS, trend)
    elif trend is not None:
        settings |= {"TimeTrendAdjustmentType": 2, "TimeTrendPercentage": trend}
    return settings | {"AdjustForWeeklyTrends": bool(getattr(first, "weekday", False))}


def _time(analysis: Analysis, source: DataFiles) -> Settings:
    periods = analysis.stage.study.periods
    settings: Settings = dict(zip(("StartDate", "EndDate"), source.texts(source.period), strict=True))
    if periods is None:
        return settings | {"AnalysisType": Kind.SPACE, "PrecisionCaseTimes": 0}
    time = periods.time
    unit, step = ("day", 7 * time.step) if time.unit == "week" else (time.unit, time.step)
    settings |= {"PrecisionCaseTimes": 3 if periods.dated else 4}
    settings |= {"TimeAggregationUnits": _code(UNITS, unit), "TimeAggregationLength": step}
    if not analysis.scans_time:
        return settings | {"AnalysisType": Kind.TRENDS}
    if analysis.window is None:
        kind = Kind.SEASONS if time.seasonal else Kind.PROSPECTIVE_TIME if time.prospective else Kind.TIME
    elif time.seasonal:
        raise _lacks("a seasonal scan in space. Pass window=None")
    else:
        kind = Kind.PROSPECTIVE_SPACE_TIME if time.prospective else Kind.SPACE_TIME
    shortest, longest = periods.lengths()
    settings |= {"AnalysisType": kind, "MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": longest * step}
    settings["MinimumTemporalClusterSize"] = shortest * step if shortest > 1 else 1
    if time.adjust_since is not None:
        since = periods.edges[periods.last_periods(earlier_analyses=True)[:1] + 1] - 1
        settings |= {"AdjustForEarlierAnalyses": True, "ProspectiveStartDate": source.texts(since)[0]}
    return settings


def _inference(analysis: Analysis) -> Settings:
    family, replicates, reported = family_of(analysis.models[0]), analysis.replicates, analysis.max_reported
    if replicates not in (0, 9) and replicates % 1000 != 999:
        raise _lacks(f"replicates={replicates}. Use 0, 9, or a number that ends in 999")
    direction = "both" if family == Family.MULTINOMIAL else analysis.direction
    settings: Settings = {
        "ScanAreas": _code(DIRECTIONS, direction),
        "MonteCarloReps": replicates,
        "PValueReportType": 2 if analysis.sequential else 1,
        "ReportHierarchicalClusters": reported != "gini",
        "ReportGiniClusters": reported == "gini",
        "CriteriaForReportingSecondaryClusters": OVERLAPS.index(analysis.overlap),
    }
    if family != Family.NORMAL and not family.has_categories:
        settings["MinimumCasesInHighRateClusters"] = int(np.ceil(analysis.min_cases))
    if analysis.seed is not None:
        settings["RandomSeed"] = (options.resolve_seed(analysis.seed) - 1) % (2**31 - 2) + 1
    if analysis.min_rr is not None:
        if family not in (Family.POISSON, Family.BERNOULLI):
            raise _lacks("min_rr in this model")
        settings |= {"RiskLimitHighClusters": direction != "low", "RiskThresholdHighClusters": analysis.min_rr}
        settings |= {"RiskLimitLowClusters": direction != "high", "RiskThresholdLowClusters": 1 / analysis.min_rr}
    if analysis.iterative:
        if analysis.scans_time:
            raise _lacks("an iterative scan that takes whole locations out of a scan in time")
        settings |= {"IterativeScan": True, "IterativeScanMaxIterations": MOST_ROUNDS}
        settings["IterativeScanMaxPValue"] = analysis.alpha
    if reported == "gini" and analysis.time is None and family in (Family.POISSON, Family.BERNOULLI):
        settings |= {"SpatialMaxima": tuple(100 * CANDIDATE_SIZES), "GiniIndexClustersPValueCutOff": analysis.alpha}
    elif isinstance(reported, str):
        raise _lacks(f"max_reported={reported!r} in this analysis. Give a share")
    elif reported is not None:
        settings |= {"UseReportOnlySmallerClusters": True, "MaxSpatialSizeInPopulationAtRisk_Reported": 100 * reported}
    return settings


def _parameter_text(settings: Settings) -> str:
    """SaTScan looks for each setting in its own section only."""
    sections: dict[str, list[str]] = {section: [] for section in SECTIONS}
    for name, value in settings.items():
        section = next(section for section, pattern in SECTIONS.items() if pattern.fullmatch(name))
        sections[section].append(f"{name}={_value_text(value)}\n")
    return "\n".join(f"[{section}]\n{''.join(lines)}" for section, lines in sections.items() if lines)


def _value_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_value_text, value))
    return "ny"[value] if isinstance(value, bool) else value if isinstance(value, str) else f"{float(value):.15g}"
