"""The same idea takes the same keyword in every test."""

import numpy as np
import pandas as pd
import pytest

import clusterscan as cs

COUNTIES = cs.datasets.load("nc_sids")
QUICK = {"replicates": 19, "seed": 1}
BY_PLACE = {
    cs.besag_newell: {"k": 15},
    cs.gam: {"radii": "60 km", "spacing": 1},
    cs.tango: {"scale": "30 km"},
    cs.focused: {"source": (-80.1, 35.0)},
}


@pytest.mark.parametrize("test", [cs.moran, cs.geary, cs.local_moran])
def test_expected_counts_in_proportion_to_the_population_give_the_same_answer(test):
    areas = COUNTIES.eval("usual = births74 / 500")
    found, same = (
        test(areas, "deaths74", **each, **QUICK) for each in ({"expected": "usual"}, {"population": "births74"})
    )
    np.testing.assert_allclose(found[["statistic", "p_value"]], same[["statistic", "p_value"]])
    assert found.attrs["settings"]["expected"] == "usual"
    with pytest.raises(cs.InputError, match="either population= or expected="):
        test(areas, "deaths74", population="births74", expected="usual")


@pytest.mark.parametrize("test", BY_PLACE)
def test_id_names_the_places_and_must_be_distinct(test):
    def run(areas, **keywords):
        return test(areas, "deaths74", population="births74", **BY_PLACE[test], **QUICK, **keywords)

    pd.testing.assert_series_equal(run(COUNTIES, id="name").p_value, run(COUNTIES).p_value)
    with pytest.raises(cs.InputError, match="negative values in 1 row: 'Anson'"):
        run(COUNTIES.assign(deaths74=COUNTIES.deaths74.mask(COUNTIES.name == "Anson", -9)), id="name")
    twice = pd.concat([COUNTIES.assign(year=year) for year in (1, 2)])
    with pytest.raises(cs.InputError, match="duplicated ids"):
        run(twice, id="name")
    if test in (cs.tango, cs.focused):
        assert len(run(twice, id="name", by="year")) == 2
