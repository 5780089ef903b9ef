"""Rates against R 4 and spdep 1.2.7, and standardisation by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import clusterscan as cs

FIVE = ["Ashe", "Northampton", "Anson", "Dare", "Mecklenburg"]
RISK = {"cases": "deaths74", "population": "births74"}


def counties():
    return cs.datasets.load("nc_sids").set_index("name")


def towns(**columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(np.arange(len(next(iter(columns.values())))), 0))


def test_smoothing_is_that_of_spdep():
    """EBest, and EBlocal with geoda = TRUE."""
    whole, local = (cs.rates(counties(), **RISK, graph=graph).rate_eb[FIVE].tolist() for graph in (None, "queen"))
    assert whole == pytest.approx([169.7297331, 353.4913149, 483.8804052, 168.6962628, 203.6354566])
    assert local == pytest.approx([99.22275509, 501.53881226, 813.54236790, 73.15288954, 194.14713447])


def test_intervals_are_exact_and_agree_with_the_p_value():
    table = cs.rates(counties(), **RISK)
    assert table.loc["Anson", ["smr_low", "smr_high"]].tolist() == pytest.approx([2.645325489, 7.795464146])
    np.testing.assert_allclose(stats.poisson.cdf(table.observed, table.rate_high * table.births74 / 1e5), 0.025)
    assert ((table.p_value <= 0.05) == ((table.smr_low > 1) | (table.smr_high < 1))).all()
    assert (table.rate_low[table.observed == 0] == 0).all()


def test_a_references_expected_cases_are_not_rescaled():
    table = cs.rates(
        towns(seen=[12], usual=[5.0], people=[2000]), "seen", expected="usual", population="people", years=3
    )
    assert table.loc[0, ["smr", "rate"]].tolist() == pytest.approx([2.4, 200])
    assert "2.40 (95% interval 1.24 to 4.19)" in table.summary()
    with pytest.warns(cs.DataWarning, match="pass it as population"):
        cs.rates(counties(), "deaths74", expected="births74")


def test_strata_adjust_the_ratio_and_not_the_rate():
    people = pd.DataFrame({"key": list("aabb"), "age": [0, 1, 0, 1], "people": [900, 100, 100, 900]})
    table = people.assign(cases=[9, 10, 1, 90])
    places, keywords = towns(key=list("ab")), {"population": "people", "id": "key", "strata": "age"}
    counted = cs.rates(places, "cases", data=table, **keywords)
    assert counted.smr.tolist() == pytest.approx([1, 1])
    assert counted.rate.tolist() == pytest.approx([1900, 9100])
    patients = table.loc[table.index.repeat(table.cases), ["key", "age"]]
    assert cs.rates(places, data=patients, population_data=people, **keywords).smr.equals(counted.smr)


def test_each_group_is_its_own_reference():
    gdf = counties().assign(east=lambda frame: frame.lon > -79)
    columns = ["expected", "smr_eb", "rate_eb"]
    for graph in (None, "queen"):
        together, alone = cs.rates(gdf, **RISK, by="east", graph=graph), cs.rates(gdf[gdf.east], **RISK, graph=graph)
        np.testing.assert_allclose(together.loc[gdf.east, columns], alone[columns])


def test_a_place_with_nobody_has_no_rate():
    table = cs.rates(towns(cases=[3, 0, 8], people=[100, 0, 90]), "cases", population="people")
    assert table.label[1] == "Not tested"
    assert table[["rate", "rate_eb", "smr_high"]].isna().sum().tolist() == [1, 1, 1]
    with pytest.raises(cs.InputError, match="cases where 'people' is 0"):
        cs.rates(towns(cases=[3, 1], people=[100, 0]), "cases", population="people")
