"""Tables as analysts make them: each is read as they meant it, warned of, or refused."""

import json

import numpy as np
import pandas as pd
import pytest
from invariants.analyses import DRAWS, POISSON, RISK, ROWS, towns

import clusterscan as cs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def scan(model, data=None, gdf=None, **keywords):
    return cs.scan(
        towns().drop(columns="date") if gdf is None else gdf, model, data=data, **{"id": "key", **DRAWS, **keywords}
    )


def panel(dates, mean=3):
    table = pd.MultiIndex.from_product([towns().key, dates], names=["key", "date"]).to_frame(index=False)
    return table.assign(cases=np.random.default_rng(0).poisson(mean, len(table)))


@pytest.mark.parametrize("model", [POISSON, cs.Bernoulli(**RISK)])
def test_a_population_that_a_merge_repeated_is_warned_of(model):
    rows = panel(range(3))
    people = towns()[["key", "people"]]
    scan(model, rows.merge(people))
    with pytest.warns(UserWarning, match="repeat its 'people'.* 3 times"):
        scan(model, rows[rows.index % 7 > 0].merge(people))


@pytest.mark.parametrize("model", [POISSON, cs.Bernoulli(**RISK)])
@pytest.mark.parametrize(
    ("dates", "unit", "mean", "message"),
    [
        (pd.date_range("2024-01-01", periods=8, freq="7D"), "day", 0.1, "is by week.*Use the unit 'week'"),
        (pd.date_range("2024-01-01", periods=8, freq="MS"), "week", 0.1, "is by month.*Use the unit 'month'"),
        (pd.date_range("2024-01-01", periods=20, freq="7D"), "month", 0.1, "is by week"),
        ([202311, 202312, 202401, 202402], "step", 3, "looks like codes of dates|88 of 92 periods have no row"),
    ],
)
def test_periods_that_do_not_suit_the_table_are_warned_of(model, dates, unit, mean, message):
    with pytest.warns(UserWarning, match=message):
        scan(model, panel(dates, mean), time=cs.Time("date", unit, max_length=1))


@pytest.mark.parametrize(
    ("frequency", "unit", "step", "start", "end"),
    [
        ("QS", "month", 3, "2024-01-01", "2024-12-31"),
        ("QE", "month", 3, "2024-01-01", "2024-12-31"),
        ("5YS", "year", 5, "2024-01-01", "2043-12-31"),
        ("14D", "week", 2, "2024-01-01", "2024-02-25"),
        ("7D", "day", 7, "2024-01-01", "2024-01-28"),
    ],
)
def test_a_table_by_several_units_has_whole_periods(frequency, unit, step, start, end):
    table = panel(pd.date_range("2024-01-01", periods=4, freq=frequency))
    stated = scan(POISSON, table, time=cs.Time("date", unit, step=step, start=start, end=end))
    pd.testing.assert_frame_equal(scan(POISSON, table, time=cs.Time("date", unit, step=step)), stated)


@pytest.mark.parametrize("unit", ["day", "week", "month", "year"])
@pytest.mark.parametrize("stray", ["0202-01-05", "1900-01-01", "1970-01-01", "2204-01-05"])
def test_a_stray_date_is_refused_in_every_unit(stray, unit):
    gdf = towns().astype({"date": str})
    gdf.loc[3, "date"] = stray
    with pytest.raises(cs.InputError, match=f"{stray}.*mistyped year"):
        scan(POISSON, gdf=gdf, time=cs.Time("date", unit))


@pytest.mark.parametrize(
    "rows",
    [lambda table: table.iloc[[1, 2, 9]], lambda table: table[::-1].reset_index(drop=True)],
    ids=["filtered", "renumbered"],
)
def test_a_forgotten_id_does_not_join_by_row_number(rows):
    with pytest.raises(cs.InputError, match="id="):
        scan(POISSON, rows(pd.DataFrame(towns()[["key", "cases"]])), id=None)


