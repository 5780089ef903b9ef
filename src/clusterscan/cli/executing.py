"""Carry out a plan."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import clusterscan as cs

from ..errors import DataWarning
from ..plot.saving import is_picture, write_picture
from ..reporting.page import write_report
from ..reporting.sections import Signals
from ..results.access import is_scan, notes_of, record_of
from ..results.clusters import clusters_from
from ..results.findings import findings_from
from ..results.naming import holds_column, with_named_centers
from ..results.privacy import may_locate_people, without_input
from ..study.cautions import caution, collecting, leave_notes
from .arguments import Arguments
from .console import Console
from .plan import Plan, Step
from .showing import Outcome, as_record, as_text, rule_of, signalling
from .targets import check_targets


def execute(
    plan: Plan,
    console: Console,
    output: Path | None,
    report: Path | None,
    overwrite: bool,
    no_input: bool,
    strict: bool = False,
    place_name: str | None = None,
) -> None:
    """The options outrank the plan's own. One analysis that fails does not stop the others."""
    plan = replace(
        plan,
        output=(output and output.expanduser()) or plan.output,
        report=(report and report.expanduser()) or plan.report,
        overwrite=overwrite or plan.overwrite,
        include_input=plan.include_input and not no_input,
    )
    check_targets(plan)
    export = partial(_export, plan=plan, place_name=place_name)
    results: dict[str, pd.DataFrame] = {}
    rules: list[Signals | None] = []
    arguments = Arguments(plan, results)
    for step in plan.steps:
        with console.attempting(step.name if len(plan.steps) > 1 else ""):
            result, filters = _analysed(step, arguments, strict=strict or plan.strict)
            signals = signalling(step, result)
            if step.history is not None:
                step.history.parent.mkdir(parents=True, exist_ok=True)
                result = cs.track(result, step.history)
            results[step.name] = result
            rules.append(_own_rule(step, result, signals))
            outcome = Outcome(step, result if plan.include_input else without_input(result), signals, filters)
            record = as_record(outcome, with_cases=console.as_json and plan.include_input)
            console.result(record, as_text(outcome._replace(result=_named(outcome.result, plan, place_name))))
            if step.output is not None:
                export(result, step.output)
                console.wrote(step.output)
    everything: Any = results if len(plan.steps) > 1 else next(iter(results.values()), None)
    if plan.output is not None and results:
        with console.attempting():
            console.wrote(export(everything, plan.output))
    if plan.report is not None and results:
        with console.attempting():
            write_report(
                everything,
                plan.report,
                rules,
                overwrite=plan.overwrite,
                include_input=plan.include_input,
                name=place_name,
            )
            console.wrote(plan.report)


def _export(results: Any, path: Path, plan: Plan, place_name: str | None) -> Path:
    if is_picture(path):
        return write_picture(results, path, overwrite=plan.overwrite, include_input=plan.include_input, name=place_name)
    return cs.export(results, path, overwrite=plan.overwrite, include_input=plan.include_input)


def _named(result: pd.DataFrame, plan: Plan, place_name: str | None) -> pd.DataFrame:
    """The names of points may be those of patients."""
    if not is_scan(result) or (may_locate_people(result) and not plan.include_input):
        return result
    if place_name is not None and not holds_column(result, place_name):
        caution(f"The places have no column {place_name!r}, so their ids are shown.")
        return result
    return with_named_centers(result, place_name)


def _analysed(step: Step, arguments: Arguments, *, strict: bool) -> tuple[pd.DataFrame, list[str]]:
    """The result, which keeps the notes made while its tables were read, and the count of each filter."""
    with warnings.catch_warnings(), collecting() as notes:
        if strict:
            warnings.simplefilter("error", DataWarning)
        keywords, filters = arguments.of(step)
        result = step.function(**keywords)
        if step.uncertainty:
            result = cs.uncertainty(result, seed=record_of(result).analysis.seed, n_jobs=keywords.get("n_jobs"))
    return _with_notes(result, list(dict.fromkeys([*notes, *notes_of(result)]))), filters


def _with_notes(result: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if notes == notes_of(result):
        return result
    if is_scan(result):
        return clusters_from(replace(record_of(result), notes=tuple(notes)), result)
    leave_notes(result, notes)
    return findings_from(result) if "settings" in result.attrs else result


def _own_rule(step: Step, result: pd.DataFrame, signals: np.ndarray) -> Signals | None:
    """None unless the step sets a limit of its own, which the result knows nothing of."""
    words = rule_of(step, result)
    return Signals(signals, words) if words else None
