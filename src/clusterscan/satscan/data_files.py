"""A fitted model's data as the lines of SaTScan's case, control, population and adjustment files."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.rates.poisson import Poisson
from ..study import columns, dates
from ..study.layout import Rows, Study, strata_of, sums
from ..study.population import census_days, known_risk
from .measures import family_of
from .saving import date_texts, spelt
from .vocabulary import Family

#: A file's columns, by its suffix.
DataSet = dict[str, list]


class DataFiles:
    """`period` is the study's first and last day, or step."""

    def __init__(self, study: Study) -> None:
        self._study, self._periods = study, study.periods
        ids = pd.Series([spelt(each) for each in study.ids], dtype=object)
        if ids.duplicated().any() or (ids.str.lower() == "all").any():
            ids = ids + "#" + (ids.groupby(ids).cumcount() + 1).astype(str)
        self.ids = ids.to_numpy()
        year = dates.bound("", 2000) if study.periods is None else study.periods.edges[[0, -1]] - [0, 1]
        self.period = np.array(year)

    def texts(self, days: np.ndarray) -> list[str]:
        return date_texts(dates.calendar(days) if self._periods is None else self._periods.labels(days))

    def data_sets(self, model: Any, fit: Any) -> list[DataSet]:
        """One, or in a model that shuffles labels one for each stratum."""
        family, rows = family_of(model), fit.rows
        if family == Family.BERNOULLI or family.has_categories:
            return [self._labelled(fit, fit.table[:, each], family) for each in range(fit.table.shape[1])]
        if family == Family.POISSON:
            return [self._poisson(model, fit.by_period)]
        if family == Family.PERMUTATION:
            return [{"cas": self._cases(rows, rows.counts(model.cases), *self._covariates(model, rows)[0])}]
        if family == Family.EXPONENTIAL:
            own = [rows.read(columns.numbers, model.durations), (~fit.is_case).astype(int)]
        else:
            own = [rows.read(columns.numbers, name) for name in (model.values, model.weights) if name is not None]
        return [{"cas": self._cases(rows, np.ones(len(rows)), *own)}]

    def _when(self, piece: np.ndarray) -> list:
        return [] if self._periods is None else [self.texts(self._periods.edges[piece])]

    def _cases(self, rows: Rows, count: np.ndarray, *own: np.ndarray) -> list:
        if (count % 1).any():
            raise InputError("SaTScan takes whole cases only. Round the counts, and scan those here too.")
        held = count > 0
        first = [self.ids[rows.owner[held]], count[held].astype(np.int64)]
        return [*first, *self._when(rows.piece[held]), *(each[held] for each in own)]

    def _covariates(self, model: Any, *tables: Rows) -> list[list[np.ndarray]]:
        """For each table, a column that numbers the strata, if there are any."""
        return [[code + 1] * bool(model.strata) for code in strata_of(model.strata, *tables)[0]]

    def _labelled(self, fit: Any, table: np.ndarray, family: Family) -> DataSet:
        """From counts as [cell, category]."""
        study, (cell, category) = self._study, np.nonzero(table)
        period, location = np.divmod(fit.cells[cell], len(study.space))
        if self._periods is not None:
            # A season's cases are dated in the first year that has that season.
            present, first = np.unique(self._periods.period_of_piece, return_index=True)
            period = first[np.searchsorted(present, period)]
        row = np.unique(study.place, return_index=True)[1][location]
        lines = [self.ids[row], table[cell, category].astype(np.int64), *map(np.array, self._when(period))]
        if family.has_categories:
            return {"cas": [*lines, category + 1]}
        return {"cas": [each[category == 0] for each in lines], "ctl": [each[category == 1] for each in lines]}

    def _poisson(self, model: Poisson, fit: Any) -> DataSet:
        study, rows, exposure = self._study, fit.rows, fit.exposure
        risk = (
            np.ones(len(exposure.owner))
            if model.known_risks is None
            else known_risk(study, model.known_risks, exposure)
        )
        if exposure.per_period:
            # SaTScan interpolates between censuses. A population for each period is a flat one with adjustments.
            assert self._periods is not None
            days = np.diff(self._periods.edges)
            owner, piece = np.divmod(np.arange(len(self.ids) * len(days)), len(days))
            rate = sums(exposure.owner * len(days) + exposure.piece, exposure.expected * risk, len(owner)) / days[piece]
            flat = [self.ids, self.texts(self.period[:1].repeat(len(self.ids))), np.ones(len(self.ids), dtype=int)]
            adjustments = self._adjustments(owner, piece, rate / (rate.mean() or 1))
            return {"cas": self._cases(rows, fit.carried(rows)[:, 0]), "pop": flat, "adj": adjustments}
        column = model.population if model.expected is None else model.expected
        separate = model.population_data is not None
        people = study.keyed(model.population_data, "population_data") if separate else study.rows(column)
        of_cases, of_people = self._covariates(model, rows, people)
        files = {
            "cas": self._cases(rows, fit.carried(rows)[:, 0], *of_cases),
            "pop": self._censuses(model, people, column, of_people),
        }
        if (risk != 1).any():
            lines = pd.DataFrame({"owner": exposure.owner, "piece": exposure.piece, "risk": risk}).drop_duplicates()
            files["adj"] = self._adjustments(*(lines[name].to_numpy() for name in lines))
        return files

    def _censuses(self, model: Poisson, people: Rows, column: Any, strata: list[np.ndarray]) -> list:
        """Every series at every census, since SaTScan would read a gap as 0."""
        when = self.period[:1].repeat(len(people))
        if model.census is not None:
            when = np.floor(people.read(census_days, model.census, periods=self._periods)).astype(np.int64)
            if self._periods is None and np.ptp(when):
                self.period = np.array([when.min(), when.max() - 1])
        heads = pd.Series(people.counts(column, whole=False)).groupby([people.owner, *strata, when]).sum().unstack()
        if heads.isna().any(axis=None):
            heads = heads.interpolate("index", axis=1, limit_direction="both")
        owner, *strata = (np.repeat(each, heads.shape[1]) for each in heads.index.to_frame().to_numpy().T)
        # SaTScan holds a count for the whole of a named day, but takes a year or a month as one instant, as we do.
        names = self.texts(heads.columns.to_numpy())
        if model.census is not None:
            names = [re.sub("/7/1$|/15$", "", each) for each in names]
        return [self.ids[owner], names * len(heads), heads.to_numpy().ravel(), *strata]

    def _adjustments(self, owner: np.ndarray, piece: np.ndarray, risk: np.ndarray) -> list:
        owner, piece, risk = (each[risk != 1] for each in (owner, piece, risk))
        ends = [] if self._periods is None else [self.texts(self._periods.edges[piece + 1] - 1)]
        return [self.ids[owner], risk, *self._when(piece), *ends]
