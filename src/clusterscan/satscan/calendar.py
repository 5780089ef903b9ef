"""SaTScan's spellings of time, and a parameter file's study period."""

import re

import numpy as np
import pandas as pd

from ..study import columns, dates
from .parameters import Parameters

_NO_DATES, _GENERIC = 0, 4
_FIRST_YEAR = 1753


class Calendar:
    """Reads times as day numbers, or as steps where time is generic. `start` and `end` are both inclusive."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._precision = parameters.code("PrecisionCaseTimes", range(5))
        self.has_dates, self.generic = self._precision != _NO_DATES, self._precision == _GENERIC
        self._years = range(0)
        self.start, self.end = self.setting("StartDate")[0], self.setting("EndDate")[1]
        if self.end < self.start:
            raise parameters.error("EndDate", "That is before StartDate.")
        if not self.generic:
            first, last = dates.calendar(np.array([self.start, self.end]), "Y").astype(int) + 1970
            self._years = range(first, last + 1)

    def setting(self, name: str) -> tuple[int, int]:
        """The first and last day of a setting's date."""
        if (found := self._span(self._parameters.text(name))) is None:
            raise self._parameters.error(name, self._remedy)
        return found[:2]

    def date_range(self, name: str) -> tuple[int | str, int | str]:
        """A setting's two dates, as `Time` takes them."""
        spans = [self._span(each.strip()) for each in self._parameters.text(name).split(",")]
        if len(spans) != 2 or not (spans[0] and spans[1]):
            raise self._parameters.error(name, f"Write two dates with a comma between. {self._remedy}")
        return self.label(spans[0][0]), self.label(spans[1][1])

    def label(self, day: int) -> int | str:
        """A day as `Time` takes it."""
        return int(day) if self.generic else str(dates.calendar(day))

    def column(self, days: np.ndarray) -> np.ndarray:
        """Days as `Time` reads them."""
        return days if self.generic else dates.calendar(days).astype("datetime64[s]")

    def first_days(self, values: pd.Series) -> np.ndarray:
        return self._spans(values)[:, 0]

    def last_days(self, values: pd.Series) -> np.ndarray:
        return self._spans(values)[:, 1]

    def case_days(self, values: pd.Series) -> np.ndarray:
        first, _, precision = self._spans(values).T
        remedy = "Write them in full, or lower PrecisionCaseTimes."
        columns.refuse_rows(values, precision < self._precision, "dates less precise than PrecisionCaseTimes", remedy)
        return first

    def census_days(self, values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Each count's day, and whether it holds for that whole day.

        A year stands for 1 July, a month for its 15th, and "unspecified" for the start of the study.
        """
        given = (values.str.lower() != "unspecified").to_numpy(dtype=bool)
        first, last, precision = self._spans(values[given]).T
        days, whole = np.full(len(values), self.start), np.zeros(len(values), dtype=bool)
        whole[given] = precision == 3
        days[given] = np.select([precision == 1, precision == 2], [last - 183, first + 14], first)
        return days, whole

    @property
    def _remedy(self) -> str:
        if self.generic:
            return "PrecisionCaseTimes=4 needs whole numbers."
        return "Write dates as 2024/3/31, 2024-03-31, 3/31/2024, 2024/3 or 2024."

    def _spans(self, values: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(values)
        spans = np.array([self._span(each) or (0, 0, 0) for each in distinct], dtype=np.int64).reshape(-1, 3)[codes]
        columns.refuse_rows(values, spans[:, 2] == 0, "values that are not dates", self._remedy)
        return spans

    def _span(self, text: str) -> tuple[int, int, int] | None:
        """The first day, the last day, and the code of the precision."""
        if self.generic:
            whole = re.fullmatch(r"([-+]?[0-9]{1,9})(\.0*)?", text)
            return (int(whole[1]), int(whole[1]), _GENERIC) if whole else None
        if not (found := re.fullmatch(r"([0-9]{1,4}(?:[-/.*][0-9]{1,4}){0,2})(?:[T ][0-9:.]+)?", text)):
            return None
        parts = [int(each) for each in re.split(r"\D", found[1])]
        year, *rest = parts[-1:] + parts[:-1] if parts[-1] > 999 else parts
        if year < 100:
            year = self._in_full(year)
        span = dates.span("-".join(map(str, [year, *rest]))) if year >= _FIRST_YEAR else None
        return span and (int(span[0]), span[1], len(parts))

    def _in_full(self, year: int) -> int:
        """A two-digit year in the study's own century, or 0 if that does not settle it."""
        centuries = {each // 100 for each in self._years}
        fitting = [each * 100 + year for each in centuries if len(centuries) == 1 or each * 100 + year in self._years]
        return fitting[0] if len(fitting) == 1 else 0
