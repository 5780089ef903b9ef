"""Measurements (Kulldorff, Huang and Konty 2009; weighted, Huang et al. 2009)."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..engine.nulls.shuffling import shuffled_rows
from ..engine.problem import Part
from ..engine.scoring import HIGH, LOW, bound, statistic
from ..errors import InputError
from ..study import columns, options
from ..study.layout import Region, Rows, Study, sums
from ..wording import Source
from .base import AdditiveFit, Columns, Fit, Model, Rules, ratio
from .planting.base import Planting
from .planting.values import ShiftPlanting
from .words import Words, named

_SOURCE = Source(
    "Kulldorff et al. 2009",
    "Kulldorff M, Huang L, Konty K. A scan statistic for continuous data based on the normal probability "
    "model. International Journal of Health Geographics 2009; 8:58.",
)
_WEIGHTED_SOURCE = Source(
    "Huang et al. 2009",
    "Huang L, Tiwari R, et al. Weighted normal spatial scan statistic for heterogeneous population data. "
    "Journal of the American Statistical Association 2009; 104:886–898.",
)
_COUNT, _WEIGHTED, _FEWEST = range(3)
_PERFECT = 1 - 1e-10  # A window that explains all the variation would have an infinite statistic.
_ROUNDING = 1e-15  # Values that differ by less than this share are one value, reached by different sums.


@dataclass(frozen=True)
class Normal(Model):
    """A measurement for each row, such as birth weight. A high cluster has a higher mean.

    The p-value comes from permuting the observations, so it is valid for any distribution.

    Parameters
    ----------
    values : str
        The column of measurements.
    weights : str, optional
        A column of precisions, such as the number of people behind each mean. A weight
        stays with its value in the replicates.
    min_observations : int
        The fewest observations in a cluster. With 1, a single outlier can be one.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").eval("share = nonwhite_births74 / births74")
    >>> clusters = cs.scan(counties, cs.Normal("share", weights="births74"), seed=1)
    >>> bool(clusters.mean_in[0] > clusters.mean_out[0])
    True
    """

    values: str
    _: KW_ONLY
    weights: str | None = None
    min_observations: int = 2

    _name = "normal"

    def __post_init__(self) -> None:
        options.integer("min_observations", self.min_observations)

    def _fit(self, study: Study, rules: Rules) -> Fit:
        rules.refuse_min_rr(self)
        return _NormalFit(self, study, rules)

    def _words(self) -> Words:
        weighted = "" if self.weights is None else f", weighted by {named(self.weights)},"
        method = f"The mean of {named(self.values)}{weighted} was compared inside and outside each window."
        if self.min_observations != 2:
            method += f" The fewest observations in a cluster was set to {self.min_observations}."
        return Words([method], [_SOURCE, _WEIGHTED_SOURCE][: 1 + bool(weighted)], sides=("high values", "low values"))


@statistic
def normal_llr(sums: Any, base: Any, whole: Any, terms: Any, sign: int, floor: float) -> float:
    """−N/2 log(1 − r), where r is the share of the sum of squares that lies between inside and outside."""
    count, weight = terms[_COUNT], sums[1] if terms[_WEIGHTED] else base[0]
    if sums[0] * sign <= 1e-12 * weight or base[0] < terms[_FEWEST] or base[0] >= count:
        return -np.inf
    explained = min(sums[0] * sums[0] / (weight * max(count - weight, 1e-300)), _PERFECT)
    if count * explained < 2 * floor * (1 - explained):
        return -np.inf
    return -count / 2 * math.log1p(-explained)


@bound
def normal_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    """−log(1 − r) ≤ r / (1 − r), and w (N − w) is least at an end of the weights' range.

    The weights' strays are taken from 0, so they are that range.
    """
    count, tiny, weighted = np.float32(terms[_COUNT]), np.float32(1e-30), np.float32(terms[_WEIGHTED])
    fewest, most = np.float32(0 if weighted else first[0]), np.float32(0 if weighted else last[0])
    rise, fall, second = np.float32(direction != LOW), np.float32(direction != HIGH), lanes * int(terms[_WEIGHTED])
    slack = np.float32(1 + 1e-5)  # The subtractions below lose float32 digits.
    for lane in range(lanes):
        gap = max(rise * above[lane], fall * below[lane], np.float32(0)) * slack
        light = (fewest - weighted * below[second + lane]) / slack
        heavy = (most + weighted * above[second + lane]) * slack
        left = min(light * (count - light), heavy * (count - heavy)) - gap * gap
        out[lane] += count * np.float32(0.5) * gap * gap / max(left, tiny)


class _NormalFit(AdditiveFit):
    """Weights are scaled to mean 1, and values to weighted mean 0 and variance 1."""

    gumbel = False  # One outlier can decide most maxima.

    def __init__(self, model: Normal, study: Study, rules: Rules) -> None:
        super().__init__(model, study, rules)
        self.rows = rows = study.rows(model.values)
        self.label, self._weighted = model.values, model.weights is not None
        self.values, self.weights = self._read(rows)
        self.is_case, carried = np.ones(len(rows), dtype=bool), self.carried(rows)
        self._mean, self._spread = _moments(self.values, self.weights)
        cells, cell = np.unique(rows.cell, return_inverse=True)
        base = np.bincount(cell, minlength=len(cells))[:, None] * 1.0
        null = shuffled_rows(cell, carried, len(cells), rules.skipped(study, cells))
        means = [(0, 0.0)] * (1 + self._weighted)
        terms = np.array([len(rows), self._weighted, model.min_observations], dtype=float)
        observed = sums(cell, carried, len(cells))
        self.part = Part(cells, observed, base, means, normal_llr, normal_bound, terms, null, signed=True)
        self.sizes = self.by_location(cells, base[:, 0])

    def _read(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        model = self.model
        values, weights = rows.read(columns.numbers, model.values), rows.counts(model.weights, whole=False)
        rows.refuse(model.weights, weights == 0, "weights of 0", "Drop those rows.")
        if len(rows) and np.ptp(values) <= _ROUNDING * np.abs(values).max():
            raise InputError(f"Column {model.values!r} is constant, so there is nothing to compare.")
        return values, weights

    def carried(self, rows: Rows) -> np.ndarray:
        values, weights = self._read(rows)
        (mean, spread), weights = _moments(values, weights), _averaging_one(weights)
        return np.column_stack([weights * (values - mean) / (spread or 1), weights])[:, : 1 + self._weighted]

    def planting(self) -> Planting:
        order = np.lexsort((self.weights, self.values))
        return ShiftPlanting(self.model, self.rows, order, [self.model.values, self.model.weights])

    def place_weights(self) -> np.ndarray:
        return self.rows.by_place(self.weights)

    def _weight(self, observed: np.ndarray, base: np.ndarray) -> np.ndarray:
        return observed[:, 1] if self._weighted else base[:, 0]

    def columns(self, regions: Sequence[Region]) -> Columns:
        observed, base = self.inside(regions)
        weight, excess = self._weight(observed, base), observed[:, 0] * self._spread
        inside, outside = self._mean + ratio(excess, weight), self._mean - ratio(excess, len(self.rows) - weight)
        return {"observed": base[:, 0].astype(np.int64), "mean_in": inside, "mean_out": outside}

    def place_columns(self) -> Columns:
        mean = ratio(self.rows.by_place(self.weights * self.values), self.place_weights())
        return {"observed": self.rows.by_place(self.is_case).astype(np.int64), "mean_in": mean}

    def observations(self, regions: Sequence[Region]) -> float:
        return float(self.inside(regions)[1].sum())

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        observed, base = self.partition(groups)
        held = base[:, 0] > 0
        between = np.sum(observed[held, 0] ** 2 / self._weight(observed, base)[held])
        return -len(self.rows) / 2 * math.log1p(-min(between / len(self.rows), _PERFECT))


def _averaging_one(weights: np.ndarray) -> np.ndarray:
    return weights * len(weights) / (math.fsum(weights) or 1)


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The weighted mean and standard deviation. Squares are of shares of the range, so that none overflows."""
    weights, count, width = _averaging_one(weights), max(len(values), 1), float(np.ptp(values)) if len(values) else 1.0
    mean = math.fsum(weights * values) / count
    return mean, width * math.sqrt(math.fsum(weights * ((values - mean) / width) ** 2) / count)
