"""Carry out a plan."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import clusterscan as cs

from ..errors import InputError
from ..exporting.export import checked_target
from .arguments import Arguments
from .console import Console
from .plan import Plan
from .showing import as_record, as_text, signalling


def execute(
    plan: Plan, console: Console, output: Path | None, report: Path | None, overwrite: bool, no_input: bool
) -> None:
    """The options outrank the plan's own. One analysis that fails does not stop the others."""
    output, report, overwrite = output or plan.output, report or plan.report, overwrite or plan.overwrite
    exports = [each for each in (output, *(step.output for step in plan.steps)) if each]
    _check_targets([*exports, report] if report else exports, overwrite)
    if report is not None and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, so its name must end in .html, which {report.name} does not.")
    for path in exports:
        checked_target(_made_room(path), overwrite=True)
    export = partial(cs.export, overwrite=overwrite, include_input=plan.include_input and not no_input)
    results: dict[str, pd.DataFrame] = {}
    arguments = Arguments(plan, results)
    for step in plan.steps:
        with console.attempting(step.name if len(plan.steps) > 1 else ""):
            keywords, notes = arguments.of(step)
            result = step.function(**keywords)
            signals = signalling(step, result)
            if step.history is not None:
                result = cs.track(result, _made_room(step.history))
            results[step.name] = result
            console.result(as_record(step, result, signals, notes), as_text(step, result, signals, notes))
            if step.output is not None:
                export(result, step.output)
                console.wrote(step.output)
    everything: Any = results if len(plan.steps) > 1 else next(iter(results.values()), None)
    if output is not None and results:
        with console.attempting():
            console.wrote(export(everything, output))
    if report is not None and results:
        with console.attempting():
            console.wrote(cs.report(everything, _made_room(report), overwrite=overwrite))


def _check_targets(paths: list[Path], overwrite: bool) -> None:
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"{path} is the output of more than one analysis. Give each its own, or one at the top.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Pass --overwrite to replace it.")


def _made_room(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
