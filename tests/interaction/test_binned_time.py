import numpy as np
import pandas as pd
import pytest

import clusterscan as cs

PATIENTS = cs.datasets.load("burkitt")
MONTHS = cs.Time("date", "month")
NUMBERED = PATIENTS.assign(month=12 * PATIENTS.date.dt.year + PATIENTS.date.dt.month)


@pytest.mark.parametrize(
    ("test", "keywords"),
    [
        (cs.knox, {"distance": 10, "interval": 6, "replicates": 0}),
        (cs.local_knox, {"distance": 10, "interval": 6}),
        (cs.mantel, {"replicates": 0}),
        (cs.jacquez, {"k": 3, "replicates": 0}),
    ],
)
def test_a_time_counts_in_its_own_periods(test, keywords):
    assert test(PATIENTS, MONTHS, **keywords).z.tolist() == pytest.approx(
        test(NUMBERED, "month", **keywords).z.tolist(), nan_ok=True
    )


@pytest.mark.parametrize(("time", "interval"), [(cs.Time("date", "day"), 180), (cs.Time("date", "day"), "180 days")])
def test_a_time_in_days_is_the_bare_column(time, interval):
    assert cs.knox(PATIENTS, time, distance=10, interval=interval, replicates=0).statistic[0] == 138


def test_lengths_and_dates_are_turned_into_periods():
    in_words = cs.prospective_knox(PATIENTS, MONTHS, distance=10, interval="0.5 years", baseline="1965-06-02")
    known = int((PATIENTS.date < pd.Timestamp("1965-07-01")).sum())
    in_units = cs.prospective_knox(NUMBERED, "month", distance=10, interval=6, baseline=known)
    assert in_words.cusum.tolist() == in_units.cusum.tolist()


def test_float32_times_are_as_far_apart_as_they_were_written():
    cases = PATIENTS[:20].assign(t=(np.arange(20) / 10).astype("float32"))
    for interval in (0.1, np.float32(0.1)):
        assert cs.knox(cases, "t", distance=10, interval=interval, replicates=0).n_time[0] == 19
