import os

import numpy as np
import pandas as pd
import pyogrio
import pytest
from oracles.comparing import run_satscan, table
from satscan_studies import COUNTS, PLACES, RING, STUDIES, years

import clusterscan as cs

pytestmark = pytest.mark.filterwarnings("ignore:.*no neighbours")
# A census stands in the middle of its step, which SaTScan's files cannot say.
INEXACT = {"steps": 0.05}
# SaTScan's statistics differ here, for the reasons in docs/satscan.md.
DIFFERENT = {"trend_quadratic": 0.25}


@pytest.mark.parametrize("name", STUDIES)
def test_written_files_give_the_same_clusters(name, tmp_path):
    episodes = "time" in STUDIES[name] and "season" not in name and "trends" not in name
    study = STUDIES[name] | {"replicates": 999 if name == "gini" else 0, "episodes": episodes}
    direct, again = cs.scan(**study), cs.satscan.run(cs.satscan.write(tmp_path, **study), tables=tmp_path / "out")
    np.testing.assert_allclose(again.statistic[:2], direct.statistic[:2], rtol=INEXACT.get(name, 1e-9))
    assert set(again[:1].members.id) == set(direct[:1].members.id) or study.get("window", 0) is None
    assert len(table(tmp_path / "out.col.txt")) == len(again) > 0


@pytest.mark.slow
@pytest.mark.skipif("SATSCAN" not in os.environ, reason="set SATSCAN to SaTScan's command-line program")
@pytest.mark.parametrize("name", STUDIES)
def test_satscan_gives_the_same_tables(name, tmp_path):
    path = cs.satscan.write(tmp_path, **STUDIES[name])
    assert not run_satscan(path)
    cs.satscan.run(path, tables=tmp_path / "ours")
    assert len(list(tmp_path.glob("results.*.txt"))) == len(list(tmp_path.glob("ours.*.txt"))) >= 4
    for file in tmp_path.glob("results.*.txt"):
        theirs, ours = table(file), table(file.with_name(file.name.replace("results", "ours")))
        assert list(ours) == list(theirs)
        if ".llr." in file.name:
            theirs, ours = theirs.iloc[:999, 0], ours.iloc[:, 0]
            assert abs(ours.mean() - theirs.mean()) < 4 * np.hypot(ours.sem(), theirs.sem())
            continue
        # Where several centres give one set of locations, the two programs may name different ones.
        free = ["P_VALUE", "RECURR_INT", "LATITUDE", "LONGITUDE", "X", "Y", "RADIUS", "E_MINOR", "E_MAJOR"]
        theirs, ours = (
            (each.query("CLUSTER == 1") if "CLUSTER" in each else each)
            .drop(columns=[*free, *["LOC_ID"] * (".col." in file.name)], errors="ignore")
            .pipe(lambda kept: kept.sort_values(list(kept.filter(["DATASET", "LOC_ID"])), ignore_index=True))
            for each in (theirs, ours)
        )
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, atol=0.0101, rtol=DIFFERENT.get(name, 1e-5))


def test_tables_hold_the_scan(tmp_path):
    clusters = cs.scan(PLACES, COUNTS, id="id", seed=1)
    col, gis, rr, sci, llr = map(table, cs.satscan.write_tables(clusters, tmp_path / "r.txt"))
    assert " ".join(col) == (
        "CLUSTER LOC_ID LATITUDE LONGITUDE RADIUS SPAN START_DATE END_DATE NUMBER_LOC LLR P_VALUE OBSERVED EXPECTED "
        "ODE REL_RISK POPULATION GINI_CLUST"
    )
    np.testing.assert_allclose(col.RADIUS, clusters.radius / 6_371_008.8 * 6367, atol=0.005)
    np.testing.assert_allclose(col[["LLR", "P_VALUE"]], clusters[["llr", "p_value"]], atol=1e-6)
    assert gis.groupby("CLUSTER").LOC_OBS.sum().tolist() == sci.OBSERVED.tolist() == clusters.observed.tolist()
    assert dict(zip(rr.LOC_ID, rr.OBSERVED, strict=True)) == dict(zip(PLACES.id, PLACES.cases, strict=True))
    np.testing.assert_allclose(llr.LLR, clusters.simulated, atol=1e-6)
    with pytest.raises(cs.InputError, match="overwrite=True"):
        cs.satscan.write_tables(clusters, tmp_path / "r.txt")
    stored = pyogrio.read_dataframe(cs.satscan.write_tables(clusters[1:], tmp_path / "r", dbase=True)[0])
    assert (list(stored), stored.CLUSTER.tolist()) == (list(col), col.CLUSTER[1:].tolist())


