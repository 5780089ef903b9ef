"""Write an analysis as SaTScan's files."""

import inspect
import os
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from ..scanning.analysis import OVERLAPS, Analysis
from ..scanning.running import MOST_ROUNDS
from ..scanning.scan import scan
from ..scanning.settings import decoded
from ..study import options
from .data_files import DataFiles, DataSet
from .limits import Settings, code_of, lacks, refuse_unheld
from .measures import family_of, fits_of
from .place_files import space_settings
from .saving import earlier_analysis, save_all
from .time_settings import time_settings
from .vocabulary import DIRECTIONS, SECTIONS, TABLES, TRENDS, Family

_FILES = {"cas": "CaseFile", "ctl": "ControlFile", "pop": "PopulationFile"}
_MOST_DATA_SETS = 20
_WITH_GINI = (Family.POISSON, Family.BERNOULLI, Family.EXPONENTIAL)
_ADJUSTMENTS = ("trend", "weekday", "adjust_places")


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
    refuse_unheld(analysis)
    stage = analysis.stage
    stage.check(analysis.overlap, analysis.max_reported)
    source = DataFiles(stage.study)
    files: dict[str, list] = {}
    settings = {**space_settings(analysis, source, files), **_data(analysis, source, files)}
    if analysis.window is None and "input.adj" in files:  # Only coordinates make the ids known to SaTScan.
        files["input.geo"] = [source.ids, np.arange(len(source.ids)), np.zeros(len(source.ids))]
        settings |= {"CoordinatesFile": "input.geo", "CoordinatesType": 0}
    settings |= {**time_settings(analysis, source, files), **_restrictions(analysis)}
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


def _data(analysis: Analysis, source: DataFiles, files: dict[str, list]) -> Settings:
    models, fits = analysis.models, fits_of(analysis.stage)
    first = models[0]
    alike = {(type(each), *(getattr(each, name, None) for name in _ADJUSTMENTS)) for each in models}
    if len(alike) > 1:
        raise lacks("streams with different models or different adjustments")
    sets: list[DataSet] = [each for pair in zip(models, fits, strict=True) for each in source.data_sets(*pair)]
    if len(sets) > _MOST_DATA_SETS or len(sets) > len(models) > 1:
        raise lacks(f"more than {_MOST_DATA_SETS} streams or strata of this model, or both at once")
    adjusts = len(sets) > len(models) or analysis.combine == "net"
    if adjusts and family_of(first).has_categories:
        raise lacks("strata, or net streams, in a model of categories")
    if len(sets) > 1 and (family_of(first) == Family.NORMAL or (analysis.reported.criterion and not adjusts)):
        raise lacks("several streams with the normal model, or with the Gini criterion")
    settings: Settings = {"ModelType": family_of(first), "MultipleDataSetsPurposeType": int(adjusts)}
    for number, data_set in enumerate(sets, 1):
        tag = str(number) * (number > 1)
        if "adj" in data_set:
            if len(sets) > 1:
                raise lacks("several streams with known risks, or with a population for each period")
            files["input.adj"] = data_set.pop("adj")
            settings |= {"UseAdjustmentsByRRFile": True, "AdjustmentsByKnownRelativeRisksFilename": "input.adj"}
        for suffix, lines in data_set.items():
            settings[_FILES[suffix] + tag] = name = f"input{tag}.{suffix}"
            files[name] = lines
    if isinstance(trend := getattr(first, "trend", None), str):
        settings["TimeTrendAdjustmentType"] = code_of(TRENDS, trend)
    elif trend is not None:
        settings |= {"TimeTrendAdjustmentType": 2, "TimeTrendPercentage": trend}
    if getattr(first, "adjust_places", False):
        settings["SpatialAdjustmentType"] = 2 if trend == "stratified" else 1
    return settings | {"AdjustForWeeklyTrends": bool(getattr(first, "weekday", False))}


def _restrictions(analysis: Analysis) -> Settings:
    model: Any = analysis.models[0]
    family = family_of(model)
    direction = "both" if family == Family.MULTINOMIAL else analysis.direction
    settings: Settings = {"ScanAreas": code_of(DIRECTIONS, direction)}
    high, low = direction != "low", direction != "high"
    if family.has_categories:
        return settings
    if family == Family.NORMAL:
        if (fewest := model.min_observations) < 2 and (low or model.weights is not None):
            raise lacks("min_observations=1 with weights, or in a scan for low values. Use 2")
        return settings | {"MinimumCasesInHighRateClusters": max(fewest, 2), "MinimumCasesInLowRateClusters": fewest}
    if high and analysis.min_cases <= 1:
        raise lacks(f"min_cases={analysis.min_cases:g}: a high cluster has at least 2 cases there. Use 2 or more")
    settings["MinimumCasesInHighRateClusters"] = max(int(np.ceil(analysis.min_cases)), 2)
    settings["MinimumCasesInLowRateClusters"] = int(np.ceil(analysis.min_cases_low))
    least = analysis.min_rr or 1
    limits = {
        "High": least if high else 1,
        "Low": (1 / least if analysis.max_rr is None else analysis.max_rr) if low else 1,
    }
    risk = "rr" if family in (Family.POISSON, Family.BERNOULLI) else "obs_exp"
    for side, limit in limits.items():
        if limit != 1:
            if analysis.risk != risk:
                raise lacks(f"a limit on {analysis.risk!r} in this model. Pass risk={risk!r}")
            settings |= {f"RiskLimit{side}Clusters": True, f"RiskThreshold{side}Clusters": limit}
    return settings


def _inference(analysis: Analysis) -> Settings:
    family, replicates, reported = family_of(analysis.models[0]), analysis.replicates, analysis.reported.criterion
    if replicates not in (0, 9) and replicates % 1000 != 999:
        raise lacks(f"replicates={replicates}. Use 0, 9, or a number that ends in 999")
    settings: Settings = {
        "MonteCarloReps": replicates,
        "PValueReportType": 2 if analysis.sequential else 1,
        "EarlyTerminationThreshold": int(np.clip(analysis.alpha * (replicates + 1), 1, max(replicates, 1))),
        "ReportHierarchicalClusters": reported != "gini",
        "ReportGiniClusters": reported == "gini",
        "CriteriaForReportingSecondaryClusters": OVERLAPS.index(analysis.overlap),
    }
    if analysis.seed is not None:
        settings["RandomSeed"] = (options.resolve_seed(analysis.seed) - 1) % (2**31 - 2) + 1
    if analysis.iterative:
        if analysis.scans_time and family != Family.PERMUTATION:
            raise lacks("an iterative scan in time, but for the permutation model")
        if family == Family.POISSON and any(getattr(each, "strata", ()) for each in analysis.models):
            raise lacks("strata that are standardised again in each round. Pass the expected cases as expected=")
        settings |= {"IterativeScan": True, "IterativeScanMaxIterations": MOST_ROUNDS}
        periods = analysis.stage.study.periods
        settings["IterativeScanMaxPValue"] = analysis.alpha
        if periods is not None and periods.time.prospective:  # There it is a recurrence interval.
            settings["IterativeScanMaxPValue"] = periods.duration / analysis.alpha
    if reported == "gini" and analysis.time is None and family in _WITH_GINI:
        settings |= {
            "SpatialMaxima": tuple(100 * analysis.stage.shares(reported)),
            "GiniIndexClustersPValueCutOff": analysis.alpha,
        }
    elif isinstance(reported, str):
        raise lacks(f"max_reported={reported!r} in this analysis. Give a share")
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
