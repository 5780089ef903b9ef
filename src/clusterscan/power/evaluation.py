"""Scanning every data set of a simulation, and scoring what is found against what was planted."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..engine.threads import Progress, Threads
from ..engine.working import Work
from ..errors import InputError
from ..models.planting.base import Draw
from ..scanning.settings import decoded
from ..study import options
from ..study.cautions import caution
from .performance import Outcome, Performance, Scan
from .running import batch_size, run, thread_count
from .scanner import Finding, Report, Scanner
from .simulation import SCAN_DEFAULTS, Simulation, name_of

_SEARCH = ("model", "window", "direction", "min_cases", "min_rr")
_SEARCHES_PER_TASK = 128


def evaluate(
    simulation: Simulation,
    compare: Mapping[Hashable, Mapping[str, Any]] | None = None,
    *,
    secondary: bool | None = None,
    alpha: float = 0.05,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    **scan_keywords: Any,
) -> Performance:
    """Scan every simulated data set, and measure how often and how accurately the planted clusters are found.

    The data sets share their totals, so one set of replicates serves them all.

    Parameters
    ----------
    simulation : Simulation
    compare : dict, optional
        ``{name: keywords}`` for several scans of the same data sets. These override `scan_keywords`.
    secondary : bool, optional
        Score all significant clusters, not only the most likely one. It is slower. By default, only where several
        clusters are planted or a scan sets `max_reported`.
    alpha : float
        A data set counts as detected if a cluster has a p-value of at most this.
    replicates : int
        0 gives statistics but no p-values.
    seed : int, optional
        For the replicates. By default, the simulation's.
    n_jobs, executor, progress
        As for `scan`. They do not change the result.
    **scan_keywords
        `model`, `window`, `direction`, `min_cases`, `min_rr`, `max_reported` and `overlap`, as for `scan`. The model is
        by default the simulation's.

    Returns
    -------
    Performance

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model, cluster = cs.Poisson("deaths74", population="births74"), cs.power.Cluster(["37155", "37047"], rr=2.5)
    >>> simulation = cs.power.simulate(counties, model, cluster, id="fips", seed=1)
    >>> result = cs.power.evaluate(simulation, {"wide": {}, "narrow": {"window": cs.Circle(0.1)}})
    >>> (result.summary().power > 0.8).tolist()
    [True, True]
    """
    if not isinstance(simulation, Simulation):
        raise InputError(f"evaluate takes the result of cs.power.simulate, not a {type(simulation).__name__}.")
    cores = thread_count(n_jobs, executor)
    if compare is None:
        compare = {name_of(decoded(scan_keywords.get("model", simulation._model))): {}}
    if not isinstance(compare, Mapping) or not compare or not all(isinstance(v, Mapping) for v in compare.values()):
        raise InputError("compare maps names to keywords of scan, as in {'ellipses': {'window': cs.Ellipse()}}.")
    common = inference(alpha, replicates, simulation.seed if seed is None else seed)
    wanted = {name: keywords_of(simulation, {**scan_keywords, **own}) for name, own in compare.items()}
    if secondary is None:
        secondary = len(simulation._marks) > 1 or any(each["max_reported"] is not None for each in wanted.values())

    # Scans that differ only in what they report share their search and their replicates.
    groups: dict[tuple, list[Hashable]] = {}
    for name, each in wanted.items():
        groups.setdefault(tuple(id(each[key]) for key in _SEARCH), []).append(name)
    scanners = [
        scanner_of(
            simulation,
            {**wanted[names[0]], **common},
            [Report(wanted[name]["max_reported"], wanted[name]["overlap"], bool(secondary)) for name in names],
        )
        for names in groups.values()
    ]

    def tasks(workers: int) -> list[range]:
        size = min(batch_size(scanners), max(-(-len(simulation) // workers), 64))
        size = size if all(scanner.is_plain for scanner in scanners) else min(size, _SEARCHES_PER_TASK)
        return [range(len(simulation))[start : start + size] for start in range(0, len(simulation), size)]

    with Progress(progress, "Simulating") as bar, Threads(cores, bar) as threads:
        for scanner in scanners:
            bar.restart()
            scanner.replicate(threads, executor)
        batches = run(_batch, (simulation, scanners), tasks, threads, executor, "simulate fewer datasets")
    owners = [(name, scanner) for names, scanner in zip(groups.values(), scanners, strict=True) for name in names]
    scans = {
        name: Scan([each for batch in batches for each in batch[number]], scanner.maxima, scanner.exact)
        for number, (name, scanner) in enumerate(owners)
    }
    return Performance(simulation, {name: scans[name] for name in wanted}, common["alpha"])


def inference(alpha: float, replicates: int, seed: int) -> dict[str, Any]:
    """The checked keywords that decide what is significant."""
    alpha, replicates = options.share("alpha", alpha), options.replicate_count(replicates)
    if replicates and 1 / (replicates + 1) > alpha:
        raise InputError(f"With {replicates} replicates no p-value can reach alpha={alpha:g}. Use more replicates.")
    return {"alpha": alpha, "replicates": replicates, "seed": options.resolve_seed(seed)}


def keywords_of(simulation: Simulation, given: Mapping[str, Any]) -> dict[str, Any]:
    defaults = {"model": simulation._model, **SCAN_DEFAULTS}
    if strays := [key for key in given if key not in defaults]:
        raise InputError(f"A power study cannot set {strays[0]!r} for a scan. It can set {', '.join(defaults)}.")
    return {**defaults, **given}


def scanner_of(simulation: Simulation, keywords: Mapping[str, Any], reports: Sequence[Report]) -> Scanner:
    model, window = copy.deepcopy((decoded(keywords["model"]), decoded(keywords["window"])))
    scanner = Scanner(simulation, {**keywords, "model": simulation._adapted(model), "window": window}, reports)
    if not scanner.exact and keywords["replicates"]:
        caution(
            f"The null distribution of {name_of(model)} depends on totals that vary between the data sets. Each has "
            "its own statistic, but all are ranked among the first one's replicates, so the p-values are approximate."
        )
    return scanner


def _batch(shared: tuple[Simulation, list[Scanner]], numbers: range, work: Work) -> list[list[Outcome]]:
    """[scan][data set]"""
    simulation, scanners = shared
    draws = [simulation._draw(number) for number in numbers]
    return [
        [_scored(simulation, scanner, draw, finding) for draw, finding in zip(draws, findings, strict=True)]
        for scanner in scanners
        for findings in scanner.findings(draws, work.part(1 / len(scanners)))
    ]


def _scored(simulation: Simulation, scanner: Scanner, draw: Draw, finding: Finding) -> Outcome:
    truth, planting, stage = simulation._truth, simulation._planting, scanner.stage
    found, periods = np.zeros(truth.shape, dtype=np.uint8), (-1, -1)
    members: list[np.ndarray] = []
    for region in finding.regions:
        during = region.periods if stage.analysis.scans_time else np.arange(len(truth))
        inside = np.zeros(len(stage.study.space), dtype=bool)
        inside[region.members] = True
        periods = periods if members else (during[0], during[-1])
        members.append(inside[stage.study.place].nonzero()[0])
        found[during[:, None], members[-1]] = 2
    verdict = found + truth
    cases = planting.cases[draw.kind] * draw.count
    by_case = np.bincount(verdict[planting.period_of[draw.piece], draw.owner], cases, 4)
    return Outcome(
        finding.statistic, finding.size, np.bincount(verdict.ravel(), minlength=4), by_case, members, periods
    )