def test_a_parameter_file_chooses_its_tables(prm, tmp_path):
    cs.satscan.run(prm(MostLikelyClusterEachCentroidASCII="y", SaveSimLLRsDBase="y"), tables=tmp_path / "out" / "r")
    assert {each.name for each in (tmp_path / "out").iterdir() if each.suffix != ".cpg"} == {"r.col.txt", "r.llr.dbf"}
    assert (tmp_path / "out" / "r.col.txt").read_text().split()[0] == "1"


@pytest.mark.parametrize("penalty", [0, 0.5])
def test_ellipses_have_a_test_statistic_with_any_penalty(tmp_path, penalty):
    clusters = cs.scan(**STUDIES["ellipse"] | {"window": cs.Ellipse(penalty=penalty), "replicates": 0})
    assert {"LLR", "TEST_STAT"} <= set(table(cs.satscan.write_tables(clusters, tmp_path / "r")[0]))


def test_oliveiras_f_and_drilldowns_get_their_tables(tmp_path):
    path = cs.satscan.write(tmp_path, **STUDIES["poisson"])
    asked = {"CalculateOliveira": True, "NumBootstrapReplications": 100, "PerformStandardDrilldown": True}
    clusters = cs.satscan.run(path, tables=tmp_path / "r", replicates=99, **asked)
    rr = table(tmp_path / "r.rr.txt").set_index("LOC_ID")
    inside = rr.index.isin(clusters.query("p_value <= 0.05").members.id)
    assert rr.F_HIERARCH[inside].mean() > 0.5 > rr.F_HIERARCH[~inside].mean()
    inner = table(tmp_path / "r-drilldown-C1-std.col.txt")
    np.testing.assert_allclose(inner.LLR, clusters.drill_down()[1].llr, atol=1e-6)


def test_neighbours_that_enter_together_are_a_meta_location(tmp_path):
    window = cs.Neighbors([[*RING[n : n + 2], RING[n + 2 : n + 5]] for n in range(len(PLACES))])
    study = STUDIES["poisson"] | {"window": window, "replicates": 0}
    np.testing.assert_allclose(cs.satscan.run(cs.satscan.write(tmp_path, **study)).llr, cs.scan(**study).llr)
    assert (tmp_path / "input.met").exists()


def test_ids_that_spaces_would_split_stay_apart(tmp_path):
    places = PLACES.assign(id=["a b", "a_b", *PLACES.id[2:]])
    clusters = cs.satscan.run(cs.satscan.write(tmp_path, places, COUNTS, id="id", replicates=0))
    assert clusters.locations.observed.tolist() == places.cases.tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"window": cs.Flexible(3)}, "Flexible"),
        ({"min_cases": 1}, "min_cases=1"),
        ({"model": cs.Poisson("cases", population="people", dispersion=0.1)}, r"Poisson\(dispersion=\)"),
        (STUDIES["permutation"] | {"time": years("month", max_length=30)}, "max_length to 24 months"),
        (STUDIES["permutation"] | {"min_rr": 2}, "risk='obs_exp'"),
        (STUDIES["permutation"] | {"time": years("month", step=5, anchor="2003-12-31")}, "whole period"),
        (STUDIES["trend_7.5"] | {"time": years("month", step=5)}, "leftover='join'"),
        ({"model": cs.BetaBernoulli("cases", population="people")}, "BetaBernoulli"),
        ({"max_reported": "elbow"}, "elbow"),
        ({"replicates": 500}, "replicates"),
        ({"gdf": PLACES.assign(cases=PLACES.cases / 2)}, "whole cases"),
    ],
)
def test_what_satscan_lacks_is_refused_and_nothing_written(tmp_path, changes, message):
    with pytest.raises(cs.InputError, match=message):
        cs.satscan.write(tmp_path, **STUDIES["poisson"] | changes)
    assert not list(tmp_path.iterdir())
