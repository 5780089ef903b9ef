"""The case, control, population and adjustment files as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study import keys, limits
from ..study.cautions import caution
from ..study.population import census_weights
from .calendar import Calendar
from .parameters import Parameters
from .sources import Source
from .vocabulary import GIVEN_TREND, Family, Kind

_ATTRIBUTES = {
    Family.ORDINAL: ["category"],
    Family.MULTINOMIAL: ["category"],
    Family.EXPONENTIAL: ["duration", "censored"],
    Family.NORMAL: ["value", "weight"],
}
_BYTES_PER_ROW = 400


def covariates_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name.startswith("covariate")]


class Records:
    """Reads the files that refer to places. `ids` is None where places do not matter."""

    def __init__(self, parameters: Parameters, calendar: Calendar, ids: pd.Series | None) -> None:
        self._parameters, self._calendar, self._ids = parameters, calendar, ids
        self._known = set(() if ids is None else ids)
        self._timeless = parameters.kind == Kind.SPACE
        #: The population that was read last, as places by censuses.
        self._heads = pd.DataFrame()

    def counts(self, setting: str) -> pd.DataFrame:
        """id, count, the date if the scan has time, and the model's own columns."""
        family, calendar = self._parameters.family, self._calendar
        names = ["id", "count", *["date"] * calendar.has_dates, *_ATTRIBUTES.get(family, [])]
        source = Source(self._parameters, setting, names, int(family.has_measurements), self._known)
        source.numbers("count", at_least=0, whole=True)
        self._keep_known(source)
        table = {}
        if calendar.has_dates:
            days = self._keep_in_period(source)
            table = {} if self._timeless else {"date": calendar.column(days)}
        count = source.numbers("count").astype(np.int64)
        if not count.any():
            caution(f"{source.name} counts nobody in this study. Check that it is whole and up to date.")
        table = {"id": source.cells["id"], "count": count, **table, **self._attributes(source)}
        frame = pd.DataFrame(table, index=source.cells.index)
        if not family.has_measurements:
            return frame
        limits.require_memory(_BYTES_PER_ROW * count.sum(dtype=float), f"Check the counts in {source.name}.")
        return frame.iloc[np.repeat(np.arange(len(frame)), count)].drop(columns="count")

    def _attributes(self, source: Source) -> dict[str, np.ndarray | pd.Series]:
        family, cells = self._parameters.family, source.cells
        if family in (Family.POISSON, Family.PERMUTATION):
            return _covariates(source)
        if source.further and family == Family.NORMAL:
            raise InputError(f"{source.name} has covariates after the weights, which clusterscan's normal model lacks.")
        if source.further:
            caution(f"This model has no covariates, so {source.name} was not read from {source.further[0]} on.")
        if family == Family.NORMAL:
            if (cells["weight"] == "").all():
                return {"value": source.numbers("value")}
            source.require(["weight"])
            return {"value": source.numbers("value"), "weight": source.numbers("weight", at_least=0)}
        if family == Family.EXPONENTIAL:
            censored = np.nan_to_num(source.numbers("censored"))
            source.refuse("censored", ~np.isin(censored, (0, 1)), "values other than 0 and 1", "Correct them.")
            return {"duration": source.numbers("duration", at_least=0), "censored": censored == 1}
        if family == Family.ORDINAL:
            ranks = source.numbers("category")
            return {"category": ranks if (ranks % 1).any() else ranks.astype(np.int64)}
        return {"category": cells["category"]} if family == Family.MULTINOMIAL else {}

    def population(self, setting: str) -> pd.DataFrame:
        """id, covariates and population; and census, if the scan has time. Otherwise, the mean over the study."""
        source = Source(self._parameters, setting, ["id", "date", "population"], ids=self._known)
        source.numbers("population", at_least=0)
        self._keep_known(source)
        if not len(source.cells):
            raise InputError(f"{source.name} holds no population.")
        with source.named():
            census, whole_day = self._calendar.census_days(source.cells["date"])
        series = {"id": source.cells["id"], **_covariates(source)}
        table = pd.DataFrame({**series, "census": census, "population": source.numbers("population")})
        sizes = len(table.drop_duplicates(list(series))) * len(np.unique(census))
        limits.require_memory(_BYTES_PER_ROW * sizes, f"Give fewer distinct dates in {source.name}.")
        heads = table.groupby([*series, "census"])["population"].sum().unstack("census")
        if gaps := int(heads.isna().sum().sum()):
            caution(
                f"{source.name} has no line for {gaps:,} of its combinations of location, covariates and date. "
                "As in SaTScan, their population counts as 0."
            )
        heads = heads.fillna(0)
        if heads.shape[1] > 1:
            knots = np.union1d(heads.columns, census[whole_day] + 1)
            heads = heads.reindex(columns=pd.Index(knots, name="census"), method="ffill")
        if self._timeless:
            self._heads = heads.groupby("id").sum()
            start, stop = self._calendar.start, self._calendar.end + 1
            return (self._person_days(heads, start, stop) / (stop - start)).rename("population").reset_index()
        table = heads.melt(value_name="population", ignore_index=False).reset_index()
        census = self._calendar.column(table["census"].to_numpy(dtype=np.int64))
        # `Poisson` puts a count in the middle of its step, and SaTScan at the start.
        return table.assign(census=census - 0.5 if self._calendar.generic else census)

    def second_population(self) -> pd.Series:
        """The maximum-circle file, by id."""
        source = Source(self._parameters, "MaxCirclePopulationFile", ["id", "population"], ids=self._known)
        source.numbers("population", at_least=0)
        self._keep_known(source)
        return pd.Series(source.numbers("population")).groupby(source.cells["id"].to_numpy()).sum()

    def generic_trend(self) -> pd.DataFrame | None:
        """In generic time a given trend is in percent per step. That becomes a known risk for each period."""
        parameters, calendar = self._parameters, self._calendar
        if self._timeless or not calendar.generic or parameters.integer("TimeTrendAdjustmentType") != GIVEN_TREND:
            return None
        step, growth = parameters.integer("TimeAggregationLength", 1), parameters.number("TimeTrendPercentage", -100)
        count = max((calendar.end - calendar.start + 1) // step, 1)
        limits.require_memory(_BYTES_PER_ROW * count, "Check StartDate and EndDate.")
        ends = calendar.end - step * np.arange(count)[::-1]
        logs = np.log1p(growth / 100) * (ends - ends.mean())
        if np.ptp(logs) > 100:
            raise parameters.error("TimeTrendPercentage", "In generic time that is per step, and far too steep.")
        return pd.DataFrame({"rr": np.exp(logs), "start": np.append(calendar.start, ends[:-1] + 1), "end": ends})

    def known_risks(self) -> pd.DataFrame:
        """The adjustments file as `Poisson` takes it."""
        calendar, names = self._calendar, ["id", "rr", "start", "end"]
        source = Source(self._parameters, "AdjustmentsByKnownRelativeRisksFilename", names, 2, self._known)
        self._keep_known(source, also=("all", "All", "ALL"))
        cells, risk = source.cells, source.numbers("rr", at_least=0)
        if not calendar.has_dates and (cells["start"] != "").any():
            caution(f"With PrecisionCaseTimes=0 the dates in {source.name} are not read, as in SaTScan.")
            cells = cells.assign(start="", end="")
        dated = (cells["start"] != "").to_numpy(dtype=bool)
        source.refuse("end", dated != (cells["end"] != ""), "only one of a start and an end", "Give both or neither.")
        start, end = np.full(len(cells), calendar.start), np.full(len(cells), calendar.end)
        with source.named():
            start[dated], end[dated] = (
                calendar.first_days(cells["start"][dated]),
                calendar.last_days(cells["end"][dated]),
            )
        source.refuse("end", end < start, "ends before their starts", "Correct them.")
        ids = cells["id"].mask(cells["id"].str.lower() == "all")
        if not self._timeless:
            return pd.DataFrame({"id": ids, "rr": risk, "start": calendar.column(start), "end": calendar.column(end)})
        factors = pd.Series(1.0, self._heads.index)
        for place, rr, *span in zip(ids, risk, start, end + 1, strict=True):
            heads = self._heads if pd.isna(place) else self._heads[self._heads.index == place]
            whole = self._person_days(heads, calendar.start, calendar.end + 1)
            factors[heads.index] *= 1 + (rr - 1) * (self._person_days(heads, *span) / whole).fillna(0)
        return factors[factors != 1].rename("rr").reset_index()

    def _person_days(self, heads: pd.DataFrame, start: int, stop: int) -> pd.Series:
        """For each row of people by census, within the study period."""
        edges = np.clip([start, stop], self._calendar.start, self._calendar.end + 1)
        if edges[0] == edges[1]:
            return pd.Series(0.0, heads.index)
        return heads @ census_weights(heads.columns.to_numpy(), edges)[:, 0]

    def _keep_known(self, source: Source, also: Sequence[str] = ()) -> None:
        if self._ids is None:
            return
        written = source.cells["id"]
        found, exempt = keys.positions(self._ids, written), written.isin(also).to_numpy()
        stray = (found < 0) & ~exempt
        source.cells = source.cells.assign(id=written.mask((found >= 0) & ~exempt, self._ids.to_numpy()[found]))
        self._drop(source, "id", stray, "ids that are not in the coordinates file", "GeographicalCoordinatesCheckType")

    def _keep_in_period(self, source: Source) -> np.ndarray:
        with source.named():
            days = self._calendar.case_days(source.cells["date"])
        outside = (days < self._calendar.start) | (days > self._calendar.end)
        self._drop(source, "date", outside, "dates outside the study period", "StudyPeriodCheckType")
        return days[~outside]

    def _drop(self, source: Source, name: str, bad: np.ndarray, problem: str, setting: str) -> None:
        if not self._parameters.code(setting, (0, 1)):
            source.refuse(name, bad, problem, f"Correct them, or leave them out with {setting}=1.")
        elif bad.any():
            caution(
                f"{bad.sum():,} of the {len(bad):,} lines of {source.name} have {problem}. "
                f"They were left out, as {setting}=1 asks."
            )
            source.keep(~bad)


def _covariates(source: Source) -> dict[str, np.ndarray | pd.Series]:
    source.require(source.further)
    return {f"covariate{number}": source.cells[name] for number, name in enumerate(source.further, 1)}
