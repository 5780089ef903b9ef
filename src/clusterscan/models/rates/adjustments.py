"""Scaling expected cases to what the data shows of periods, places and weekdays, and which totals replicates keep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...study.layout import Rows, Study, sums
from ...study.population import Exposure
from .trends import trend_factors

if TYPE_CHECKING:
    from .poisson import Poisson


def adjusted(model: Poisson, rows: Rows, count: np.ndarray, exposure: Exposure, expected: np.ndarray) -> np.ndarray:
    """`expected`, for each entry of `exposure`. The steps come in SaTScan's order."""
    study, periods = rows.study, rows.study.periods

    def scaled(case_group: np.ndarray, group: np.ndarray) -> np.ndarray:
        size = max(case_group.max(initial=0), group.max(initial=0)) + 1
        return expected * (sums(case_group, count, size) / np.maximum(sums(group, expected, size), 1e-300))[group]

    if periods is None:
        if model.trend is not None or model.adjust_places or model.weekday:
            name = "trend" if model.trend is not None else "weekday" if model.weekday else "adjust_places"
            raise InputError(f"{name} adjusts for what happens over time. Pass time=, or leave {name} out.")
        return expected
    if model.trend not in (None, "stratified"):
        by_piece = (sums(piece, values, 0) for piece, values in ((rows.piece, count), (exposure.piece, expected)))
        expected = expected * trend_factors(model.trend, periods, *by_piece)[exposure.piece]
    if model.adjust_places:
        if study.ignores_space:
            raise InputError("window=None scans time alone, so there are no places to adjust. Leave adjust_places out.")
        expected = scaled(rows.location, study.place[exposure.owner])
    if model.trend == "stratified":
        stratum = _time_strata(model, study)[periods.period_of_piece]
        expected = scaled(stratum[rows.piece], stratum[exposure.piece])
    if model.weekday:
        require_days(study)
        if model.weekday == "smoothed":
            return _smoothed_weekdays(sums(rows.piece % 7, count, 7), exposure, expected, len(periods))
        expected = scaled(rows.piece % 7, exposure.piece % 7)
    return expected


def _smoothed_weekdays(cases: np.ndarray, exposure: Exposure, expected: np.ndarray, days: int) -> np.ndarray:
    """SaTScan interpolates between the days, so each has half of its own weekday's rate and a quarter of each next."""
    from scipy.ndimage import convolve1d

    table = np.zeros((exposure.owner.max(initial=0) + 1, days))
    np.add.at(table, (exposure.owner, exposure.piece), expected)
    blend, weekday = [0.25, 0.5, 0.25], np.arange(days) % 7
    at_risk = sums(weekday, table.sum(axis=0) * convolve1d(np.ones(days), blend, mode="constant"), 7)
    blended = convolve1d(table * (cases / np.maximum(at_risk, 1e-300))[weekday], blend, mode="constant")
    return expected * (blended / np.maximum(table, 1e-300))[exposure.owner, exposure.piece]


def require_days(study: Study) -> None:
    if study.periods is None or study.periods.time.unit != "day" or study.periods.time.step != 1:
        raise InputError("weekday=True needs periods of one day. Whole weeks already even out the weekdays.")


def kept_together(model: Poisson, study: Study, cells: np.ndarray) -> np.ndarray:
    """Each cell's group. Replicates keep the total of each."""
    period, location = np.divmod(cells, len(study.space))
    if model.trend == "stratified":
        return _time_strata(model, study)[period]
    return location if model.adjust_places else np.zeros_like(cells)


def _time_strata(model: Poisson, study: Study) -> np.ndarray:
    """Each period's stratum. They are counted back from the end."""
    return (np.arange(study.period_count) + -study.period_count % model.trend_length) // model.trend_length
