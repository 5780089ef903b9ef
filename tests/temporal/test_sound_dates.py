"""Sound data of many shapes seldom draws a doubt about its dates, and is seldom cut.

Run this file to print the rates for 1,000 data sets of each shape.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

import clusterscan as cs
from clusterscan.study.periods import moments, periods_of
from clusterscan.study.time.coverage import check_coverage

# Cases per day, from the days of the study period and the share of it that has passed.
RATES = {
    "rare disease": lambda random, days, passed: np.full(len(days), random.uniform(3, 30) / len(days)),
    "steady": lambda random, days, passed: np.full(len(days), 10 ** random.uniform(-1, 1)),
    "rising epidemic": lambda random, days, passed: 5 * np.exp(random.uniform(2, 9) * (passed - 1)),
    "passing wave": lambda random, days, passed: 5 * np.exp(-(((passed - 0.5) / random.uniform(0.1, 0.3)) ** 2)),
    "seasonal": lambda random, days, passed: 0.1 * np.exp(-3 * np.cos(days.day_of_year.to_numpy() / 58.1)),
    "closed at weekends": lambda random, days, passed: (days.day_of_week < 5) * random.uniform(0.3, 5),
}
TABLES = [("7D", "week", 1), ("7D", "mmwr_week", 1), ("14D", "week", 2), ("MS", "month", 1), ("QE", "month", 3)]
SHAPES = [*RATES, "table without its zeros"]


def sound(shape, random):
    """Rows that span whole months or years, from 2 of them to 24, and a Time that suits them."""
    if shape not in RATES:
        spacing, unit, step = TABLES[random.integers(len(TABLES))]
        days = pd.date_range("2015-01-03", periods=random.integers(3, 60), freq=spacing)
        counts, time = random.poisson(10 ** random.uniform(-0.7, 2), len(days)), cs.Time("t", unit, step=step)
    else:
        unit = str(random.choice(["day", "week", "iso_week", "month", "month", "year"]))
        months = 12 * random.integers(2, 6) if unit == "year" else random.integers(2, 25)
        first = np.datetime64("2015-01") + (0 if unit == "year" else random.integers(60))
        days = pd.DatetimeIndex(np.arange(first, first + months, dtype="datetime64[D]"))
        counts, time = random.poisson(RATES[shape](random, days, np.linspace(0, 1, len(days)))), cs.Time("t", unit)
    return pd.DataFrame({"t": days, "n": counts})[counts > 0], time


def rates(shape, count):
    """The shares of data sets that are doubted, and of those by month or year that are cut."""
    random, doubted, cut = np.random.default_rng(1), [], []
    while len(doubted) < count:
        table, time = sound(shape, random)
        if len(table):
            with warnings.catch_warnings(record=True, action="always") as caught:
                periods = periods_of(time, table)
                check_coverage(periods, moments(table, "t", time.unit), table.n.to_numpy(), "")
            doubted.append(bool(caught))
            if time.unit in ("month", "year"):
                cut.append(periods.reach != tuple(periods.edges[[0, -1]]))
    return np.mean(doubted), np.mean(cut)


@pytest.mark.parametrize("shape", SHAPES)
def test_sound_dates_are_left_alone(shape):
    doubted, cut = rates(shape, 100)
    assert doubted <= 0.01
    # A wave's cases do stop, so nothing in the dates tells its tail from the end of the data.
    assert cut <= (0.25 if shape == "passing wave" else 0.06)


if __name__ == "__main__":
    for each in SHAPES:
        print("{}: {:.1%} doubted, {:.1%} cut".format(each, *rates(each, 1000)))
