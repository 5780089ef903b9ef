"""Numbers stored with few digits. The float32 that was written as 0.7 is 0.699999988, which is less than 0.7."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from . import columns

_SHORT = (np.float32, np.float16)


def as_written(value: object) -> object:
    """A short float as the Python float that prints the same. Anything else stays as it is."""
    return float(str(value)) if isinstance(value, _SHORT) else value


def numbers_as_written(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
    """A column of finite numbers, with short floats as the float64 values that print the same."""
    numbers, stored = columns.numbers(frame, name), np.asarray(frame[name])
    return stored.astype(str).astype(float) if stored.dtype in _SHORT else numbers


def reaches(values: np.ndarray, threshold: float) -> np.ndarray:
    """Whether each value is at least `threshold`, or is `threshold` as a float32 holds it."""
    with np.errstate(over="ignore"):
        return (values >= threshold) | (values == float(np.float32(threshold))) & (values > 0)
