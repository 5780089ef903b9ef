"""The files that a plan reads and writes, checked against each other before anything runs."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..exporting.destination import checked_suffix, destination_of, require_free
from ..exporting.earlier import with_companions
from ..exporting.layers import layer_names_of_test, scan_layer_names
from ..files import is_same, require_room
from ..plot.saving import earlier_picture, is_picture
from ..reporting.page import checked_name, earlier_report
from ..satscan.saving import files_named_in, table_paths
from .plan import Plan, Step


def check_targets(plan: Plan) -> None:
    """Refuse an output that is an input, a history or another output, or that would replace what we did not write."""
    exports: list[tuple[Path, dict[str | None, Step]]]
    exports = [(step.output, {None: step}) for step in plan.steps if step.output]
    if plan.output:
        exports.append((plan.output, {step.name if len(plan.steps) > 1 else None: step for step in plan.steps}))
    named = [path for path, _ in exports] + ([checked_name(plan.report)] if plan.report else [])
    tables = [table_paths(step.keywords["tables"]) for step in plan.steps if step.keywords.get("tables")]
    histories = [step.history for step in plan.steps if step.history]
    inputs = list(_inputs(plan))
    _refuse_shared([*([each] for each in named), *tables], inputs, histories)
    pictures = [path for path, _ in exports if is_picture(path)]
    exports = [(path, steps) for path, steps in exports if not is_picture(path)]
    for path, _ in exports:
        checked_suffix(path, ".png")
    for path in named:
        if path.exists() and not plan.overwrite:
            raise InputError(f"{path} exists. Pass --overwrite to replace it.")
        path.parent.mkdir(parents=True, exist_ok=True)
    destinations = [
        destination_of(path, {name: _layers(name, step, plan) for name, step in steps.items()})
        for path, steps in exports
    ]
    _refuse_shared([[*each.files, *each.earlier] for each in destinations], inputs, histories)
    for each in destinations:
        require_free(each, overwrite=plan.overwrite)
    for path in pictures:
        require_room([path], earlier_picture(path), overwrite=plan.overwrite)
    if plan.report:
        require_room([plan.report], earlier_report(plan.report), overwrite=plan.overwrite)


def _layers(name: str | None, step: Step, plan: Plan) -> list[str]:
    if step.method not in ("scan", "satscan"):
        return layer_names_of_test(name, step.method)
    return scan_layer_names(name)[: None if plan.include_input else 1]


def _refuse_shared(outputs: list[list[Path]], inputs: list[Path], histories: list[Path]) -> None:
    """Each of `outputs` is all the files of one."""
    for number, files in enumerate(outputs):
        others = [each for earlier in outputs[:number] for each in earlier]
        for path in files:
            for kind, paths in (("an input", inputs), ("a history", histories)):
                if any(is_same(path, each) for each in paths):
                    raise InputError(
                        f"{path} would be written, but it is also {kind}, which not even --overwrite replaces. "
                        "Choose another name for the output."
                    )
            if any(is_same(path, each) for each in others):
                raise InputError(
                    f"{path} is the output of more than one analysis. Give each its own, or one at the top."
                )


def _inputs(plan: Plan) -> Iterator[Path]:
    """Any setting that names an existing file is taken for an input, so that none can be overlooked."""
    names = {*plan.files, *(step.name for step in plan.steps)}
    found = [plan.home / each for each in _texts(plan.files)]
    for step in plan.steps:
        keywords = {name: value for name, value in step.keywords.items() if name != "tables"}
        # The path of a parameter file is already relative to the working folder.
        found += [
            each if isinstance(each, Path) else plan.home / each for each in _texts(keywords) if each not in names
        ]
        if step.method == "satscan":
            found += files_named_in(keywords.pop("path"), keywords)
    for path in found:
        with suppress(OSError, ValueError, RuntimeError):
            if (path := path.expanduser()).is_file():
                yield from (each for each in with_companions(path) if each.exists())


def _texts(value: object) -> Iterator[str | Path]:
    if isinstance(value, str | Path):
        yield value
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)
