"""Cases with a place and a time, checked and put in an order that ignores the order of the rows."""

import datetime as dt
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.working import Work
from ..errors import InputError
from ..inference import Groups, Row
from ..study import columns, dates, doubts, options
from ..study.cautions import note
from ..study.decimals import as_written, numbers_as_written
from ..study.periods import Periods, Time, periods_of
from ..study.space import Space, space_of
from ..study.time import codes, units

_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_DAYS |= {"min": _DAYS["minute"], "h": _DAYS["hour"], "d": 1.0, "w": 7.0}


@dataclass(frozen=True)
class Events:
    """Cases in order of time. `rows` are the cases' positions in the frame.

    `times` are days if `dated`. With `periods`, they are the units from the first period to each case's own.
    """

    space: Space
    times: np.ndarray
    rows: np.ndarray
    dated: bool
    periods: Periods | None = None

    def __len__(self) -> int:
        return len(self.times)

    def take(self, chosen: np.ndarray) -> "Events":
        return replace(self, space=self.space.take(chosen), times=self.times[chosen], rows=self.rows[chosen])

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """A value for each case, back in the order of the frame."""
        return values[np.argsort(self.rows)]

    def duration(self, name: str, value: object) -> float:
        """The keyword `name` in the unit of `times`."""
        if not isinstance(value, str | dt.timedelta | np.timedelta64):
            return options.number(name, as_written(value), at_least=0)
        return self._days(name, value) / (1 if self.periods is None else units.DAYS[self.periods.time.unit])

    def count_until(self, name: str, date: object) -> int:
        """The cases up to the keyword's date, and with periods up to the end of that date's period."""
        if self.periods is None:
            return int(np.searchsorted(self.times, dates.bound(name, date)[1] + 1))
        begun = np.searchsorted(self.periods.edges, self.periods.days_of(name, date)[1], side="right")
        return int(np.searchsorted(self.times, begun * self.periods.time.step))

    def _days(self, name: str, value: str | dt.timedelta | np.timedelta64) -> float:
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


def events_of(gdf: gpd.GeoDataFrame, time: Hashable | Time) -> Events:
    """Check a frame with a row per case."""
    space = space_of(gdf)
    doubts.places(gdf, space)
    periods = None
    if isinstance(time, Time):
        if time.seasonal:
            raise InputError("seasonal=True is for scans. A test of interaction takes time as a line.")
        periods = periods_of(time, gdf)
        dated, times = periods.dated, periods.index(gdf) * float(time.step)
        note(
            f"Cases in one period of {time.column!r} count as simultaneous, and a length of time that is a plain "
            f"number counts {time.unit_word}s."
        )
    elif dated := not dates.holds_numbers(columns.column(gdf, time)):
        times = dates.days(gdf, time)
    else:
        times = numbers_as_written(gdf, time)
        codes.check_steps(time, times)
    if len(gdf) < 2:
        raise InputError("A test of interaction compares pairs of cases, and there is only one. Give a row per case.")
    return Events(space, times, np.arange(len(gdf)), dated, periods).take(np.lexsort([*space.xy.T, times]))


def by_group(
    gdf: gpd.GeoDataFrame, events: Events, by: Hashable | None, test: Callable[[Events, Work], list[Row]], work: Work
) -> list[Row]:
    """The rows of `test` for all cases, or for each group."""
    groups, position = Groups.of(gdf, by), np.argsort(events.rows)

    def rows_of(rows: np.ndarray, share: Work) -> list[Row]:
        part = events.take(np.sort(position[rows]))
        found = test(part, share) if len(part) > 1 else [{"note": "left out: only one case"}]
        return [{**row, "n_cases": len(part)} for row in found]

    return groups.label(map(rows_of, groups.rows, work.split(*(len(rows) ** 2 for rows in groups.rows))))
