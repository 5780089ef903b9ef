"""The score that an ordinary next case would get, given where the recent cases happen to lie.

Successive cases are compared with the same recent ones. If those lie in the city a little more than usual, every new
case in the city scores high for a while, and a CUSUM adds that up to a false alarm. Earlier cases show where ordinary
cases occur, so their scores against the recent ones measure this drift, and its spread.
"""

import numpy as np

from ..engine.compiling import helper, kernel
from ..engine.working import Work, slices

# At least half as many stay in the panel, which leaves an error of about 0.06 standard deviations.
PANEL = 512
_CASES_AT_ONCE = 2**14


def drift(
    coords: np.ndarray, reach: float, first: np.ndarray, space: np.ndarray, both: np.ndarray, work: Work
) -> np.ndarray:
    """[mean or mean square, case i] of the standardised count of close cases in ``first[i]:i``, over earlier cases.

    `space` and `both` count each case's close earlier cases. The panel takes every case, then every second, etc.
    """
    result, near, recent = np.zeros((2, len(first))), np.zeros(PANEL), np.zeros(PANEL)
    panel, runs = (0, 1), slices(len(first), _CASES_AT_ONCE)
    for run in work.steps(runs, len(runs)):
        panel = _follow(coords, reach, first, space, both, max(run.start, 1), run.stop, near, recent, panel, result)
    return result


@kernel
def _follow(
    coords: np.ndarray,
    reach: float,
    first: np.ndarray,
    space: np.ndarray,
    both: np.ndarray,
    start: int,
    stop: int,
    near: np.ndarray,
    recent: np.ndarray,
    panel: tuple[int, int],
    result: np.ndarray,
) -> tuple[int, int]:
    """Fill `result` for the cases `start:stop`. Returns the `panel`'s size and stride, from which to go on."""
    size, stride = panel
    for case in range(start, stop):
        last = case - 1
        _tally(coords, reach, last, stride, size, near, 1)
        _tally(coords, reach, last, stride, size, recent, 1)
        if last % stride == 0:
            if size == PANEL:
                size, stride = PANEL // 2, 2 * stride
                for slot in range(size):
                    near[slot], recent[slot] = near[2 * slot], recent[2 * slot]
            near[size], recent[size] = space[last], both[last]
            size += 1
        for leaving in range(first[last], first[case]):
            _tally(coords, reach, leaving, stride, size, recent, -1)
        others = max(case - 1, 1)
        for slot in range(size):
            share = (case - first[case] - (slot * stride >= first[case])) / others
            expected = near[slot] * share
            # A variance under 1 would let a single close pair move the mean.
            variance = max(expected * (1 - share) * (1 - near[slot] / others), 1.0)
            score = (recent[slot] - expected) / np.sqrt(variance)
            result[0, case] += score / size
            result[1, case] += score**2 / size
    return size, stride


@helper
def _tally(coords: np.ndarray, reach: float, case: int, stride: int, size: int, counts: np.ndarray, step: int) -> None:
    """Add `step` to the count of each other member of the panel that is within `reach` of `case`."""
    for slot in range(size):
        squared = 0.0
        for axis in range(coords.shape[1]):
            squared += (coords[slot * stride, axis] - coords[case, axis]) ** 2
        counts[slot] += step * ((squared <= reach**2) & (slot * stride != case))
