"""``clusterscan scan``."""

import datetime as dt
from collections.abc import Callable
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import click

import clusterscan as cs

from .console import Console, result_options
from .run import pairs, today_option

_MODELS = {
    "poisson": "Poisson",
    "bernoulli": "Bernoulli",
    "permutation": "SpaceTimePermutation",
    "multinomial": "Multinomial",
    "ordinal": "Ordinal",
    "normal": "Normal",
    "exponential": "Exponential",
    "poisson-trend": "PoissonTrend",
    "beta-bernoulli": "BetaBernoulli",
    "negative-binomial": "NegativeBinomial",
    "compound-poisson": "CompoundPoisson",
}
_WINDOWS = ("circle", "ellipse", "flexible", "network", "rectangle", "zones", "none")
_OVERLAPS = ("none", "no_centers", "no_center_in_more_likely", "no_center_in_less_likely", "no_mutual_centers", "any")


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def _listed(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]


def _one_or_several(text: str) -> str | list[str]:
    return _listed(text) if "," in text else text


def _labels(text: str) -> list:
    return [_number_or_text(each) for each in _listed(text)]


#: By section of the help: each option's name, type (None for a flag, a tuple of choices), placeholder and meaning.
_SECTIONS: dict[str, list[tuple[str, Any, str, str]]] = {
    "Input": [
        ("id", str, "COLUMN", "The key that names each place."),
        ("data", str, "FILE", "A long table of cases or counts, keyed to the places by --id."),
        ("x", str, "COLUMN", "Longitude or x, if PLACES is a plain table."),
        ("y", str, "COLUMN", "Latitude or y."),
        ("crs", str, "CRS", "The CRS of --x and --y, such as EPSG:4326."),
        ("layer", str, "NAME", "The layer or sheet of PLACES."),
    ],
    "Model": [
        ("cases", str, "COLUMN", "Counts of cases. Without it, each row is one case."),
        ("population", str, "COLUMN", "People at risk."),
        ("expected", str, "COLUMN", "Expected cases, in place of --population."),
        ("controls", str, "COLUMN", "Counts of controls (bernoulli)."),
        ("strata", _listed, "A,B", "Columns to adjust for."),
        ("population_data", str, "FILE", "A table of the population, keyed by --id and --strata."),
        ("census", str, "COLUMN", "The year or date of each population count."),
        ("trend", _number_or_text, "TREND", "loglinear, quadratic, stratified, or percent per year."),
        ("known_risks", str, "FILE", "Relative risks to adjust for (poisson)."),
        ("weekday", None, "", "Adjust for each place's weekly rhythm (permutation)."),
        ("categories", _one_or_several, "A[,B]", "A column of labels, or a count column for each category."),
        ("order", _labels, "A,B", "The labels, lowest first (ordinal)."),
        ("count", str, "COLUMN", "How many people each label stands for."),
        ("values", str, "COLUMN", "Measurements (normal)."),
        ("weights", str, "COLUMN", "Their weights."),
        ("durations", str, "COLUMN", "Survival times (exponential)."),
        ("censored", str, "COLUMN", "1 where a duration ended without the event."),
        ("events", str, "COLUMN", "Events for each person (negative-binomial, compound-poisson)."),
        ("persons", str, "COLUMN", "How many people each such row stands for."),
    ],
    "Window": [
        ("window", _WINDOWS, "SHAPE", f"One of {', '.join(_WINDOWS)} (time alone). Default: circle."),
        ("max_size", float, "SHARE", "The largest share of the population in a window. Default: 0.5."),
        ("max_radius", _number_or_text, "LENGTH", 'In metres, or such as "5 km".'),
        ("centers", str, "FILE", "Where windows are centred. Default: on every place."),
        ("penalty", float, "POWER", "Against long ellipses. Default: 0.5."),
        ("k", int, "N", "The most places in a flexible window. Default: 15."),
        ("graph", ("queen", "rook"), "queen|rook", "Neighbours, for flexible and network windows."),
        ("width", _number_or_text, "LENGTH", "Of a rectangle."),
        ("height", _number_or_text, "LENGTH", "Of a rectangle."),
        ("zones", str, "COLUMN", "The labels of ready-made zones."),
    ],
    "Time": [
        ("time", str, "COLUMN", "Dates. Without it, the scan is purely spatial."),
        ("unit", ("day", "week", "month", "year", "step"), "UNIT", "day, week, month, year or step (integers)."),
        ("step", int, "N", "Units in a period. Default: 1."),
        ("period", str, "WORDS", 'Keep only such rows as "the 365 days to yesterday" or "2020 to 2023".'),
        ("start", _number_or_text, "DATE", "The study's first day. Earlier rows are an error."),
        ("end", _number_or_text, "DATE", "Its last day."),
        ("max_length", _number_or_text, "N", "The longest cluster, in units or as a share. Default: 0.5."),
        ("min_length", int, "N", "The shortest cluster, in units."),
        ("prospective", None, "", "Scan only clusters that last until the end."),
        ("seasonal", None, "", "Ignore the year."),
    ],
    "Inference": [
        ("direction", ("high", "low", "both"), "high|low|both", "Default: high."),
        ("min_cases", int, "N", "The fewest cases in a high cluster. Default: 2."),
        ("min_rr", float, "RR", "The smallest relative risk of a high cluster."),
        ("max_reported", _number_or_text, "SIZE", "A share, or scic1, scic2, elbow, mcs_p, mchs_p or gini."),
        ("overlap", _OVERLAPS, "RULE", f"One of {', '.join(_OVERLAPS)}. Default: none."),
        ("iterative", None, "", "Take out each cluster and scan again."),
        ("episodes", None, "", "Let one place give several clusters in separate periods."),
        ("sequential", None, "", "Stop simulating once no cluster can be significant."),
        ("alpha", float, "P", "The largest p-value that signals. Default: 0.05."),
        ("min_recurrence", float, "DAYS", "Signal by recurrence interval, in place of --alpha."),
        ("history", str, "FILE", "Keep clusters here between runs, and mark them new, ongoing or grown."),
        ("replicates", int, "N", "Default: 999."),
        ("seed", int, "N", "Fixes the result."),
        ("n_jobs", int, "N", "Threads. Default: one for each core."),
    ],
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _options(command: Callable) -> Callable:
    for name, kind, placeholder, meaning in reversed([each for section in _SECTIONS.values() for each in section]):
        kind = click.Choice(kind, case_sensitive=False) if isinstance(kind, tuple) else kind
        typed: dict[str, Any] = {"is_flag": True} if kind is None else {"type": kind, "metavar": placeholder}
        command = click.option(_flag(name), default=None, help=meaning, **typed)(command)
    return command


class _Sectioned(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        titles = {each[0]: title for title, section in _SECTIONS.items() for each in section}
        titles |= {"places": "", "model": "Model", "read": "Input", "today": "Time"}
        for title in (*_SECTIONS, "Output"):
            own = [each for each in self.get_params(context) if titles.get(each.name or "", "Output") == title]
            with formatter.section(title):
                formatter.write_dl([record for each in own if (record := each.get_help_record(context))])


@click.command(cls=_Sectioned, short_help="Scan one map for clusters.")
@click.argument("places")
@click.option(
    "--model",
    type=click.Choice(list(_MODELS), case_sensitive=False),
    default="poisson",
    metavar="MODEL",
    help=f"One of {', '.join(_MODELS)}. Default: poisson.",
)
@_options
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
    model: str,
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
    saving = {name: given.pop(name) for name in ("output", "report", "overwrite", "no_input")}
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    of_places = {name: given.pop(name) for name in ("x", "y", "crs", "layer") if name in given}
    paths: dict[str, dict] = {
        given[name]: {} for name in ("data", "population_data", "known_risks", "centers") if name in given
    }
    paths[places] = of_places
    table = {"name": "clusters", "gdf": places, **_analysis(model, given)}
    console = Console(as_json, debug)
    with console.attempting():
        from .executing import execute
        from .plan import Plan, reading, step_of

        files = {path: reading(path, {"path": path, **read, **own}, today) for path, own in paths.items()}
        execute(Plan(Path(), [step_of(table, Path(), today, {})], files), console, **saving)
    return console.finish(signal_code)


def _analysis(model: str, given: dict[str, Any]) -> dict[str, Any]:
    """The options as an analysis of a TOML file."""
    table = {name: given.pop(name) for name in ("period",) if name in given}
    shape, column = given.pop("window", "circle"), given.pop("time", None)
    table["model"] = _spec(f"--model {model}", _MODELS[model], _taken("Model", given))
    of_window, of_time = _taken("Window", given), _taken("Time", given)
    if shape == "none" and of_window:
        raise click.UsageError(f"{_flag(next(iter(of_window)))} does not go with --window none.")
    table["window"] = shape != "none" and _spec(f"--window {shape}", shape.title(), of_window)
    if column is not None:
        table["time"] = _spec("--time", "Time", {"column": column, **of_time})
    elif stray := [*of_time, *({"period"} & set(table))]:
        raise click.UsageError(f"{_flag(stray[0])} needs --time.")
    if "min_recurrence" in given:
        table["signal"] = {"min_recurrence": given.pop("min_recurrence")}
    return table | given


def _taken(section: str, given: dict[str, Any]) -> dict[str, Any]:
    return {name: given.pop(name) for name, *_ in _SECTIONS[section] if name in given}


def _spec(choice: str, kind: str, keywords: dict[str, Any]) -> dict[str, Any]:
    known = {each.name: each.default is MISSING for each in fields(getattr(cs, kind))}
    if stray := [name for name in keywords if name not in known]:
        raise click.UsageError(f"{_flag(stray[0])} does not go with {choice}.")
    if absent := [name for name, needed in known.items() if needed and name not in keywords]:
        raise click.UsageError(f"{choice} needs {_flag(absent[0])}.")
    return {"type": kind, **keywords}
