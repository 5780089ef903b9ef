"""Forecasts of expected counts, and the scan that takes them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs

DAYS = pd.date_range("2024-01-01", periods=63)
PLACES = gpd.GeoDataFrame({"town": list("abcdefgh")}, geometry=shapely.points(np.arange(8) ** 1.1, 0))
KEYS = {"id": "town", "time": "date", "horizon": 7}
MODEL = cs.Poisson("cases", expected="expected", conditional=False)


def table(means, seed=1):
    counts = np.random.default_rng(seed).poisson(np.broadcast_to(means, (8, 63)))
    return pd.DataFrame({"town": PLACES.town.repeat(63).array, "date": np.tile(DAYS, 8), "cases": counts.ravel()})


def grid(result, column="predicted"):
    return result[column].to_numpy().reshape(8, -1)


def test_many_cases_give_each_place_its_own_level_trend_and_weekdays():
    random = np.random.default_rng(2)
    means = np.exp(random.normal(9, 1, (8, 1)) + random.normal(0, 0.01, (8, 1)) * np.arange(63))
    means *= np.tile(random.uniform(0.5, 1.5, (8, 7)), 9)
    found = cs.forecast(table(means), "cases", **KEYS, gap=3)
    assert grid(found) == pytest.approx(means[:, -7:], rel=0.05)
    assert found.date.tolist() == list(DAYS[-7:]) * 8


def test_places_that_are_alike_share_their_history():
    data = table(2)
    alone = [cs.forecast(own, "cases", **KEYS).predicted for _, own in data.groupby("town")]
    together = cs.forecast(data, "cases", **KEYS).predicted
    assert np.mean((together - 2) ** 2) < 0.6 * np.mean((np.concatenate(alone) - 2) ** 2)


def test_one_place_that_plainly_differs_is_not_shrunk_away():
    means = np.full((8, 63), 20.0)
    means[0] *= np.exp(0.02 * np.arange(63))
    means[1, 6::7] = 0
    found = grid(cs.forecast(table(means), "cases", **KEYS))
    assert found[0].sum() == pytest.approx(means[0, -7:].sum(), rel=0.12)
    assert 0 < found[1, -1] < 5


def test_only_the_history_is_fitted():
    data = table(5)
    outside = (data.date < DAYS[26]) | (data.date >= DAYS[54])
    changed = data.assign(cases=data.cases + 3 * outside)
    one, other = (cs.forecast(each, "cases", **KEYS, gap=2, periods=28) for each in (data, changed))
    assert one.expected.tolist() == other.expected.tolist()
    assert (other.cases - one.cases == 3).all()


def test_a_line_list_and_absent_zeros_equal_the_full_table():
    data = table(np.array([0, 0.02, 0.1, 0.3, 0.5, 1, 1, 3])[:, None])
    keys = KEYS | {"time": cs.Time("date", "day", start=DAYS[0], end=DAYS[-1]), "gdf": PLACES}
    full = cs.forecast(data, "cases", **keys)
    pd.testing.assert_frame_equal(cs.forecast(data[data.cases > 0][::-1], "cases", **keys), full)
    pd.testing.assert_frame_equal(cs.forecast(data.loc[data.index.repeat(data.cases), ["town", "date"]], **keys), full)
    assert (full.expected > full.predicted).all()
    assert grid(full)[0].sum() > 0.02


def test_leaving_out_the_list_of_places_is_noted():
    assert "give gdf=" in cs.forecast(table(1).query("cases > 0"), "cases", **KEYS).attrs["notes"][0]


def test_the_margin_follows_the_standard_error_of_the_total():
    data = table(300)
    found = cs.forecast(data, "cases", **KEYS, trend=False, weekday=False, margin=2)
    error = np.log(found.expected / found.predicted) / 2
    assert error.between((8 * 56 * 300) ** -0.5 * 0.99, (8 * 56 * 300) ** -0.5 * 2).all()
    assert cs.forecast(data, "cases", **KEYS, margin=0).eval("expected == predicted").all()


def test_months_expect_cases_by_their_length():
    months = pd.date_range("2023-01-01", periods=15, freq="MS")
    data = pd.DataFrame({"town": "a", "date": months, "cases": 100 * months.days_in_month})
    assert cs.forecast(data, "cases", **KEYS | {"horizon": 2}).predicted.tolist() == pytest.approx([2900, 3100])


@pytest.mark.parametrize("unit", ["day", "week", "iso_week"])
def test_a_scan_of_the_forecast_finds_a_rise_everywhere(unit):
    horizon = 7 if unit == "day" else 1
    data = table(np.where(np.arange(63) < 56, 10, 14))
    found = cs.forecast(data, "cases", id="town", time=cs.Time("date", unit), horizon=horizon)
    time = cs.Time("date", unit, end=DAYS[-1], prospective=True, max_length=horizon)
    clusters = cs.scan(PLACES, MODEL, id="town", data=found, time=time, replicates=99, seed=1)
    assert clusters.p_value[0] == 0.01
    assert clusters.locations.expected.sum() >= clusters.expected[0] > 50
    assert any("forecast from" in each for each in clusters.notes)


@pytest.mark.parametrize(
    ("means", "keywords", "message"),
    [(50 + 40 * np.cos(np.arange(63) / 9), {}, "probably too low"), (0.03, {"gap": 35}, "too thin")],
)
def test_a_poor_forecast_is_doubted(means, keywords, message):
    with pytest.warns(cs.DataWarning, match=message):
        cs.forecast(table(means), "cases", **KEYS, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"horizon": 60}, "leave 3 of the 63"),
        ({"gap": 90}, "leave 0 of the 63"),
        ({"gdf": PLACES[1:]}, "match no single one"),
        ({"gdf": list("abc")}, "table of all places"),
        ({"weekday": True, "periods": 10}, "14 of them"),
        ({"id": "cases"}, "two columns"),
        ({"time": None}, "id and time"),
        ({"margin": -1}, "at least 0"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(cs.InputError, match=message):
        cs.forecast(table(1), "cases", **KEYS | keywords)


def test_a_history_with_no_cases_is_refused():
    with pytest.raises(cs.InputError, match="no cases to forecast from"):
        cs.forecast(table(np.arange(63) >= 56), "cases", **KEYS)