def test_the_key_may_be_the_index_or_one_of_its_levels():
    expected, table = scan(POISSON).statistic, pd.DataFrame(towns()[["key", "cases"]])[::-1]
    assert scan(POISSON, table, id=None).statistic.equals(expected)
    assert scan(POISSON, table, towns().set_index(["district", "key"])).statistic.equals(expected)
    with pytest.raises(cs.InputError, match="reset_index"):
        scan(POISSON, panel(range(3)).set_index(["key", "date"]), time=cs.Time("date", "step"))


def test_strata_match_across_tables_as_ids_do():
    people = panel([1, 2], 500).rename(columns={"cases": "people"})

    def statistics(people):
        return scan(cs.Poisson(**RISK, strata="date", population_data=people), panel([1, 2])).statistic

    assert statistics(people.assign(date=people.date.map("{:02}".format))).equals(statistics(people))


@pytest.mark.parametrize("levels", [pd.cut([3, 70], [0, 65, np.inf]), pd.to_datetime(["2020-01-01", "2021-01-01"])])
def test_settings_keep_bands_and_dates_as_strata(levels):
    people = panel(levels, 500).rename(columns={"cases": "people"})
    first = scan(cs.Poisson(**RISK, strata="date", population_data=people), panel(levels))
    settings = json.loads(json.dumps(first.settings, allow_nan=False))
    pd.testing.assert_frame_equal(cs.scan(towns(), data=panel(levels), **settings), first)


def test_awkward_column_names_change_nothing():
    gdf = towns().rename(columns={"cases": 1, "people": 0}).assign(exp=towns().grade, cluster=5, cluster_input=6)
    clusters = scan(cs.Bernoulli(1, controls=0), gdf=gdf)
    assert clusters.statistic.equals(scan(cs.Bernoulli("cases", controls="people")).statistic)
    assert clusters.cases.columns.is_unique
    streams = scan([cs.Poisson(name, population=0) for name in (1, "exp")], gdf=gdf)
    np.testing.assert_allclose(streams.obs_exp, streams.observed / streams.expected)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_unit_of_a_measurement_does_not_matter(factor):
    scaled = scan(cs.Normal("wait"), gdf=towns().assign(wait=towns().wait * factor))
    np.testing.assert_allclose(scaled.statistic, scan(cs.Normal("wait")).statistic)


@pytest.mark.parametrize(
    ("model", "values", "message"),
    [
        (cs.Poisson("x", population="people"), np.full(ROWS, 0.004), "not rates"),
        (cs.Normal("x"), np.resize([0.3, 0.1 + 0.2], ROWS), "constant"),
        (cs.Multinomial("x"), [["a"]] * ROWS, "one label"),
    ],
)
def test_a_column_of_the_wrong_kind_is_refused(model, values, message):
    with pytest.raises(cs.InputError, match=message):
        scan(model, gdf=towns().assign(x=values))


def test_text_is_no_flag():
    with pytest.raises(cs.InputError, match="True or False"):
        cs.Time("date", "day", prospective="False")


def test_replay_links_signals_whose_periods_touch():
    table = panel(range(8))
    table.loc[(table.key == "t05") & (table.date >= 6), "cases"] = 60
    time = cs.Time("date", "step", max_length=1, prospective=True)
    signals = cs.replay(
        towns().drop(columns="date").assign(people=500), POISSON, id="key", data=table, time=time, since=6, **DRAWS
    )
    assert signals.loc[signals.center == "t05", ["signalled", "n_runs"]].to_numpy().tolist() == [[6, 2]]


def test_two_sided_ordinal_clusters_are_styled_by_their_side(tmp_path):
    gdf = towns()
    gdf["grade"] = np.digitize(gdf.geometry.x, [25, 75])
    cs.export(scan(cs.Ordinal("grade"), gdf=gdf, direction="both"), tmp_path / "grades.gpkg")
    style = cs.read(tmp_path / "grades.gpkg", layer="layer_styles").set_index("f_table_name").styleQML["clusters"]
    assert "High: " in style
    assert "Low: " in style
