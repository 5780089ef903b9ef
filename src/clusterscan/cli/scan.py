"""``clusterscan scan``."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import click

import clusterscan as cs

from ..specs import options_of, specs_of
from .console import Console, result_options
from .flags import flag_name, flag_of
from .run import pairs, today_option

_USUAL_MODEL, _USUAL_WINDOW = "poisson", "circle"
#: The keywords of `scan` that other options stand for, or that a command cannot give.
_NOT_FLAGS = ("gdf", "model", "id", "data", "window", "time", "executor", "progress")
_FEW = 3


def _option(name: str, placeholder: str | None, meaning: str, kind: Any = str) -> click.Option:
    typed: dict[str, Any] = {"type": kind, "metavar": placeholder} if placeholder else {"is_flag": True}
    return click.Option([name], default=None, help=meaning, **typed)


def _choice(name: str, names: list[str], usual: str, more: str = "") -> click.Option:
    meaning = f"One of {', '.join(names)}{more}. Default: {usual}."
    return _option(name, name[2:].upper(), meaning, click.Choice(names, case_sensitive=False))


class _Scan(click.Command):
    """Its options follow from the models, windows and time, which load only when this command is used."""

    @cached_property
    def kinds(self) -> dict[str, Mapping[str, type]]:
        from ..models.base import Model
        from ..windows.base import Window

        return {"Model": specs_of(Model), "Window": specs_of(Window)}

    @cached_property
    def sections(self) -> dict[str, list[click.Option]]:
        models, windows = self.kinds["Model"], self.kinds["Window"]
        return {
            "Input": [
                _option("--id", "COLUMN", "The key that names each place."),
                _option("--data", "FILE", "A long table of cases or counts, keyed to the places by --id."),
                _option("--wide", None, "That table has a column for each date."),
                _option("--cumulative", None, "Its counts are running totals."),
                _option("--x", "COLUMN", "Longitude or x, if PLACES is a plain table."),
                _option("--y", "COLUMN", "Latitude or y."),
                _option("--crs", "CRS", "The CRS of --x and --y, such as EPSG:4326."),
                _option("--layer", "NAME", "The layer or sheet of PLACES."),
            ],
            "Model": [_choice("--model", list(models), _USUAL_MODEL), *_flags_of(models, _USUAL_MODEL)],
            "Window": [
                _choice("--window", [*windows, "none"], _USUAL_WINDOW, " (time alone)"),
                *_flags_of(windows, _USUAL_WINDOW),
            ],
            "Time": [
                _option("--time", "COLUMN", "Dates. Without it, the scan is purely spatial."),
                _option("--period", "WORDS", 'Keep only such rows as "the 365 days to yesterday" or "2020 to 2023".'),
                *(flag_of(each) for each in options_of(cs.Time) if each.name != "column"),
            ],
            "Inference": [
                *(flag_of(each) for each in options_of(cs.scan) if each.name not in _NOT_FLAGS),
                _option("--min-recurrence", "DAYS", "Signal by recurrence interval, in place of --alpha.", float),
                _option("--uncertainty", None, "Add relative risks and intervals that allow for the search."),
                _option("--history", "GPKG", "Keep clusters here between runs, and mark them new, ongoing or grown."),
            ],
        }

    def get_params(self, context: click.Context) -> list[click.Parameter]:
        return [*(each for section in self.sections.values() for each in section), *super().get_params(context)]

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        titles = {each.name: title for title, section in self.sections.items() for each in section}
        titles |= {"places": "", "read": "Input", "today": "Time"}
        for title in (*self.sections, "Output"):
            own = [each for each in self.get_params(context) if titles.get(each.name, "Output") == title]
            with formatter.section(title):
                formatter.write_dl([record for each in own if (record := each.get_help_record(context))])


def _flags_of(kinds: Mapping[str, type], usual: str) -> list[click.Option]:
    """One flag for each name among the kinds' options, in the words of the usual kind or the first that has its own."""
    found = [(name, each) for name in sorted(kinds, key=usual.__ne__) for each in options_of(kinds[name])]
    flags = []
    for wanted, uses in Counter(each.name for _, each in found).items():
        users, alike = zip(*(pair for pair in found if pair[1].name == wanted), strict=True)
        described = next((each for each in alike if each.meaning and not each.meaning.startswith("As for")), alike[0])
        flags.append(flag_of(described, users if uses <= _FEW else ()))
    return flags


