"""The types of the vector lanes, and the narrowest that should hold some counts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

#: Sums wrap round or lose digits beyond twice their reach. If no step is further, none does so unseen.
REACH = {np.int16: 16_000, np.float32: 8_000_000, np.int32: 2**31 - 1}
_UNITS, _BYTE_UNITS, _LARGEST_BYTE_STEP = (16, 8, 4, 2, 1), (16, 8, 4), 60
# In standard deviations: room for a whole window, for a location over several periods, and for one run.
_WINDOW_ROOM, _LOCATION_ROOM, _RUN_ROOM = 8, 7, 4
# Runs of 8-bit lanes should have the first of these lengths. Below the second they gain nothing.
_FULL_RUN, _SHORT_RUN = 48, 12


@dataclass(frozen=True)
class Format:
    """Lanes are `stored` in one type and `summed` along a chain in another. No location's lane is beyond ±`step`.

    `variance` is that of the counts, for each unit of a window's scale. Values that fit no narrower type are rounded to
    32 bits, at a `unit` so small that no sum can overflow.
    """

    stored: Any = np.int32
    summed: Any = np.int32
    unit: float = 1
    step: float = REACH[np.int32]
    variance: float = 0.0

    @property
    def is_rounded(self) -> bool:
        return self.stored is np.int32

    @property
    def widest(self) -> float:
        return np.iinfo(self.stored).max

    @property
    def safe(self) -> float:
        """A run whose own sum never seems to pass this has not wrapped round."""
        return np.inf if self.stored is self.summed else self.widest - self.step

    @property
    def reach(self) -> float:
        return REACH[self.summed]

    @property
    def stretch(self) -> float:
        """How much the scale may grow over a run, so that few lanes wrap round."""
        return (self.safe / _RUN_ROOM / self.unit) ** 2 / max(self.variance, 1e-300)


def narrowest(stray: float, variance: float, scales: np.ndarray, several_periods: bool) -> Format | None:
    """A guess, which the sweep widens if it proves too narrow. None if the counts will have to be rounded.

    No cell's count is further than `stray` from its mean. `scales` are the locations', over the longest run of periods.
    """
    if several_periods:
        stray = max(stray + 1, _LOCATION_ROOM * math.sqrt(variance * scales.max()) + 4)
    # Without time the total is fixed, so a window of half the study varies most.
    window = _WINDOW_ROOM * math.sqrt(variance * scales.sum() / (1 if several_periods else 4))
    narrow, typical = REACH[np.int16], scales.sum() / max(int(np.count_nonzero(scales)), 1)
    in_bytes = [
        Format(np.int8, np.int16, unit, math.ceil(stray * unit) + 2, variance)
        for unit in _BYTE_UNITS
        if window * unit <= narrow and stray * unit <= _LARGEST_BYTE_STEP
    ]
    for form in in_bytes:
        if form.stretch >= (_SHORT_RUN if form is in_bytes[-1] else _FULL_RUN) * typical:
            return form
    for unit in _UNITS:
        if max(stray, window) * unit + 2 <= narrow:
            return Format(np.int16, np.int16, unit, narrow, variance)
    return Format(np.int16, np.float32, 1, narrow, variance) if stray + 2 <= narrow else None
