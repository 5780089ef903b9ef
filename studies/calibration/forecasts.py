"""False alarms and power of a scan against a forecast. Prints the table of docs/forecast.md."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import clusterscan as cs

from . import nulls
from .measuring import LEVEL, rate

DATASETS, FEWER = 200, 50
HISTORY, HORIZON = 56, 7
WEEK = np.array([1.3, 1.1, 1.1, 1.1, 1, 0.8, 0.6])
MODEL = cs.Poisson("cases", expected="expected", conditional=False)
LATEST = cs.Time("date", "day", prospective=True, max_length=HORIZON)


class Setting(NamedTuple):
    """`trends` is the deviation of places' log growth over the history, and `swings` that of a day's log risk."""

    words: str
    places: int
    daily: float
    rise: float
    trends: float = 0
    swings: float = 0


SETTINGS = [
    Setting("24 places, 5 cases a day", 24, 5, 1.75),
    Setting("60 places, 200 a day", 60, 200, 1.15),
    Setting("24 places, 200 a day, growth that differs by 30% between places", 24, 200, 1.15, trends=0.3),
    Setting("24 places, 200 a day, daily swings of 10% that all share", 24, 200, 1.15, swings=0.1),
]


def signals(setting: Setting, seed: int, margin: float, rise: float) -> bool:
    rng, places = np.random.default_rng([seed, *setting.words.encode()]), nulls.region(setting.places)
    day, people = np.arange(HISTORY + HORIZON), places["people"].to_numpy()[:, None]
    growth = rng.normal(0.2, setting.trends, people.shape) * (day / HISTORY - 0.5)
    means = setting.daily * people / people.sum() * WEEK[day % 7]
    means = means * np.exp(growth + rng.normal(0, setting.swings, len(day))) * np.where(day < HISTORY, 1, rise)
    rows = pd.MultiIndex.from_product([places["place"], pd.date_range("2024-01-01", periods=len(day))])
    table = rows.to_frame(index=False, name=["place", "date"]).assign(cases=rng.poisson(means).ravel())
    data = cs.forecast(table, "cases", id="place", time="date", horizon=HORIZON, margin=margin)
    found = cs.scan(
        places, MODEL, id="place", data=data, time=LATEST, replicates=99, seed=seed, n_jobs=1, progress=False
    )
    return bool((found["p_value"] <= LEVEL).any())


def share(setting: Setting, datasets: int, margin: float, rise: float) -> str:
    found = rate([signals(setting, seed, margin, rise) for seed in range(datasets)])
    return "{:.0f} ({:.0f}–{:.0f})".format(*(100 * each for each in found.values()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for each in SETTINGS:
        false = [share(each, DATASETS, 1, 1), share(each, FEWER, 0, 1)]
        found = [share(each, FEWER, margin, each.rise) for margin in (1, 0)]
        print(f"| {' | '.join([each.words, *false, f'{each.rise - 1:.0%}', *found])} |", flush=True)