@click.command(cls=_Scan, short_help="Scan one map for clusters.")
@click.argument("places")
@click.option(
    "--read",
    multiple=True,
    metavar="NAME=VALUE",
    callback=pairs,
    help="Settle what a file leaves in doubt, such as dayfirst=true or encoding=cp1252. May be repeated.",
)
@today_option
@result_options
def scan(
    places: str,
    read: dict[str, Any],
    today: dt.date,
    signal_code: int | None,
    as_json: bool,
    debug: bool,
    **given: Any,
) -> int:
    """Scan PLACES, a file of areas or points, for clusters in space, time or both.

    \b
      clusterscan scan areas.gpkg --model poisson --cases deaths \\
          --population births --id fips -o result.gpkg
      clusterscan scan cases.csv --x lon --y lat --model permutation \\
          --time onset --unit day --period "the 90 days to yesterday" \\
          --prospective --max-length 14 --signal-code 3
    """
    command: Any = click.get_current_context().command
    sections = {
        title: {each.name: value for each in section if (value := given.pop(each.name)) is not None}
        for title, section in command.sections.items()
    }
    inputs, saving = sections["Input"], given
    of_places = {name: inputs.pop(name) for name in ("x", "y", "crs", "layer") if name in inputs}
    table = {"name": "clusters", "gdf": places, **_analysis(command.kinds, sections)}
    paths: dict[str, dict] = {
        sections[title][each.name]: {}
        for title, section in command.sections.items()
        for each in section
        if each.metavar == "FILE" and each.name in sections[title]
    }
    paths[places] = of_places
    console = Console(as_json, debug)
    with console.attempting():
        from .executing import execute
        from .plan import Plan, reading, step_of

        files = {path: reading(path, {"path": path, **read, **own}, today) for path, own in paths.items()}
        execute(Plan(Path(), [step_of(table, Path(), today, {})], files), console, **saving)
    return console.finish(signal_code)


def _analysis(kinds: Mapping[str, Mapping[str, type]], sections: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The options as an analysis of a TOML file."""
    table = {**sections["Input"], **sections["Inference"]}
    of_model, of_window, of_time = (dict(sections[title]) for title in ("Model", "Window", "Time"))
    model, shape = of_model.pop("model", _USUAL_MODEL), of_window.pop("window", _USUAL_WINDOW)
    table["model"] = _spec(f"--model {model}", kinds["Model"][model], of_model)
    if shape == "none" and of_window:
        raise click.UsageError(f"{flag_name(next(iter(of_window)))} does not go with --window none.")
    table["window"] = shape != "none" and _spec(f"--window {shape}", kinds["Window"][shape], of_window)
    if "time" in of_time:
        table |= {"period": of_time.pop("period")} if "period" in of_time else {}
        table["time"] = _spec("--time", cs.Time, {"column": of_time.pop("time"), **of_time})
    elif of_time:
        raise click.UsageError(f"{flag_name(next(iter(of_time)))} needs --time.")
    if "min_recurrence" in table:
        table["signal"] = {"min_recurrence": table.pop("min_recurrence")}
    wide, cumulative = table.pop("wide", False), table.pop("cumulative", False)
    return table | ({"counts_by_date": {"cumulative": cumulative}} if wide or cumulative else {})


def _spec(choice: str, kind: type, keywords: dict[str, Any]) -> dict[str, Any]:
    known = {each.name: each.required for each in options_of(kind)}
    if stray := [name for name in keywords if name not in known]:
        raise click.UsageError(f"{flag_name(stray[0])} does not go with {choice}.")
    if absent := [name for name, needed in known.items() if needed and name not in keywords]:
        raise click.UsageError(f"{choice} needs {flag_name(absent[0])}.")
    return {"type": kind.__name__, **keywords}
