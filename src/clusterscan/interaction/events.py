"""Cases with a place and a time, checked and put in an order that ignores the order of the rows."""

import datetime as dt
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..inference import Groups, Row
from ..study import columns, dates, options
from ..study.periods import Time
from ..study.space import Space, space_of

_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_DAYS |= {"min": _DAYS["minute"], "h": _DAYS["hour"], "d": 1.0, "w": 7.0}


@dataclass(frozen=True)
class Events:
    """Cases in order of time. `times` are days if `dated`; `rows` are the cases' positions in the frame."""

    space: Space
    times: np.ndarray
    rows: np.ndarray
    dated: bool

    def __len__(self) -> int:
        return len(self.times)

    def take(self, chosen: np.ndarray) -> "Events":
        return Events(self.space.take(chosen), self.times[chosen], self.rows[chosen], self.dated)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """A value for each case, back in the order of the frame."""
        return values[np.argsort(self.rows)]

    def duration(self, name: str, value: object) -> float:
        """The keyword `name` in the unit of `times`."""
        if not isinstance(value, str | dt.timedelta | np.timedelta64):
            return options.number(name, value, at_least=0)
        if not self.dated:
            raise InputError(f"{name}={value!r} needs dates, but the times are numbers. Give a number in their unit.")
        if not isinstance(value, str):
            return options.number(name, pd.Timedelta(value) / pd.Timedelta(days=1), at_least=0)
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+?)s?\s*", value.lower())
        if not match or match[2] not in _DAYS:
            raise InputError(f"{name}={value!r} is not a length of time. Write it as '6 hours', '3 days' or '2 weeks'.")
        return float(match[1]) * _DAYS[match[2]]

    def shuffles(self, replicates: int, seed: int, at_once: int) -> Iterator[np.ndarray]:
        """Blocks of [case, replicate]: whose time each case gets."""
        rng = np.random.default_rng(seed)
        for done in range(0, replicates, at_once):
            block = np.empty((len(self), min(at_once, replicates - done)), dtype=np.int32)
            for lane in range(block.shape[1]):
                block[:, lane] = rng.permutation(len(self))
            yield block


def events_of(gdf: gpd.GeoDataFrame, time: Hashable) -> Events:
    """Check a frame with a row per case."""
    space = space_of(gdf)
    if isinstance(time, Time):
        raise InputError(f"This test takes dates as they are, not in periods. Pass the column's name, {time.column!r}.")
    dated = not dates.holds_numbers(columns.column(gdf, time))
    times = dates.days(gdf, time) if dated else columns.numbers(gdf, time)
    if len(gdf) < 2:
        raise InputError("A test of interaction compares pairs of cases, and there is only one. Give a row per case.")
    return Events(space, times, np.arange(len(gdf)), dated).take(np.lexsort([*space.xy.T, times]))


def by_group(
    gdf: gpd.GeoDataFrame, events: Events, by: Hashable | None, test: Callable[[Events], list[Row]]
) -> list[Row]:
    """The rows of `test` for all cases, or for each group."""
    groups, position = Groups.of(gdf, by), np.argsort(events.rows)

    def rows_of(part: Events) -> list[Row]:
        found = test(part) if len(part) > 1 else [{"note": "left out: only one case"}]
        return [{**row, "n_cases": len(part)} for row in found]

    return groups.label(rows_of(events.take(np.sort(position[rows]))) for rows in groups.rows)
