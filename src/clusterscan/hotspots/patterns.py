"""The trend of a place's hot spot scores, and the name of its history."""

import numpy as np

from ..engine.compiling import kernel

NO_PATTERN = "No pattern"
#: Scores closer than this are tied.
_TIED = 1e-9


def classes(sides: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Name each place from `sides[place, period]` and its `trend`, which are 1 for hot or up, −1, or 0."""
    rules: dict[str, np.ndarray] = {}
    historical = {}
    for sign, kind in ((1, "hot spot"), (-1, "cold spot")):
        own = sides == sign
        now, count = own[:, -1], own.sum(axis=1)
        mostly = 10 * count >= 9 * own.shape[1]
        one_run = (np.diff(own.astype(int), axis=1) >= 0).all(axis=1)
        # The first rule that fits names the place.
        rules |= {
            f"Intensifying {kind}": now & mostly & (trend == sign),
            f"Diminishing {kind}": now & mostly & (trend == -sign),
            f"Persistent {kind}": now & mostly,
            f"New {kind}": now & (count == 1),
            f"Consecutive {kind}": now & one_run,
            f"Oscillating {kind}": now & (sides == -sign).any(axis=1),
            f"Sporadic {kind}": now,
        }
        historical[f"Historical {kind}"] = mostly
    rules |= historical
    return np.select(list(rules.values()), list(rules), NO_PATTERN)


def mann_kendall_z(scores: np.ndarray, kendall: np.ndarray) -> np.ndarray:
    """Each row's Kendall sum in standard deviations, with the usual corrections for ties and continuity."""
    places, periods = scores.shape
    fresh = np.diff(np.sort(scores, axis=1), axis=1, prepend=-np.inf) > _TIED
    tie = np.bincount(np.cumsum(fresh) - 1)
    lost = np.bincount(np.nonzero(fresh)[0], tie * (tie - 1.0) * (2 * tie + 5), places)
    variance = (periods * (periods - 1) * (2 * periods + 5) - lost) / 18
    return np.divide(kendall - np.sign(kendall), np.sqrt(variance), out=np.zeros(places), where=variance > 0)


@kernel
def kendall_sums(sums: np.ndarray, spread: np.ndarray, lag: int, orders: np.ndarray) -> np.ndarray:
    """[place, order]: Σ sign(z[t] − z[s]) over s < t, with the periods in each of `orders[period, order]`.

    z[t] is the total of `sums[place]` over the periods t − lag to t, divided by `spread[place, t]`.
    """
    periods, lanes = orders.shape
    found, z = np.zeros((len(sums), lanes), np.int32), np.empty((periods, lanes))
    for place in range(len(sums)):
        own = found[place]
        for t in range(periods):
            now = z[t]
            for lane in range(lanes):
                total = 0.0
                for s in range(max(t - lag, 0), t + 1):
                    total += sums[place, orders[s, lane]]
                now[lane] = total / spread[place, t]
            for s in range(t):
                before = z[s]
                for lane in range(lanes):
                    step = now[lane] - before[lane]
                    own[lane] += np.int32(step > _TIED) - np.int32(step < -_TIED)
    return found
