"""What users see of dispersion, late reports and uncertainty."""

import json
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import clusterscan as cs
from clusterscan.cli import main
from studies.calibration import measuring, remedies
from studies.calibration.remedies import BERNOULLI, DAILY, FEW, NC, PERMUTATION, POISSON

QUICK = {"replicates": 99, "seed": 1}


def counties(rr=1.0, cases=5000, seed=0, **law):
    return remedies.areas(np.random.default_rng(seed), rr, NC, cases, **law)["gdf"]


def line_list(rr=1.0, **keywords):
    return remedies.days(np.random.default_rng(0), rr, FEW, 40, **keywords)


def test_dispersion_is_pearsons_ratio_outside_the_significant_clusters():
    clusters = cs.scan(counties(rr=3), POISSON, **QUICK)
    rest = clusters[clusters.p_value <= 0.05].locations.query("cluster.isna()")
    expected = rest.people * rest.cases.sum() / rest.people.sum()
    pearson = stats.chisquare(rest.cases, expected).statistic
    assert clusters.dispersion == pytest.approx(pearson / (len(rest) - 1), abs=0.03)
    assert clusters[1:].dispersion == clusters.dispersion < 1.3
    assert "dispersion" not in clusters.summary()
    assert np.isnan(cs.scan(counties(), cs.Normal("cases"), replicates=0).dispersion)


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        (lambda: {"gdf": counties(sd=0.3), "model": POISSON}, 'dispersion="estimate"'),
        (lambda: {"gdf": counties(sd=0.3), "model": replace(BERNOULLI, dispersion=1.1)}, 'dispersion="estimate"'),
        (lambda: {**line_list(clumps=1.0), "model": PERMUTATION}, 'dispersion="estimate"'),
        (lambda: {**line_list(steady=0.5), "model": DAILY}, "adjust_places=True"),
        (lambda: {"gdf": counties(sd=0.3), "model": cs.Multinomial(["cases", "people"])}, "as a ranking"),
    ],
)
def test_the_summary_names_the_remedy(keywords, advice):
    assert advice in cs.scan(**keywords(), **QUICK).summary()


@pytest.mark.parametrize("dispersion", ["estimate", "spatial", 4.0])
def test_a_remedy_changes_only_p_values_whatever_the_row_order_or_threads(dispersion, tmp_path):
    gdf, model = counties(sd=0.2), replace(POISSON, dispersion=dispersion)
    plain, mended = (cs.scan(gdf, each, id="place", **QUICK) for each in (POISSON, model))
    assert (mended.llr[0], mended.rr[0]) == (plain.llr[0], plain.rr[0])
    assert mended.p_value[0] > 0.05 >= plain.p_value[0]
    loaded = cs.load(cs.export(mended, tmp_path / "mended.gpkg", include_input=False))
    again = cs.scan(gdf.sample(frac=1, random_state=0), n_jobs=1, **loaded.settings)
    np.testing.assert_allclose(again.simulated, mended.simulated)
    assert loaded.dispersion == mended.dispersion


@pytest.mark.parametrize("window", [cs.Ellipse(), cs.Flexible(6, restrict=0.2), cs.Network(), cs.Zones("inside")])
@pytest.mark.parametrize("dispersion", ["estimate", "spatial"])
def test_a_strong_cluster_does_not_hide_behind_its_own_dispersion(window, dispersion):
    model = replace(POISSON, dispersion=dispersion)
    assert cs.scan(counties(rr=6, sd=0.1), model, window=window, replicates=19, seed=1).p_value[0] == 0.05


