"""P-values for each series, and for all series together, from the null distribution of a whole-number statistic."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from ..engine.corrections import CORRECTIONS, adjusted
from ..engine.p_values import monte_carlo_p
from ..engine.working import Work, slices, working
from ..inference import SMALLEST_P
from ..study import options
from ..study.series import CountSeries
from .expected import chances_of
from .frames import series_frame

# Convolutions drop far tails, which would otherwise slow them down by underflowing.
_SMALLEST_POOLED_P = 1e-100
_CONVOLUTION_STEPS = 5e9
_CELLS_AT_ONCE = 2**21
# The variance that unequal periods add to the counts, as a share of the Poisson variance.
_TOLERATED_UNEVENNESS = 0.07

Draw = Callable[[np.random.Generator, int], np.ndarray]
Batched = Callable[[np.random.Generator, int, Work], np.ndarray]


@dataclass(frozen=True)
class Exact:
    """A null distribution: ``pmf[i]`` is the chance of the value ``lowest + i``."""

    pmf: np.ndarray
    lowest: int = 0

    def moments(self) -> tuple[float, float]:
        steps = np.arange(len(self.pmf))
        mean = self.pmf @ steps
        return float(self.lowest + mean), float(self.pmf @ (steps - mean) ** 2)

    def tail(self, value: float, sign: int) -> float:
        """The chance of `value` or more, or for a negative `sign` of `value` or less."""
        beyond = sign * (self.lowest + np.arange(len(self.pmf)) - value) >= 0
        return 1.0 if beyond.all() else float(np.clip(self.pmf[beyond].sum(), SMALLEST_P, 1))

    def trimmed(self, floor: float) -> "Exact":
        first, last = np.flatnonzero(self.pmf > floor)[[0, -1]]
        return Exact(self.pmf[first : last + 1], self.lowest + int(first))

    def __call__(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.lowest + rng.choice(len(self.pmf), size, p=self.pmf / self.pmf.sum())


@dataclass(frozen=True)
class Outcome:
    """One series' statistic. With no `null` the series is left out, and `note` says why.

    A `null` that is not `Exact` draws statistics. Moments that are None come from those draws.
    """

    statistic: float = np.nan
    null: Exact | Batched | None = None
    moments: tuple[float, float] | None = None
    columns: Mapping[str, float] = field(default_factory=dict)
    note: str = ""


def in_batches(draw: Draw, cells: int, statistic: Callable[[np.ndarray], np.ndarray] = np.asarray) -> Batched:
    """`statistic` of `draw`, in batches small enough for memory when each replicate holds `cells` numbers."""

    def batched(rng: np.random.Generator, size: int, work: Work) -> np.ndarray:
        batches = slices(size, max(_CELLS_AT_ONCE // cells, 1))
        draws = (draw(rng, each.stop - each.start) for each in batches)
        return np.concatenate([[], *work.fed(statistic, draws, len(batches))])

    return batched


def dealt(cases: int, chances: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> Batched:
    """Draws of `statistic(counts[replicate, period])` when each case falls in each period with its chance."""
    return in_batches(lambda rng, size: rng.multinomial(cases, chances, size), len(chances), statistic)


class SeriesInference:
    """The checked keywords of a test in time, and the table that they lead to."""

    def __init__(
        self,
        test: str,
        tail: Literal["upper", "lower"],
        correction: Any,
        replicates: Any,
        seed: Any,
        expected: Any,
        progress: bool | None,
        n_jobs: int | None = 1,
    ) -> None:
        self.test, self.sign = test, 1 if tail == "upper" else -1
        self.correction = options.choice("correction", correction, CORRECTIONS)
        self.replicates = options.replicate_count(replicates)
        self.seed = options.resolve_seed(seed)
        self.expected = expected
        self._working = partial(working, n_jobs, progress)

    def outcomes(self, series: CountSeries, test: Callable[[np.ndarray, np.ndarray], Outcome]) -> list[Outcome]:
        """``test(counts, chances)`` for each series, with the chance that a case falls in each period."""
        return self.each(test, series.counts, chances_of(series, self.expected))

    def each(self, test: Callable[..., Outcome], counts: np.ndarray, *others: Iterable) -> list[Outcome]:
        """`map` with a bar of its own, since outcomes may take far longer than the draws, or far less."""
        with self._working("use longer periods or fewer series", "Preparing") as work:
            return list(work.steps(map(test, counts, *others), len(counts)))

    def table(self, series: CountSeries, outcomes: list[Outcome], extra: tuple[str, ...] = ()) -> pd.DataFrame:
        """A row per series. `extra` names the columns that the outcomes add."""
        unevenness = series.timeline.unevenness if self.expected is None else 0
        statistic = np.array([outcome.statistic for outcome in outcomes], dtype=float)
        tested = [index for index, outcome in enumerate(outcomes) if outcome.null is not None]
        # Drawing in the order of the counts keeps a seed's results the same when the rows are shuffled.
        tested.sort(key=lambda index: series.counts[index].tolist())
        rows = np.full((len(outcomes), 3), np.nan)
        with self._working("reduce replicates, or use longer periods or fewer series") as work:
            rows[tested], pooled_p = self._judged([outcomes[index] for index in tested], series.counts.shape[1], work)
        expected, variance, p_value = rows.T
        z = (statistic - expected) / np.sqrt(np.where(variance > 0, variance, np.nan))
        table = pd.DataFrame(
            {"test": self.test, "statistic": statistic, "expected": expected, "variance": variance, "z": z}
        ).assign(p_value=p_value, hypothesis="clustered")
        if self.correction:
            table["p_adjusted"] = adjusted(p_value, self.correction)
        table["p_normal"] = self.normal_p(z)
        for name in extra:
            table[name] = [outcome.columns.get(name, np.nan) for outcome in outcomes]
        table["observed"] = series.counts.sum(axis=1)
        excess, spread = (statistic - expected)[tested].sum(), variance[tested].sum()
        spread = spread if spread > 0 else np.nan
        # Every series is biased the same way, so in the pooled test the bias grows with the root of their number.
        uneven = series.counts.mean(axis=1) * unevenness * np.sqrt(len(tested)) > _TOLERATED_UNEVENNESS
        warning = "with counts this large, the periods' unequal lengths can pass for clustering; use weeks"
        notes = [outcome.note for outcome in outcomes]
        for index in np.intersect1d(np.flatnonzero(uneven), tested).astype(int):
            notes[index] = "; ".join(filter(None, [notes[index], warning]))
        return table.assign(
            pooled=max(abs(excess) - 0.5, 0) ** 2 / spread,
            pooled_z=excess / np.sqrt(spread),
            pooled_p=pooled_p,
            note=notes,
        )

    def frame(self, series: CountSeries, table: pd.DataFrame, **settings: Any) -> pd.DataFrame:
        """`table` as the result."""
        shared = {"test": self.test, "correction": self.correction, "replicates": self.replicates, "seed": self.seed}
        return series_frame(
            series, table, {**shared, "expected": self.expected, "periods": len(series.timeline), **settings}
        )

    def normal_p(self, z: Any) -> Any:
        """The normal tail on the side of clustering."""
        return np.maximum(special.ndtr(-self.sign * z), SMALLEST_P)

    def _simulated_p(self, observed: float, draws: np.ndarray) -> float:
        return float(monte_carlo_p(self.sign * observed, self.sign * draws))

    def _judged(self, outcomes: list[Outcome], periods: int, work: Work) -> tuple[np.ndarray, float]:
        """[outcome, mean or variance or p-value], and the pooled p-value. One stream of draws runs through them all."""
        rng, rows = np.random.default_rng(self.seed), np.empty((len(outcomes), 3))
        exact = [outcome.null for outcome in outcomes if isinstance(outcome.null, Exact)]
        drawn, simulated_sum = len(outcomes) - len(exact), np.zeros(self.replicates)
        drawing, pooling = work.split(drawn * periods, len(exact))
        for row, outcome in zip(rows, outcomes, strict=True):
            if isinstance(outcome.null, Exact):
                row[:] = *(outcome.moments or outcome.null.moments()), outcome.null.tail(outcome.statistic, self.sign)
            elif outcome.null is not None:
                draws = outcome.null(rng, self.replicates, drawing.part(1 / drawn))
                simulated_sum += draws
                moments = outcome.moments or ((draws.mean(), draws.var(ddof=1)) if len(draws) > 1 else (np.nan,) * 2)
                row[:] = *moments, self._simulated_p(outcome.statistic, draws)
        if len(outcomes) < 2:
            return rows, rows[0, 2] if outcomes else np.nan
        observed = float(sum(outcome.statistic for outcome in outcomes))
        return rows, self._pooled_p(observed, exact, len(outcomes), simulated_sum, rng, pooling)

    def _pooled_p(
        self,
        observed: float,
        exact: list[Exact],
        tested: int,
        simulated_sum: np.ndarray,
        rng: np.random.Generator,
        work: Work,
    ) -> float:
        """The tail of the sum of the statistics: by convolution where that is affordable, and otherwise by drawing."""
        floor = _SMALLEST_POOLED_P * 1e-20
        exact = [null.trimmed(floor) for null in exact]
        values = sum(len(null.pmf) for null in exact)
        width = min(values, 50 * np.sqrt(sum(null.moments()[1] for null in exact)))
        if len(exact) < tested or values * width > _CONVOLUTION_STEPS:
            draws = (null(rng, self.replicates) for null in work.steps(exact, len(exact)))
            return self._simulated_p(observed, simulated_sum + sum(draws))
        total = exact[0]
        for null in work.steps(exact[1:], len(exact) - 1):
            total = Exact(np.convolve(total.pmf, null.pmf), total.lowest + null.lowest).trimmed(floor)
        return max(total.tail(observed, self.sign), _SMALLEST_POOLED_P)
