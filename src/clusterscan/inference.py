"""What the tests of clustering share: replicates, p-values, groups and the result frame."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import ndtr

from .engine.corrections import CORRECTIONS, adjusted
from .engine.p_values import monte_carlo_p, vary
from .engine.working import Work, slices
from .errors import InputError
from .results.frames import GLOBAL_COLUMNS, global_frame, hull
from .study import columns, options

Alternative = Literal["two-sided", "clustered", "dispersed"]
Row = dict[str, Any]
SMALLEST_P = 1e-300
_BATCH_CELLS = 2**21


@dataclass(frozen=True)
class Inference:
    """A test's name and its checked keywords of inference."""

    test: str
    replicates: int
    seed: int
    alternative: str
    correction: str | None

    @classmethod
    def of(
        cls, test: str, replicates: object, seed: object, correction: str | None, alternative: str = "clustered"
    ) -> "Inference":
        return cls(
            test,
            options.replicate_count(replicates),
            options.resolve_seed(seed),
            options.choice("alternative", alternative, ("two-sided", "clustered", "dispersed")),
            options.choice("correction", correction, CORRECTIONS),
        )

    def settings(self, **others: Any) -> dict[str, Any]:
        return {**asdict(self), **others}

    def simulate(
        self,
        draw: Callable[[np.random.Generator], np.ndarray],
        statistic: Callable[[np.ndarray], np.ndarray],
        size: int,
        work: Work,
    ) -> np.ndarray:
        """`statistic` of every draw, as [statistic, replicate]. It maps [place, replicate] to that shape or one row.

        `size` is the number of cells that a replicate takes at most, which sets how many are held at once.
        """
        batches, count = self._draws(draw, size), len(self.batch_sizes(size))
        found = work.fed(lambda draws: np.atleast_2d(statistic(np.column_stack(draws))), batches, count)
        return np.hstack(found)[:, : self.replicates]

    def batch_sizes(self, size: int) -> list[int]:
        """One draw even for no replicates, to learn the number of statistics."""
        return [each.stop - each.start for each in slices(max(self.replicates, 1), max(_BATCH_CELLS // size, 1))]

    def batches(self, draw: Callable[[np.random.Generator], np.ndarray], size: int) -> Iterator[np.ndarray]:
        """The draws of `simulate` as [place, replicate], for a statistic that divides its own work among threads."""
        return map(np.column_stack, self._draws(draw, size))

    def _draws(self, draw: Callable[[np.random.Generator], np.ndarray], size: int) -> Iterator[list[np.ndarray]]:
        rng = np.random.default_rng(self.seed)
        for count in self.batch_sizes(size):
            yield [draw(rng) for _ in range(count)]

    def sided(self, clustered: Any, dispersed: Any) -> Any:
        """The p-value for the alternative, from those of the two tails."""
        if self.alternative == "two-sided":
            return np.minimum(2 * np.minimum(clustered, dispersed), 1)
        return clustered if self.alternative == "clustered" else dispersed

    def row(self, statistic: float, expected: float, variance: float, simulated: np.ndarray, sign: int = 1) -> Row:
        """The global columns. `sign` is −1 if clustering makes the statistic small.

        `variance` must be 0, and not a rounding error, if the statistic cannot vary. Replicates that do overrule it.
        """
        if not variance > 0 and vary(simulated, abs(expected) or 1):
            variance = float(simulated.var(ddof=1))
        varies = variance > 0
        spread = np.sqrt(variance) if varies else np.nan
        z = (statistic - expected) / spread
        tails = (monte_carlo_p(side * statistic, side * simulated, spread) for side in (sign, -sign))
        return {
            "statistic": float(statistic),
            "expected": float(expected),
            "variance": float(variance) if varies else 0.0,
            "z": z,
            "p_value": float(self.sided(*tails)) if varies else 1.0,
            "p_normal": max(float(self.sided(ndtr(-sign * z), ndtr(sign * z))), SMALLEST_P),
            "note": "" if varies else "the statistic is the same for every arrangement",
        }

    def frame(self, gdf: gpd.GeoDataFrame, rows: list[Row], **settings: Any) -> gpd.GeoDataFrame:
        """The result of a global test."""
        table = pd.DataFrame([{"test": self.test, "p_value": np.nan, **row} for row in rows])
        if self.correction:
            table["p_adjusted"] = adjusted(table["p_value"], self.correction)
        table["hypothesis"] = self.alternative
        table["note"] = table.pop("note").fillna("")
        return global_frame(gdf, table, settings=self.settings(**settings))


@dataclass(frozen=True)
class Groups:
    """The rows of each value of `by`, or all rows as one group."""

    gdf: gpd.GeoDataFrame
    by: Hashable | None
    names: list
    rows: list[np.ndarray]

    @classmethod
    def of(cls, gdf: gpd.GeoDataFrame, by: Hashable | None) -> "Groups":
        if by is None:
            return cls(gdf, None, [None], [np.arange(len(gdf))])
        codes, names = columns.labels(gdf, by)
        return cls(gdf, by, names, np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]))

    def parts(self, work: Work) -> list[Work]:
        """Each group's part of work that grows with the rows."""
        return work.split(*map(len, self.rows))

    def label(self, results: Iterator[list[Row]]) -> list[Row]:
        """Each group's result rows in one list, with the group's name and hull."""
        if self.by is None:
            return next(results)
        labelled = []
        for name, rows, found in zip(self.names, self.rows, results, strict=True):
            if self.by in {*found[0], *GLOBAL_COLUMNS, "hypothesis", "p_adjusted", "geometry"}:
                raise InputError(f"by={self.by!r} is also a column of the result. Rename that column first.")
            outline = hull(self.gdf.iloc[rows])
            labelled += [{self.by: name, **row, "geometry": outline} for row in found]
        return labelled


def beyond_rounding(variance: float, expected: float) -> float:
    """A variance that was worked out as a difference of squares, or 0 if it could be the error in that."""
    return variance if variance > 1e-12 * expected**2 else 0.0


def with_combined_p(rows: Sequence[Row], simulated: Sequence[np.ndarray] | np.ndarray) -> list[Row]:
    """`rows`, with the p-value of their largest z among each replicate's largest, which allows for the choice."""
    usable = [(row, draws) for row, draws in zip(rows, simulated, strict=True) if row.get("variance")]
    p = rows[0].get("p_value", np.nan)
    if usable:
        largest = np.max([(draws - row["expected"]) / np.sqrt(row["variance"]) for row, draws in usable], axis=0)
        p = float(monte_carlo_p(max(row["z"] for row, _ in usable), largest, spread=1))
    return [{**row, "p_combined": p} for row in rows]


def several(name: str, values: Any) -> list:
    """A keyword that takes one value or a list, as a list."""
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} is empty. Give at least one value.")
    return listed
