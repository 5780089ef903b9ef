"""Each faulty table draws the doubt that names its fault, in every analysis, and its sound twin draws none."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import clusterscan as cs
from studies.doubts.analyses import fit

pytestmark = pytest.mark.filterwarnings("error::clusterscan.errors.DataWarning")

XY = np.random.default_rng(0).random((2, 10)) * 1e4
PLACES = gpd.GeoDataFrame({"id": range(10), "pop": 1000}, geometry=gpd.points_from_xy(*XY), crs=32617)
DAYS = cs.Time("t", "day")
POISSON = cs.Poisson("n", population="pop")


def doubted(words):
    return pytest.warns(cs.DataWarning, match=words)


def on_places(model, data, time=None, places=PLACES, **keywords):
    fit(places, model, id="id", data=data, time=time, **keywords)


def daily(mean=3):
    table = pd.MultiIndex.from_product([range(10), pd.date_range("2024-01-01", periods=40)], names=["id", "t"])
    return table.to_frame(index=False).assign(n=np.random.default_rng(0).poisson(mean, len(table)))


def ages():
    table = pd.MultiIndex.from_product([range(10), ["young", "old"]], names=["id", "age"]).to_frame(index=False)
    return table.assign(people=1000 + 37 * table.index, n=np.random.default_rng(0).poisson(np.tile([4, 20], 10)))


def with_totals(table, label="All ages"):
    totals = table.groupby("id", as_index=False)[["people", "n"]].sum()
    return pd.concat([table, totals.assign(age=label)], ignore_index=True)


ON_DAYS = {
    "Poisson": lambda table: on_places(POISSON, table, DAYS),
    "by month": lambda table: on_places(POISSON, table, cs.Time("t", "day", step=20)),
    "space alone": lambda table: on_places(POISSON, table),
    "time alone": lambda table: on_places(POISSON, table, DAYS, window=None),
    "merged": lambda table: fit(PLACES.merge(table), POISSON, time=DAYS),
    "Bernoulli": lambda table: on_places(cs.Bernoulli("n", population="pop"), table, DAYS),
    "permutation": lambda table: on_places(cs.SpaceTimePermutation("n"), table, DAYS),
    "categories": lambda table: on_places(cs.Multinomial(["n", "m"]), table.assign(m=table.n // 2), DAYS),
    "Tango": lambda table: cs.tango(PLACES.merge(table), "n", population="pop", scale=1e3, replicates=0),
    "chart": lambda table: cs.shewhart(table, "n", time="t", by="id"),
    "sequence": lambda table: cs.dat(table.n[table.id == 0].to_numpy(), replicates=0),
}


@pytest.mark.parametrize("name", ON_DAYS)
def test_running_totals(name):
    new = daily()
    ON_DAYS[name](new)
    with doubted("looks cumulative.*counts_by_date"):
        ON_DAYS[name](new.assign(n=new.groupby("id").n.cumsum()))


@pytest.mark.parametrize("kind", ["corrected", "reset", "rare", "large", "shuffled", "changes only"])
def test_running_totals_as_they_are_published(kind):
    new = daily({"rare": 0.1, "large": 2000}.get(kind, 3))
    table = new.assign(n=new.groupby(["id", new.t.dt.month * (kind == "reset")]).n.cumsum())
    if kind == "corrected":
        table.loc[15::40, "n"] -= 8
    table = {"shuffled": table.sample(frac=1, random_state=0), "changes only": table[new.n > 0]}.get(kind, table)
    with doubted("'n' looks cumulative"):
        on_places(POISSON, table, DAYS)


@pytest.mark.parametrize("means", [np.geomspace(1, 500, 40), np.linspace(1, 200, 40)])
def test_a_rising_epidemic_is_not_cumulative(means):
    on_places(POISSON, daily(np.tile(means, 10)), DAYS)
    on_places(POISSON, daily().assign(n=np.tile(means * 5, 10).round()), DAYS)


@pytest.mark.parametrize("model", [POISSON, cs.Bernoulli("n", population="pop"), cs.Poisson(population="pop")])
def test_a_large_place_with_no_rows(model):
    table = daily()
    on_places(model, table)
    with doubted(r"1 place has no row in data.*expected: 'id' 3\."):
        on_places(model, table[table.id != 3])
    on_places(model, table[table.id != 3], places=PLACES.assign(pop=np.where(PLACES.id == 3, 20, 1000)))


def test_a_place_that_is_known_to_be_empty_is_not_doubted():
    table = daily()
    on_places(POISSON, table.assign(n=table.n * (table.id != 3)))
    marked = cs.Poisson("n", population="pop", known_risks=pd.DataFrame({"id": [3], "rr": [0]}))
    on_places(marked, table[table.id != 3])


def test_cases_in_a_stratum_that_their_place_lacks():
    def scan(people):
        model = cs.Poisson("n", population="people", population_data=people.drop(columns="n"), strata=["age"])
        on_places(model, ages().drop(columns="people"))

    scan(ages())
    for people in (ages().drop(index=1), ages().assign(people=lambda table: table.people * (table.index != 1))):
        with doubted(f"{ages().n[1]} of the cases .* no 'people' in their place: 'old'"):
            scan(people)


ON_AGES = {
    "Poisson": lambda table: on_places(cs.Poisson("n", population="people", strata=["age"]), table),
    "no strata named": lambda table: on_places(cs.Poisson("n", population="people"), table),
    "Bernoulli": lambda table: on_places(cs.Bernoulli("n", controls="people", strata=["age"]), table),
    "categories": lambda table: on_places(cs.Multinomial("age", count="n"), table),
    "events": lambda table: on_places(cs.CompoundPoisson("k", population="pop", persons="n"), table.assign(k=2)),
    "population alone": lambda table: on_places(
        cs.Poisson("n", population="people", strata=["age"], population_data=table.drop(columns="n")),
        ages().drop(columns="people"),
    ),
    "Besag-Newell": lambda table: cs.besag_newell(PLACES.merge(table), "n", population="people", k=30, replicates=0),
    "chart": lambda table: cs.shewhart(table, "n", time="id"),
}


@pytest.mark.parametrize("name", ON_AGES)
def test_total_rows_among_the_strata(name):
    ON_AGES[name](ages())
    with doubted("'age' is 'All ages' add up the other rows"):
        ON_AGES[name](with_totals(ages()))


@pytest.mark.parametrize(("label", "shown"), [("合計", "'合計'"), (99, "99"), (None, "missing")])
def test_totals_are_known_by_their_sums(label, shown):
    with doubted(f"'age' is {shown} add up"):
        ON_AGES["no strata named"](with_totals(ages(), label))


def test_other_columns_may_hold_anything():
    table = with_totals(ages()).assign(lists=[(1, [2])] * 30, nothing=None)
    with doubted("'All ages' add up"):
        ON_AGES["Poisson"](table[table.columns[::-1]])


def test_totals_that_include_unknown_ages_or_several_breakdowns():
    table = with_totals(ages().assign(n=lambda table: table.n * 30))
    table.loc[20::2, ["people", "n"]] += 1
    by_sex = ages().assign(age=["f", "m"] * 10)
    for faulty in (table, pd.concat([with_totals(ages()), by_sex])):
        with doubted("'All ages' add up"):
            ON_AGES["Poisson"](faulty)


def test_a_stratum_that_is_half_of_every_place_is_no_total():
    table = with_totals(ages(), "middle")
    ON_AGES["Poisson"](table.assign(n=np.random.default_rng(0).poisson(table.people / 50)))


def test_a_total_column_among_the_categories():
    areas = PLACES.assign(a=ages().n[::2].to_numpy(), b=ages().n[1::2].to_numpy(), c=3).eval("Summe = a + b + c")
    fit(areas, cs.Multinomial(["a", "b", "c"]))
    for model in (cs.Multinomial, cs.Ordinal):
        with doubted("'Summe' is the sum of the other columns"):
            fit(areas, model(["a", "Summe", "b", "c"]))
    with doubted("'Summe' is the sum of the other columns"):
        cs.dat(areas, ["a", "b", "c", "Summe"], replicates=0)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda areas: fit(areas, cs.Poisson("n", population="people")),
        lambda areas: cs.moran(areas, "n", expected="people", replicates=0),
        lambda areas: cs.cuzick_edwards(areas, "n", controls="people", replicates=0),
        lambda areas: cs.focused(areas, "n", population="people", source=(1, 1), replicates=0),
    ],
)
def test_a_total_row_among_the_places(analyse):
    areas = PLACES.merge(ages().groupby("id", as_index=False)[["people", "n"]].sum())
    analyse(areas)
    areas.loc[9, ["people", "n"]] = areas[["people", "n"]][:9].sum()
    with doubted("the place 9 is the sum of all the others"):
        analyse(areas)


def test_census_years_far_from_the_study():
    people = pd.MultiIndex.from_product([range(10), range(3, 13)], names=["id", "code"]).to_frame(index=False)
    people = people.assign(people=1000 + (people.id == 0) * 200 * people.code)
    cases = pd.DataFrame({"id": people.id, "t": people.code + 2007, "n": people.people // 10})

    def scan(shift):
        model = cs.Poisson(
            "n", population="people", population_data=people.eval(f"year = code + {shift}"), census="year"
        )
        return cs.scan(PLACES, model, id="id", data=cases, time=cs.Time("t", "year"), replicates=0)

    assert not [each for each in scan(2007).notes if "census" in each]
    assert "taken not to have changed" in " ".join(scan(1990).notes)
    with doubted("nearest census in 'year' is 1,99. years from the study"):
        scan(0)


def test_a_doubt_stays_with_the_result(tmp_path):
    table = daily()
    with doubted("no row in data") as caught:
        clusters = cs.scan(PLACES, POISSON, id="id", data=table[table.id != 3], replicates=0)
    cs.export(clusters, tmp_path / "result.gpkg")
    assert list(cs.load(tmp_path / "result.gpkg").notes) == list(clusters.notes) == [str(caught[0].message)]
    assert caught[0].filename == __file__


def test_a_monthly_population_is_cut_with_the_last_month_of_a_line_list():
    months = pd.MultiIndex.from_product(
        [range(10), pd.date_range("2024-01-01", periods=2, freq="MS")], names=["id", "t"]
    )
    model = cs.Poisson(population="people", population_data=months.to_frame(index=False).assign(people=1000))
    clusters = cs.scan(PLACES, model, id="id", data=daily()[["id", "t"]], time=cs.Time("t", "month"), replicates=0)
    assert clusters.llr.sum() < 1
