"""What a chart compares counts with: given expected counts, or the periods to estimate them from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..study import columns
from ..study.series import CountSeries
from .expected import given_counts


@dataclass(frozen=True)
class Baseline:
    """`given` expected counts, if any, and the `usual` periods that estimates may use, as [series, period].

    An estimate is a rate times `exposure`, which is about 1 for an ordinary period.
    """

    given: np.ndarray | None
    usual: np.ndarray
    exposure: np.ndarray

    def expected(self, series: CountSeries) -> np.ndarray:
        """The given counts, or else each series' rate over its usual periods."""
        if self.given is not None:
            return self.given
        if len(bare := series.names[~self.usual.any(axis=1)]):
            which = f" for {columns.plain(bare[0])!r}" if len(series.names) > 1 else ""
            raise InputError(
                f"No period is left to estimate the baseline from{which}. Exclude fewer, or give a number."
            )
        cases, exposure = (each.sum(axis=1, where=self.usual, keepdims=True) for each in (series.counts, self.exposure))
        return cases / exposure * self.exposure


def baseline_of(series: CountSeries, baseline: Any, exclude: Any, expected: Any) -> Baseline:
    """Check the `baseline`, `exclude` and `expected` keywords."""
    usual = ~_excluded(series, exclude)
    exposure = np.broadcast_to(series.timeline.shares, usual.shape)
    if isinstance(baseline, slice):
        if expected is not None:
            exposure = given_counts(series, "expected", expected)
            exposure = exposure / np.median(exposure, axis=1, keepdims=True)
        return Baseline(None, usual & series.timeline.select("baseline", baseline), exposure)
    if baseline is not None and expected is not None:
        raise InputError("baseline and expected both give expected counts. Leave one out, or make baseline a slice.")
    keyword, given = ("baseline", baseline) if expected is None else ("expected", expected)
    return Baseline(None if given is None else given_counts(series, keyword, given), usual, exposure)


def _excluded(series: CountSeries, exclude: Any) -> np.ndarray:
    if isinstance(exclude, str):
        if exclude in series.frame.columns or not (exclude[:1].isdigit() or exclude in list(series.timeline.labels)):
            return series.total(columns.flags(series.frame, exclude)) > 0
        exclude = [exclude]
    elif isinstance(exclude, tuple) and len(exclude) == 2:
        raise InputError("exclude is a list. Write [(first, last)] for a run of periods, or [one, other] for two.")
    elif exclude is not None and not isinstance(exclude, Iterable):
        exclude = [exclude]
    result = np.zeros(series.counts.shape, dtype=bool)
    for span in () if exclude is None else exclude:
        result |= series.timeline.select("exclude", span)
    return result