def test_an_outbreak_on_one_day_is_not_taken_for_a_household():
    keywords = line_list(clumps=0.3)
    keywords["data"] = pd.concat([keywords["data"], *[keywords["data"].tail(1)] * 30])
    assert cs.scan(**keywords, model=replace(PERMUTATION, dispersion="estimate"), **QUICK).p_value[0] == 0.01


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.Poisson("n", population="p", dispersion=0), "1 means no excess"),
        (lambda: cs.SpaceTimePermutation(dispersion="spatial"), "dispersion must be"),
        (lambda: cs.Bernoulli("ill", dispersion="estimate"), "count the cases"),
        (lambda: cs.Poisson("n", population="p", conditional=False), "at its word"),
        (lambda: cs.Poisson("n", population="p", trend_length=7), "stratified"),
        (lambda: cs.scan(counties(), replace(POISSON, adjust_places=True)), "time="),
        (lambda: cs.scan(counties()[:3], replace(POISSON, dispersion="estimate")), "from 3 counts"),
        (lambda: cs.uncertainty(cs.scan(counties(), POISSON, replicates=0)), "replicates above 0"),
        (lambda: cs.uncertainty(cs.scan(counties(), cs.Normal("cases"), replicates=19)), "no relative risk"),
        (lambda: cs.shewhart(line_list()["data"], time=cs.Time("day", "day", reported="known")), "Only a scan"),
        (lambda: cs.delays(line_list(slow=3)["data"], time=cs.Time("known", "day", reported="day")), "too early"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(cs.InputError, match=message):
        make()


@pytest.mark.parametrize(("model", "as_points"), [(DAILY, False), (PERMUTATION, False), (PERMUTATION, True)])
def test_a_scan_and_a_replay_see_only_what_had_arrived(model, as_points):
    keywords = line_list(rr=6, slow=5)
    time, data = replace(keywords.pop("time"), end="2025-04-27", reported="known"), keywords["data"]
    if as_points:
        keywords = {"gdf": gpd.GeoDataFrame(data, geometry=keywords["gdf"].geometry[data.place].array)}
    key = "gdf" if as_points else "data"
    everything = cs.scan(**keywords, model=model, time=time, **QUICK)
    arrived = cs.scan(**keywords | {key: keywords[key].query("known <= '2025-04-27'")}, model=model, time=time, **QUICK)
    for attribute in ("members", "cases"):
        pd.testing.assert_frame_equal(getattr(everything, attribute), getattr(arrived, attribute))
    np.testing.assert_array_equal(everything.simulated, arrived.simulated)
    assert "left out" in everything.notes[0]
    later = replace(time, end="2025-04-28")
    replayed = cs.replay(**keywords, model=model, time=later, since="2025-04-27", every=True, **QUICK)
    assert replayed.llr.iloc[0] == pytest.approx(arrived.llr[0])


def test_poisson_expects_what_each_place_can_have_reported():
    random, places = np.random.default_rng(0), remedies.atlas(FEW).assign(people=1)
    place, day = np.divmod(np.arange(24 * 40 * 50) % (24 * 40), 40)
    data = pd.DataFrame({"place": place, "day": day, "known": day + random.integers(0, 4, len(day)) * (place < 12)})
    time = cs.Time("day", "step", end=39, max_length=1, prospective=True, reported="known")
    zones = cs.Zones({"slow": range(12), "quick": range(12, 24)})
    found = cs.scan(
        places,
        cs.Poisson(population="people"),
        id="place",
        data=data,
        time=time,
        window=zones,
        direction="both",
        replicates=0,
    )
    assert found.set_index("center").expected.to_dict() == pytest.approx({"slow": 150, "quick": 600}, rel=0.06)


def test_delays_recover_the_true_distribution_in_a_growing_epidemic():
    random = np.random.default_rng(0)
    onset = np.repeat(np.arange(80), (3 * 1.09 ** np.arange(80)).astype(int))
    region = random.integers(0, 2, len(onset))
    cases = pd.DataFrame(
        {"region": region, "onset": onset, "known": onset + random.geometric(np.array([0.7, 0.25])[region]) - 1}
    )
    table = cs.delays(cases, time=cs.Time("onset", "step", end=79, reported="known"), by="region")
    assert table[["by_0", "by_3"]].to_numpy() == pytest.approx(1 - np.array([[0.3], [0.75]]) ** [1, 4], abs=0.015)
    assert table.lag.tolist() == [2, 10]
    assert table.pending.tolist() == pytest.approx(
        cases[cases.known > 79].region.value_counts().sort_index().tolist(), rel=0.1
    )
    assert [each.get_text() for each in cs.plot.delays(table).get_legend().get_texts()][-2:] == [
        "1: 10 steps",
        "0: 2 steps",
    ]


def test_a_strong_cluster_gets_the_textbook_interval_and_a_sure_edge(tmp_path):
    gdf = counties(rr=3)
    clusters = cs.scan(gdf, POISSON, **QUICK)[:1]
    sure = cs.uncertainty(clusters, datasets=600, seed=1)
    error = np.sqrt(1 / clusters.observed[0] + 1 / (gdf.cases.sum() - clusters.observed[0]))
    textbook = clusters.rr[0] * np.exp(np.array([0, -1.96, 1.96]) * error)
    assert sure[["rr_fair", "rr_low", "rr_high"]].iloc[0].tolist() == pytest.approx(textbook, rel=0.02)
    loaded = cs.load(cs.export(sure, tmp_path / "sure.gpkg"))
    assert ((loaded.locations.certainty > 0.9) == gdf.inside).all()
    assert "95% interval" in loaded.summary()
    pd.testing.assert_frame_equal(sure, cs.uncertainty(clusters, datasets=600, seed=1, n_jobs=1))


def test_a_weak_cluster_shrinks_and_each_category_has_an_interval():
    gdf = counties(rr=1.6, cases=667, seed=4).eval("others = people - cases")
    first = cs.uncertainty(cs.scan(gdf, cs.Multinomial(["cases", "others"]), **QUICK), datasets=200, seed=1).iloc[0]
    assert first.rr_low_cases < first.rr_fair_cases == first.rr_fair < first.rr_cases
    assert first.rr_others < first.rr_fair_others < first.rr_high_others


def test_the_command_line_carries_the_remedies(tmp_path):
    counties(sd=0.3).to_file(path := tmp_path / "counties.gpkg")
    scan = f"scan {path} --cases cases --population people --replicates 99 --seed 1 --json"
    plain, mended = (
        json.loads(CliRunner().invoke(main, (scan + more).split()).stdout)
        for more in (" --uncertainty", " --dispersion estimate")
    )
    assert plain["signal"] and not mended["signal"]
    assert plain["analyses"][0]["dispersion"] > 1.5
    assert plain["analyses"][0]["rows"][0]["rr_low"] > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", [remedies.DESIGNS[each] for each in (1, 7, 10, 13, 15)], ids=lambda each: each.setting
)
def test_a_remedy_holds_false_signals_down(design):
    rates = measuring.measure(design, 150, seed=1).set_index("figure")
    assert rates.low["false, remedy"] < 0.07
    assert rates.rate["false, plain"] > 0.15
    assert rates.rate["power, remedy"] > 0.4


@pytest.mark.parametrize("rr", [1.55, 1.62, 1.65, 1.7, 3])
def test_a_cluster_that_needed_no_search_has_about_walds_interval(rr):
    """These lie on both sides of the strength from which the simulation plants a single risk."""
    gdf = remedies.atlas(NC).eval("cases = people / 66").pipe(lambda gdf: gdf.assign(cases=gdf.cases.round()))
    gdf.loc[gdf.inside, "cases"] = (gdf.cases[gdf.inside] * rr).round()
    first = cs.uncertainty(cs.scan(gdf, POISSON, **QUICK)[:1], datasets=400, seed=1).iloc[0]
    error = (1 / first.observed + 1 / (gdf.cases.sum() - first.observed)) ** 0.5
    assert np.log(first.rr_high / first.rr_low) / error == pytest.approx(2 * 1.96, rel=0.25)
