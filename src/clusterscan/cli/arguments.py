"""A step's keywords, with the tables that they name read and filtered."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass, replace
from typing import Any

import pandas as pd

import clusterscan as cs

from ..errors import InputError
from ..reading.layout import find_column
from ..scanning.settings import decoded
from ..specs import Option, options_of, spec_named
from ..study import options
from ..study.cautions import silenced
from . import filters, new_cases
from .plan import Plan, Step

#: The keywords of the analyses themselves. Those of a model, a window or a time are known from its class.
_TABLE_KEYS = {"gdf", "data", "table", "source", "points", "areas", "clusters", "region"}
_COLUMN_KEYS = {"id", "by", "time", "column", "cases", "controls", "population", "expected", "baseline", "exclude"}
_COLUMN_KEYS |= {"count", "events", "persons"}


class Arguments:
    """`results` are the earlier steps', which a later one can name as it names a file."""

    def __init__(self, plan: Plan, results: Mapping[str, pd.DataFrame]) -> None:
        self._plan, self._results = plan, results
        self._files: dict[str, pd.DataFrame] = {}

    def of(self, step: Step) -> tuple[dict[str, Any], list[str]]:
        """The keywords for the step's function, and a note for each filter."""
        wanted = list(dict.fromkeys([*_column_names([step.keywords, step.counts_by_date]), *step.where]))
        keywords = dict(step.keywords)
        if step.method == "counts_by_date" or step.counts_by_date is not None:
            key = "table" if step.method == "counts_by_date" else "data"
            time = (step.counts_by_date or {}).get("time") or filters.time_column(keywords)
            keywords[key] = self._table(str(keywords[key]), wanted, wide_without=time or "date")
            dayfirst = self._plan.files.get(str(step.keywords[key]), {}).get("dayfirst")
            if step.counts_by_date is None:
                keywords.setdefault("dayfirst", dayfirst)
            else:
                step = replace(step, counts_by_date={"dayfirst": dayfirst, **step.counts_by_date})
        keywords = self._with_tables(keywords, wanted)
        if "gdf" in keywords and not getattr(keywords["gdf"], "active_geometry_name", None):
            raise InputError(
                f"{step.keywords['gdf']} has no geometry. Name its coordinates with --x and --y, or under [files]."
            )
        # Totals are picked by place or stratum before they are differenced, and by date after.
        late = filters.time_column(keywords) if step.counts_by_date is not None else None
        notes = [filters.keep_equal(keywords, name, values) for name, values in step.where.items() if name != late]
        if step.counts_by_date is not None:
            new_cases.convert(keywords, step)
        if late is not None and late in step.where:
            notes.append(filters.keep_equal(keywords, late, step.where[late]))
        if step.period:
            notes.append(filters.keep_within(keywords, step.period))
        if step.method in ("scan", "replay") and keywords.get("window") is False:
            keywords["window"] = None
        for owner in (keywords, keywords.get("window")):
            if isinstance(owner, dict) and isinstance(owner.get("graph"), dict):
                owner["graph"] = _graph(owner["graph"], keywords.get("gdf", keywords.get("data")))
        specs = {name: keywords[name] for name in ("model", "window", "time") if name in keywords}
        return keywords | {name: decoded(value) for name, value in specs.items()}, notes

    def _with_tables(self, value: Any, wanted: list[str], key: str = "", option: Option | None = None) -> Any:
        if isinstance(value, str):
            named = value in self._plan.files or value in self._results
            is_table = key in _TABLE_KEYS if option is None else option.is_table and (named or not option.names_columns)
            return self._table(value, wanted) if is_table else value
        if isinstance(value, dict):
            own = _options_in(value)
            return {name: self._with_tables(each, wanted, name, own.get(name)) for name, each in value.items()}
        return [self._with_tables(each, wanted) for each in value] if isinstance(value, list) else value

    def _table(self, name: str, wanted: list[str], wide_without: str | None = None) -> pd.DataFrame:
        """A table that lacks the column `wide_without` is wide, and uses columns that the step does not name."""
        if any(step.name == name for step in self._plan.steps):
            if name not in self._results:
                raise InputError(f"It needs the result of {name!r}, which failed or comes later.")
            return self._results[name]
        keywords = self._plan.files.get(name, {"path": name})
        keywords = keywords | {"path": self._plan.home / keywords["path"]}
        if name not in self._files:
            try:
                self._files[name] = cs.read(**keywords)
            except InputError:
                # A column that the analysis does not use must not stop it.
                if "columns" in keywords or not (held := [each for each in wanted if _holds(keywords, each)]):
                    raise
                if wide_without is not None and wide_without not in held:
                    raise
                return cs.read(**keywords, columns=held)
        spelling = {}
        for each in wanted:
            with suppress(InputError):
                spelling[find_column(self._files[name], each)] = each
        return self._files[name].rename(columns=spelling)


def _options_in(table: Mapping[str, Any]) -> dict[str, Option]:
    """The options of the model, window or time that a table describes, if it describes one."""
    kind = spec_named(str(table.get("type", "")))
    return {option.name: option for option in options_of(kind)} if is_dataclass(kind) else {}


def _column_names(value: Any, names_columns: bool = False) -> Iterator[str]:
    if isinstance(value, str) and names_columns:
        yield value
    elif isinstance(value, dict):
        own = _options_in(value)
        for name, each in value.items():
            yield from _column_names(each, own[name].names_columns if name in own else name in _COLUMN_KEYS)
    elif isinstance(value, list):
        for each in value:
            yield from _column_names(each, names_columns)


def _holds(reading: dict[str, Any], name: str) -> bool:
    try:
        with silenced():
            cs.read(**reading, columns=[name])
    except InputError as error:
        return not str(error).startswith(f"There is no column {name!r}")
    return True


def _graph(keywords: dict[str, Any], frame: Any) -> Any:
    kind = options.choice("The graph's type", keywords.get("type", ""), cs.graphs.__all__)
    function, keywords = getattr(cs.graphs, kind), {name: each for name, each in keywords.items() if name != "type"}
    try:
        inspect.signature(function).bind(frame, **keywords)
    except TypeError as error:
        raise InputError(f"The graph {kind} has a wrong setting: {error}.") from None
    return function(frame, **keywords)
