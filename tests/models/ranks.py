"""A whole model in one file: the rank-sum scan, whose statistic is half the square of Wilcoxon's z."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from clusterscan.engine.nulls.shuffling import shuffled_rows
from clusterscan.engine.problem import Part
from clusterscan.engine.scoring import statistic
from clusterscan.models.base import AdditiveFit, Model, no_bound, ratio
from clusterscan.models.planting.values import ShiftPlanting
from clusterscan.models.words import Words, named
from clusterscan.study import columns
from clusterscan.study.layout import sums
from clusterscan.wording import Source

SOURCE = Source("Wilcoxon 1945", "Wilcoxon F. Individual comparisons by ranking methods. Biometrics Bulletin 1945.")


@dataclass(frozen=True)
class RankSum(Model):
    """Measurements, by their ranks.

    Parameters
    ----------
    ranked : str
        The column to rank.
    """

    ranked: str

    _name = "rank sum"

    def _fit(self, study, rules):
        return RankFit(self, study, rules)

    def _words(self):
        return Words([f"The rows were ranked by {named(self.ranked)}."], [SOURCE], sides=("high ranks", "low ranks"))


@statistic
def half_z_squared(sums, base, whole, terms, sign, floor):
    rows, inside = terms[0], base[0]
    return 6 * sums[0] ** 2 / (inside * (rows - inside) * (rows + 1)) if sums[0] * sign > 0 else -np.inf


class RankFit(AdditiveFit):
    gumbel = False

    def __init__(self, model, study, rules):
        super().__init__(model, study, rules)
        self.rows = rows = study.rows(model.ranked)
        self.is_case, self.excess = np.ones(len(rows), dtype=bool), self.carried(rows)
        cells, cell = np.unique(rows.cell, return_inverse=True)
        observed, base = sums(cell, self.excess, len(cells)), np.bincount(cell)[:, None] * 1.0
        null = shuffled_rows(cell, self.excess, len(cells), rules.skipped(study, cells))
        self.part = Part(cells, observed, base, [(0, 0.0)], half_z_squared, no_bound, np.array([len(rows)]), null)
        self.sizes = self.by_location(cells, base[:, 0])

    def carried(self, rows):
        return rankdata(rows.read(columns.numbers, self.model.ranked))[:, None] - (len(rows) + 1) / 2

    def columns(self, regions):
        (excess,), (inside,) = (each.T for each in self.inside(regions))
        middle, outside = (len(self.rows) + 1) / 2, len(self.rows) - inside
        return {
            "observed": inside,
            "mean_in": middle + ratio(excess, inside),
            "mean_out": middle - ratio(excess, outside),
        }

    def place_columns(self):
        count = self.rows.by_place(self.is_case)
        return {
            "observed": count,
            "mean_in": (len(self.rows) + 1) / 2 + ratio(self.rows.by_place(self.excess[:, 0]), count),
        }

    def planting(self):
        return ShiftPlanting(self.model, self.rows, np.argsort(self.excess[:, 0]), [self.model.ranked])
