import datetime as dt
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import clusterscan as cs
from clusterscan.cli import main
from clusterscan.cli.arguments import Arguments
from clusterscan.cli.plan import read_plan

PLACES = gpd.GeoDataFrame(
    {"id": list("abcde"), "people": 1000}, geometry=gpd.points_from_xy(range(5), [0] * 5), crs=32617
)
DAYS = pd.date_range("2020-03-01", periods=20)
NEW = np.random.default_rng(0).poisson(3, (5, 20))
NEW[0, 15:] += 9
SCAN = """
[[analysis]]
gdf = "places.gpkg"
id = "id"
seed = 1
replicates = 99
"""
RATES = 'model = { type = "Poisson", population = "people" }\n'
DAILY = 'time = { column = "date", unit = "day" }\n'


def long(counts):
    return pd.DataFrame({"id": PLACES.id.repeat(20), "date": np.tile(DAYS, 5), "n": counts.ravel()})


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLACES.to_file("places.gpkg")
    totals = pd.DataFrame(NEW.cumsum(axis=1), index=PLACES.id, columns=DAYS.strftime("%m/%d/%y"))
    totals.to_csv("wide.csv")
    (totals + 500).to_csv("late.csv")
    long(NEW.cumsum(axis=1)).to_csv("long.csv", index=False)

    def write(text):
        (tmp_path / "job.toml").write_text("format = 1\n" + text)
        return tmp_path / "job.toml"

    return write


def keywords_of(path):
    plan = read_plan(path, dt.date(2020, 3, 21))
    return Arguments(plan, {}).of(plan.steps[0])[0]


COUNTED = RATES.replace("{", '{ cases = "cases",')
STEP = '[[analysis]]\nname = "new"\nmethod = "counts_by_date"\nid = "id"\ntable = "wide.csv"\ncumulative = true\n'
TOTALS = "counts_by_date = { cumulative = true }\n"


@pytest.mark.parametrize(
    "text",
    [
        f'{STEP}{SCAN}{DAILY}{COUNTED}data = "new"\n',
        f'{SCAN}{DAILY}{RATES}{TOTALS}data = "wide.csv"\n',
        f'{SCAN}{DAILY}{TOTALS}data = "long.csv"\nmodel = {{ type = "Poisson", cases = "n", population = "people" }}\n',
    ],
)
def test_totals_give_the_scan_of_the_new_cases(job, text):
    result = CliRunner().invoke(main, ["run", str(job(text + 'output = "out.gpkg"'))], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    model, time = cs.Poisson("n", population="people"), cs.Time("date", "day")
    direct = cs.scan(PLACES, model, id="id", data=long(NEW), time=time, seed=1, replicates=99)
    assert cs.load("out.gpkg").llr.tolist() == pytest.approx(direct.llr.tolist())


def test_a_period_is_cut_after_the_totals_are_differenced(job):
    path = job(f'{SCAN}{DAILY}{RATES}{TOTALS}data = "late.csv"\nperiod = "the 10 days to yesterday"')
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert keywords_of(path)["data"].cases.tolist() == NEW[:, 10:].ravel().tolist()


def test_strata_and_people_of_the_table_are_kept_for_every_date(job):
    young, old = (long(NEW.cumsum(axis=1)).assign(age=age, people=n) for age, n in (("young", 700), ("old", 300)))
    pd.concat([young, old[old.date > DAYS[0]]]).to_csv("ages.csv", index=False)
    model = 'model = { type = "Poisson", cases = "n", population = "people", strata = ["age"] }\n'
    data = keywords_of(job(f'{SCAN}{DAILY}{TOTALS}{model}data = "ages.csv"'))["data"]
    assert data.groupby("age")[["n", "people"]].sum().to_dict("list") == {
        "n": [NEW.sum()] * 2,
        "people": [30000, 70000],
    }


@pytest.mark.parametrize("values", ['"z"', '["a", "z"]'])
def test_a_where_value_that_matches_no_row_is_doubted(job, values):
    with pytest.warns(cs.DataWarning, match="None of the 100 rows has id = .{0,2}z") as caught:
        data = keywords_of(job(f'{SCAN}{RATES}data = "long.csv"\nwhere = {{ id = {values} }}'))["data"]
    assert data.attrs["notes"] == [str(caught[0].message)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{RATES}{TOTALS}", "needs data"),
        (f'{RATES}data = "wide.csv"\ncounts_by_date = {{ cumulativ = true }}', "Did you mean 'cumulative'"),
        (f'{TOTALS}data = "wide.csv"\nmodel = {{ type = "Normal", values = "n" }}', "counted cases"),
    ],
)
def test_a_conversion_that_cannot_work_is_refused(job, text, message):
    with pytest.raises(cs.InputError, match=message):
        keywords_of(job(SCAN + text))


@pytest.mark.parametrize(
    ("unit", "words", "first", "last"),
    [
        ("iso_week", "2020-W02 to last week", "2020-01-06", "2020-03-15"),
        ("mmwr_week", "2020-W02 to last week", "2020-01-05", "2020-03-14"),
        ("iso_week", "the 4 weeks to yesterday", "2020-02-24", "2020-03-15"),
        ("mmwr_week", "202003 to 202005", "2020-01-12", "2020-02-01"),
    ],
)
@pytest.mark.parametrize("heading", ["2020-W{:02d}", "2020{:02d}"])
def test_a_period_keeps_the_whole_weeks_of_a_weekly_table(job, unit, words, first, last, heading):
    totals = {heading.format(week): 40 * week for week in range(1, 13)}
    pd.DataFrame(totals, index=PLACES.id).to_csv("weeks.csv")
    time = f'time = {{ column = "week", unit = "{unit}" }}\nperiod = "{words}"\n'
    keywords = keywords_of(job(f'{SCAN}{RATES}{TOTALS}{time}data = "weeks.csv"'))
    assert (keywords["time"].start, keywords["time"].end) == (first, last)
    assert len(keywords["data"]) == 5 * len(pd.date_range(first, last)) / 7
    assert not (cs.scan(**keywords).p_value < 1).any()
