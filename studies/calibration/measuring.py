"""Running a design on many null data sets, and the confidence interval of each rate."""

import itertools
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

LEVEL = 0.05
Z = 1.96

#: From a generator for the data and a seed for the test, to each figure's rejections or alarms.
Trial = Callable[[np.random.Generator, int], Mapping[str, ArrayLike]]


@dataclass(frozen=True)
class Design:
    """A test in one setting. Each call of `trial` tests `batch` data sets; cheap ones get `effort` times as many."""

    test: str
    setting: str
    trial: Trial
    nominal: float = LEVEL
    batch: int = 1
    effort: int = 1


def rejections(result: pd.DataFrame, *columns: str) -> dict[str, np.ndarray]:
    """Which p-values of each column reject. One that is missing was no test."""
    return {name: result[name].dropna().to_numpy() <= LEVEL for name in columns}


def trials_of(design: Design, seed: int) -> Iterator[Mapping[str, ArrayLike]]:
    """Endless trials, whose data depend on the design's name and on no other design."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{design.test} {design.setting}".encode())])
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            trial = design.trial(rng, int(rng.integers(2**31)))
        yield trial


def measure(design: Design, datasets: int, seed: int = 0) -> pd.DataFrame:
    """A row for each figure of the design."""
    calls = max(-(-datasets * design.effort // design.batch), 2)
    trials = list(itertools.islice(trials_of(design, seed), calls))
    named = {
        "test": design.test,
        "setting": design.setting,
        "datasets": calls * design.batch,
        "nominal": design.nominal,
    }
    return pd.DataFrame([{**named, "figure": name, **rate([each[name] for each in trials])} for name in trials[0]])


def rate(trials: list[ArrayLike]) -> dict[str, float]:
    """The share of true values, with Wilson's 95% interval.

    Values from one call share a map or a seed, so their number is reduced to what the spread between calls supports.
    """
    hits, tests = (np.array([count(each) for each in trials]) for count in (np.sum, np.size))
    size = float(tests.sum())
    share = hits.sum() / size
    if variance := ((hits - share * tests) ** 2).sum() / size**2:
        size = min(share * (1 - share) / variance, size)
    middle = (share + Z**2 / (2 * size)) / (1 + Z**2 / size)
    half = Z * np.sqrt(share * (1 - share) / size + Z**2 / (4 * size**2)) / (1 + Z**2 / size)
    return {"rate": share, "low": max(middle - half, 0), "high": middle + half}
