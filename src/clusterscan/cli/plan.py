"""A list of analyses, from a TOML file or from a command's options, checked before any is run."""

import datetime as dt
import difflib
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import clusterscan as cs

from ..errors import InputError
from ..reading.headings import kind_of
from ..reading.text import checked_path, read_text
from ..study import options
from .days import days_of, period_of

FORMAT = 1
_SWITCHES = ("overwrite", "include_input", "strict")
_SILENT = ("diagnostics", "count_points", "counts_by_date", "event_fit", "replay", "delays", "anonymize", "forecast")
_NOT_ANALYSES = ("read", "load", "export", "report", "track", "datasets", "graphs", "plot", "power")


@dataclass
class Step:
    """One analysis. `keywords` are its function's, with names in place of tables."""

    name: str
    method: str
    keywords: dict[str, Any]
    period: tuple[dt.date, dt.date] | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    #: The limit for a signal, by "alpha" or "min_recurrence". False if the analysis never signals.
    signal: Mapping[str, float] | bool = True
    history: Path | None = None
    output: Path | None = None
    #: The keywords with which `counts_by_date` makes new cases of a wide or cumulative `data` table.
    counts_by_date: Mapping[str, Any] | None = None
    #: Whether a scan's clusters also get their fair risks.
    uncertainty: bool = False

    @property
    def function(self) -> Callable:
        return cs.satscan.run if self.method == "satscan" else getattr(cs, self.method)


@dataclass
class Plan:
    """`files` holds the keywords of `read` for each name. Their paths are relative to `home`."""

    home: Path
    steps: list[Step]
    files: dict[str, dict[str, Any]] = field(default_factory=dict)
    output: Path | None = None
    report: Path | None = None
    overwrite: bool = False
    include_input: bool = True
    strict: bool = False


def methods() -> list[str]:
    return [name for name in vars(cs)["__all__"] if name.islower() and name not in _NOT_ANALYSES]


def read_plan(path: Path, today: dt.date) -> Plan:
    path = checked_path(path)
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Put Windows paths in single quotes." if re.search("hex|scape", str(error)) else ""
        raise InputError(f"{path.name} is not TOML: {error}.{hint}") from None
    if (version := document.get("format")) != FORMAT or version is True:
        later = isinstance(version, int) and version > FORMAT
        raise InputError(
            f"{path.name} has format {version}, which needs a later clusterscan."
            if later
            else f"{path.name} must start with the line: format = {FORMAT}"
        )
    _refuse_unknown(path.name, document, ["format", "output", "report", *_SWITCHES, "files", "defaults", "analysis"])
    home, defaults = path.parent, _table("defaults", document.get("defaults", {}))
    if not isinstance(tables := document.get("analysis"), list) or not tables:
        raise InputError(f"{path.name} lists no analysis. Start each with the line [[analysis]].")
    steps: list[Step] = []
    for number, table in enumerate(tables, 1):
        try:
            steps.append(step_of(_table("analysis", table), home, today, defaults))
        except InputError as error:
            raise InputError(f"Analysis {number} of {path.name}: {error}") from None
    files = {name: reading(name, each, today) for name, each in _table("files", document.get("files", {})).items()}
    names = [*files, *(step.name for step in steps)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path.name} uses the name {repeated[0]!r} twice. Give each file and analysis its own name.")
    taken = {name for step in steps for name in (*_own_keys(step.method), *inspect.signature(step.function).parameters)}
    _refuse_unknown("[defaults]", defaults, taken | {"seed", "replicates"})
    switches = {name: document[name] for name in _SWITCHES if name in document}
    if wrong := [name for name, value in switches.items() if not isinstance(value, bool)]:
        raise InputError(f"{wrong[0]} must be true or false, with no quotation marks.")
    output, report = (_path(name, document.get(name), home, today) for name in ("output", "report"))
    return Plan(home, steps, files, output, report, **switches)


def reading(name: str, value: object, today: dt.date) -> dict[str, Any]:
    """A file's path, or a table of the keywords of `read`, as those keywords."""
    keywords = {"path": value} if isinstance(value, str) else _table(name, value)
    _refuse_unknown(f"The file {name!r}", keywords, inspect.signature(cs.read).parameters)
    return keywords | {"path": _path(f"The path of {name!r}", keywords.get("path", 0), Path(), today)}


