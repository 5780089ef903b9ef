"""Run a parameter file."""

import inspect
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..results.access import record_of
from ..results.clusters import Clusters
from ..scanning.running import MOST_ROUNDS
from ..scanning.scan import scan
from ..study.cautions import caution
from .calendar import Calendar
from .contents import Form
from .drilling import drilldowns
from .gini import gini_sizes, with_gini
from .keywords import cutoff, days_between_analyses, keywords_of
from .oliveira import with_oliveira
from .parameters import Parameters, is_setting, no_such_setting
from .saving import stem_of
from .tables import save
from .vocabulary import TABLES

_SCAN_KEYWORDS = set(inspect.signature(scan).parameters) - {"gdf", "data", "id"}


def run(
    path: str | os.PathLike, *, tables: str | os.PathLike | None = None, encoding: str | None = None, **overrides: Any
) -> Clusters:
    """Run a parameter file of SaTScan 9 or 10 on the data files that it names.

    A file that is not where the parameter file says is looked for beside it and in the folders next to it, and a
    warning names the one used. A setting that would change the answer, and that clusterscan lacks, is refused.
    Settings for e-mail and viewers are never acted on, and nothing is written without `tables`.

    Parameters
    ----------
    path : str or path
        The ``.prm`` file.
    tables : str or path, optional
        A name such as ``"results.txt"``. The tables that the file switches on (or all five, if it has none) are
        written as ``results.col.txt`` and so on, replacing those of an earlier run. Drilldowns get tables of
        their own, such as ``results-drilldown-C1-std.col.txt``.
    encoding : str, optional
        The code page of files that are not Unicode, such as "cp932".
    **overrides
        Keywords of `scan`, such as ``seed=1``, or SaTScan's own settings, such as ``EndDate="2024/3/31"``.

    Returns
    -------
    Clusters
        Ids are text. With latitude and longitude, radii are in metres.

    Examples
    --------
    >>> import tempfile
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = cs.satscan.write(folder, counties, cs.Poisson("deaths74", population="births74"), id="fips")
    ...     clusters = cs.satscan.run(path, seed=1, MaxSpatialSizeInPopulationAtRisk=10)
    >>> float(clusters.p_value[0])
    0.001
    """
    settings = {name: value for name, value in overrides.items() if name not in _SCAN_KEYWORDS}
    if unknown := [name for name in settings if not is_setting(name)]:
        raise InputError(f"{no_such_setting(unknown[0])} Pass a keyword of cs.scan or a setting of SaTScan.")
    parameters = Parameters(path, settings, encoding)
    calendar = Calendar(parameters)
    sizes = [] if "max_reported" in overrides else gini_sizes(parameters)
    form, between = _form(parameters, calendar), days_between_analyses(parameters, calendar)
    keywords = keywords_of(parameters, calendar)
    if sizes:
        keywords["alpha"] = parameters.number("GiniIndexClustersPValueCutOff", 0, 1)
    keywords |= {name: value for name, value in overrides.items() if name in _SCAN_KEYWORDS}

    clusters = scan(**keywords)
    if keywords.get("iterative"):
        rounds = MOST_ROUNDS if "iterative" in overrides else parameters.integer("IterativeScanMaxIterations")
        if rounds > len(clusters) == MOST_ROUNDS and clusters["p_value"].iloc[-1] <= record_of(clusters).analysis.alpha:
            caution(f"IterativeScanMaxIterations={rounds}, but the scan stops after {MOST_ROUNDS}: there may be more.")
        clusters = clusters.iloc[: max(rounds, 1)]
    elif sizes and keywords["replicates"]:
        clusters = with_gini(clusters, parameters, sizes)
    elif (
        parameters.kind.in_space
        and not parameters.flag("ReportHierarchicalClusters")
        and "max_reported" not in overrides
    ):
        clusters = clusters.iloc[:1]
    if between and "recurrence" in clusters and (periods := record_of(clusters).study.periods):
        clusters = clusters.assign(recurrence=clusters["recurrence"] * between / periods.duration)
    if tables is not None:
        save(clusters, tables, with_oliveira(form, clusters, parameters), overwrite=True)
    if parameters.flag("PerformStandardDrilldown") or parameters.flag("PerformBernoulliDrilldown"):
        if tables is None:
            caution("The file asks for a drilldown. Call .drill_down() on the result, or pass tables= to write it.")
            return clusters
        alpha = cutoff(parameters, "DrilldownClusterCutoff", calendar, keywords["time"])
        for name, inner in drilldowns(clusters, parameters, alpha):
            save(inner, f"{stem_of(Path(tables))}-drilldown-{name}", form, overwrite=True)
    return clusters


def _form(parameters: Parameters, calendar: Calendar) -> Form:
    suffixes = [
        f"{table}.{suffix}"
        for table, switch in TABLES.items()
        for ending, suffix in (("ASCII", "txt"), ("DBase", "dbf"))
        if parameters.flag(switch + ending)
    ]
    return Form(
        suffixes or [f"{table}.txt" for table in TABLES],
        parameters.flag("PrintAsciiColumnHeaders"),
        tuple(calendar.column(np.array([calendar.start, calendar.end]))),
        parameters.integer("PrecisionCaseTimes"),
        parameters.code("PValueReportType", range(4)),
        parameters.flag("ReportGumbel"),
        days_between_analyses(parameters, calendar),
    )