def step_of(table: Mapping[str, Any], home: Path, today: dt.date, defaults: Mapping[str, Any]) -> Step:
    method = options.choice("method", table.get("method", "scan"), methods())
    step = Step(str(table.get("name") or method), method, {})
    parameters = inspect.signature(step.function).parameters
    # Some functions hand further keywords on to `scan`.
    open_ended = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    known = [*parameters, *_own_keys(method), *(("seed", "replicates") if open_ended else ())]
    if not open_ended:
        _refuse_unknown(method, table, known)
    given = {**{name: value for name, value in defaults.items() if name in known}, **table}
    needed = [name for name, each in parameters.items() if each.default is each.empty and each.kind != each.VAR_KEYWORD]
    if absent := [name for name in needed if name not in given]:
        raise InputError(f"{method} needs {' and '.join(absent)}.")
    step.keywords = {name: value for name, value in given.items() if name not in _own_keys(method)}
    step.where, step.signal = (
        _table("where", given.get("where", {})),
        _signal(method not in _SILENT and given.get("signal", True)),
    )
    step.output = _path("output", given.get("output"), home, today)
    if "history" in _own_keys(method):
        step.history = _path("history", given.get("history"), home, today)
        step.uncertainty = options.flag("uncertainty", given.get("uncertainty", False))
    for name in {"path", "tables"} & set(step.keywords):
        step.keywords[name] = _path(name, step.keywords[name], home, today)
    if "counts_by_date" in given:
        step.counts_by_date = _conversion(given["counts_by_date"], step)
    if "period" in given:
        step.period = period_of(given["period"], today, _unit(step.keywords))
    _settle_dates(step, today)
    return step


def _own_keys(method: str) -> list[str]:
    """The keys that the command acts on itself."""
    rows = {"satscan": [], "diagnostics": [], "counts_by_date": ["where"]}.get(method, ["where", "period"])
    if method in ("scan", "replay"):
        rows.append("counts_by_date")
    return ["name", "method", "signal", "output", *rows, *["history", "uncertainty"] * (method in ("scan", "satscan"))]


def _conversion(value: object, step: Step) -> Mapping[str, Any] | None:
    if value is False:
        return None
    keywords = {} if value is True else _table("counts_by_date", value)
    _refuse_unknown("counts_by_date", keywords, ["cumulative", "dayfirst", "time", "start"])
    if not {"data", "id"} <= set(step.keywords):
        raise InputError("A wide or cumulative table needs data, which names it, and id, which names its places.")
    return dict(keywords)


def _settle_dates(step: Step, today: dt.date) -> None:
    """Turn dates in words into days, and give the period to the analysis's time."""
    keywords = step.keywords
    for name, side in (("StartDate", 0), ("EndDate", 1), ("ProspectiveStartDate", 0), ("since", 0)):
        if isinstance(keywords.get(name), str | dt.date):
            keywords[name] = str(days_of(keywords[name], today, _unit(keywords))[side])
    if step.method == "counts_by_date" and isinstance(keywords.get("time"), dict):  # As [defaults] gives it to scans.
        keywords["time"] = keywords["time"].get("column")
    for owner in (keywords if step.method == "counts_by_date" else None, step.counts_by_date):
        if isinstance(owner, dict) and isinstance(owner.get("start"), str):
            owner["start"] = _start(owner["start"], today, _unit(keywords))
    if isinstance(keywords.get("baseline"), str) and " to " in keywords["baseline"]:
        keywords["baseline"] = slice(*map(str, period_of(keywords["baseline"], today, _unit(keywords))))
    if isinstance(keywords.get("exclude"), list):
        keywords["exclude"] = [tuple(each) if isinstance(each, list) else each for each in keywords["exclude"]]
    if step.period and "time" not in keywords:
        raise InputError("period needs time, which names the column of dates.")
    if not isinstance(time := keywords.get("time"), dict):
        return
    time = keywords["time"] = {"type": "Time", **time}
    if step.period:
        if {"start", "end"} & set(time):
            raise InputError("period sets the time's start and end. Give one or the other.")
        time["start"], time["end"] = map(str, step.period)
    for name, side in (("start", 0), ("end", 1), ("adjust_since", 0)):
        if isinstance(time.get(name), str):
            time[name] = str(days_of(time[name], today, _unit(keywords))[side])


def _unit(keywords: Mapping[str, Any]) -> object:
    time = keywords.get("time")
    return time.get("unit") if isinstance(time, dict) else None


def _start(text: str, today: dt.date, unit: object) -> str:
    """A table by weeks or months starts at one of its own headings. Words are turned into a day."""
    return text if kind_of(text) else str(days_of(text, today, unit)[0])


def _signal(value: object) -> Mapping[str, float] | bool:
    if isinstance(value, bool):
        return value
    limits = _table("signal", value)
    _refuse_unknown("signal", limits, ["alpha", "min_recurrence"])
    if len(limits) != 1:
        raise InputError("signal takes one of alpha and min_recurrence.")
    if "alpha" in limits:
        return {"alpha": options.share("alpha", limits["alpha"])}
    return {"min_recurrence": options.number("min_recurrence", limits["min_recurrence"], above=0)}


def _path(name: str, value: object, home: Path, today: dt.date) -> Path | None:
    if value is None:
        return None
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise InputError(f"{name} must be the name of a file, in quotation marks.")
    text = str(value).replace("{today}", str(today)).replace("{yesterday}", str(today - dt.timedelta(days=1)))
    return home / (Path.home() / text[2:] if text[:2] in ("~/", "~\\") else text)


def _table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, such as {{ key = value }}, not {value!r:.60}.")
    return value


def _refuse_unknown(owner: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    for name in table:
        if name not in known:
            close = difflib.get_close_matches(name, list(known), n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(sorted(known))}."
            raise InputError(f"{owner} takes no {name!r}. {hint}")
