"""The simulated tables have the effect that was asked for, judged from the tables alone."""

import numpy as np
import pandas as pd
import pytest
from power.designs import CORNER, DESIGNS, SPRING, WEST, areas, long_table, people, visits
from scipy import optimize, stats

import clusterscan as cs
from clusterscan.models.planting.samplers import Margins
from clusterscan.power import Bump, Cluster, simulate

POISSON = cs.Poisson("cases", population="people")


def tables(simulation):
    return [each["data"] for each in simulation]


def assert_mean(values, expected):
    assert abs(np.mean(values, axis=0) - expected).max() <= 4 * np.max(stats.sem(values, axis=0))


def by_place(simulation, gdf):
    return np.array([table.set_index("id").cases.reindex(gdf.id, fill_value=0) for table in tables(simulation)])


@pytest.mark.parametrize("total", [5, 2000])
def test_poisson_cases_follow_population_times_risk_and_overlapping_effects_multiply(total):
    gdf = areas()
    clusters = [Cluster(WEST, rr=3), Cluster("p0", rr=2), Bump((4, 3), 0.7, rr=5)]
    counts = by_place(simulate(gdf, POISSON, clusters, id="id", total=total, datasets=150, seed=1), gdf)
    bump = 1 + 4 * np.exp(-((gdf.geometry.x - 4) ** 2 + (gdf.geometry.y - 3) ** 2) / (2 * 0.7**2))
    weight = gdf.people * np.where(gdf.id.isin(WEST), 3, 1) * np.where(gdf.id == "p0", 2, 1) * bump
    assert (counts.sum(axis=1) == total).all()
    assert stats.chisquare(counts.sum(axis=0), weight / weight.sum() * counts.sum()).pvalue > 0.001


def test_streams_keep_their_totals_and_take_their_own_risks():
    gdf = areas()
    drawn = tables(simulate(**DESIGNS["streams"](), datasets=60, seed=1))
    totals, share = gdf[["cases", "others"]].sum(), gdf.people[gdf.id.isin(WEST)].sum() / gdf.people.sum()
    assert all(each[["cases", "others"]].sum().equals(totals) for each in drawn)
    assert_mean([each.cases[each.id.isin(WEST)].sum() for each in drawn], totals.cases * 2 * share / (1 + share))
    assert_mean([each.others[each.id.isin(WEST)].sum() for each in drawn], totals.others * share)


def test_an_outbreak_covers_the_periods_that_it_touches():
    table, cluster = long_table(), Cluster(WEST, rr=4, start="2020-04-30", end="2020-05-01")
    model, time = cs.Poisson("sick", population="tested", strata="age"), cs.Time("month", "month")
    drawn = tables(simulate(areas(), model, cluster, id="id", data=table, time=time, datasets=60, seed=1))

    def inside(frame):
        return frame.id.isin(WEST) & frame.month.between(SPRING["start"], SPRING["end"])

    weight = table.tested * np.where(inside(table), 4, 1)
    expected = weight / weight.groupby(table.age).transform("sum") * table.groupby("age").sick.transform("sum")
    assert_mean([each.sick[inside(each)].sum() for each in drawn], expected[inside(table)].sum())
    assert all(each.groupby("age").sick.sum().equals(table.groupby("age").sick.sum()) for each in drawn)


@pytest.mark.parametrize(
    ("inside", "outside", "cases", "odds"), [(20, 80, 30, 1), (20, 980, 200, 5), (10**6, 10**8, 900, 2)]
)
def test_two_labels_follow_fishers_noncentral_hypergeometric_law(inside, outside, cases, odds):
    margins = Margins(
        np.array([inside, outside]), np.array([cases, inside + outside - cases]), np.array([[odds, 1], [1, 1]])
    )
    random = np.random.default_rng(1)
    drawn = np.array([margins.draw(random) for _ in range(3000)])
    count = np.arange(min(inside, cases) + 1)
    chances = stats.binom.pmf(count, inside, (p := cases / outside) * odds / (1 - p + p * odds))
    chances *= stats.binom.pmf(cases - count, outside, p)
    assert (drawn.sum(axis=2) == [inside, outside]).all()
    assert (drawn[:, :, 0].sum(axis=1) == cases).all()
    found = np.searchsorted(np.sort(drawn[:, 0, 0]), count, side="right") / len(drawn)
    assert abs(found - np.cumsum(chances) / chances.sum()).max() < 1.63 / np.sqrt(len(drawn))


def test_with_no_cluster_every_arrangement_of_labels_is_equally_likely():
    margins, random = Margins(np.ones(5), np.array([2, 2, 1]), np.ones((5, 3))), np.random.default_rng(1)
    seen = pd.Series([margins.draw(random).tobytes() for _ in range(3000)]).value_counts()
    assert len(seen) == 30
    assert stats.chisquare(seen).pvalue > 0.001


def test_shares_hold_on_average_or_exactly_if_fixed():
    gdf = people(400).assign(kind=np.array(list("abcd"))[np.arange(400) % 4])
    inside = gdf.distance(CORNER.centroid).nsmallest(80).index
    keywords = {"gdf": gdf, "model": cs.Multinomial("kind"), "datasets": 40, "seed": 1}
    keywords["clusters"] = Cluster(inside, shares=[0.05, 0.15, 0.35, 0.45])

    def counts(simulation):
        return np.array([[(each.kind[inside] == kind).sum() for kind in "abcd"] for each in tables(simulation)])

    assert (counts(simulate(**keywords, fixed=True)) == [4, 12, 28, 36]).all()
    assert (tables(simulate(**keywords, fixed=True))[0].kind.drop(inside).value_counts() == 80).all()
    free = counts(simulate(**keywords))
    assert_mean(free, [4, 12, 28, 36])
    assert free.std(axis=0).min() > 1


def test_a_list_of_shares_follows_the_ordinal_order_and_flags_move_with_their_label():
    table = simulate(**DESIGNS["fixed"](), seed=1)[0]["data"]
    assert table.kind[people().within(CORNER)].mode()[0] == "a"
    assert (table.is_a == (table.kind == "a")).all()


def test_the_permutation_model_keeps_both_margins_and_has_the_odds_ratio():
    design = {**DESIGNS["permutation"](), "model": cs.SpaceTimePermutation("sick")}
    table, found = design["data"], []
    for each in tables(simulate(**design, datasets=80, seed=1)):
        for key in ("id", "month"):
            assert each.groupby(key).sick.sum().tolist() == table.groupby(key).sick.sum().tolist()
        found.append(each.sick[each.id.isin(WEST) & each.month.between(*SPRING.values())].sum())
    there, then = table.sick[table.id.isin(WEST)].sum(), table.sick[table.month.between(*SPRING.values())].sum()
    assert_mean(found, stats.nchypergeom_fisher.mean(table.sick.sum(), there, then, 2))


def test_normal_values_are_kept_and_shifted():
    gdf = people(1500)
    inside = gdf.within(CORNER)
    drawn = [
        each.weight
        for each in tables(simulate(gdf, cs.Normal("weight"), Cluster(CORNER, shift=-6), datasets=40, seed=1))
    ]
    assert sorted(drawn[0]) == sorted(gdf.weight)
    assert_mean([each[inside].mean() - each[~inside].mean() for each in drawn], -6)


def cox_score(ratio, deaths_inside, exposed, others):
    return deaths_inside - np.sum(ratio * exposed / (ratio * exposed + others))


def test_survival_has_the_hazard_ratio_by_coxs_partial_likelihood():
    gdf, estimates = people(600), []
    simulation = simulate(gdf, cs.Exponential("days", censored="alive"), Cluster(CORNER, rr=2.5), datasets=40, seed=1)
    for table in tables(simulation):
        table = table.assign(inside=gdf.within(CORNER)).sort_values("days", ascending=False)
        exposed, others, died = table.inside.cumsum().to_numpy(), (~table.inside).cumsum().to_numpy(), ~table.alive

        counts = table.inside[died].sum(), exposed[died], others[died]
        estimates.append(np.log(optimize.brentq(cox_score, 0.1, 50, counts)))
    assert sorted(zip(table.days, table.alive, strict=True)) == sorted(zip(gdf.days, gdf.alive, strict=True))
    assert_mean(estimates, np.log(2.5))


def test_people_keep_their_events_and_have_more_inside():
    gdf, model = (
        areas().assign(people=lambda f: np.where(f.id == "p0", 300, 1000)),
        cs.CompoundPoisson("visits", population="people"),
    )
    cases = pd.concat([visits()] * 30)
    drawn = tables(
        simulate(gdf, model, Cluster("p0", rr=0.5, per_person=1.4), id="id", data=cases, datasets=60, seed=1)
    )
    assert sorted(drawn[0].visits) == sorted(cases.visits)
    assert_mean([(each.id == "p0").sum() for each in drawn], len(cases) * 150 / 29_150)
    assert_mean([each.visits[each.id == "p0"].mean() for each in drawn], 1.4 * cases.visits.mean())


def test_a_cluster_of_trend_grows_faster_by_rr_a_year():
    design = {**DESIGNS["trend"](), "total": 3_000_000}
    clusters = cs.scan(**simulate(**design, seed=1)[0], window=cs.Zones({"west": WEST}), replicates=0)
    assert (100 + clusters.trend_in[0]) / (100 + clusters.trend_out[0]) == pytest.approx(9, rel=0.05)


def test_geometry_in_another_crs_and_distances_as_text():
    counties, model = cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74")
    chosen = counties.iloc[[4, 5, 15]]

    def planted(cluster):
        result = cs.power.evaluate(simulate(counties, model, cluster, id="fips", datasets=1, seed=1), replicates=19)
        return set(result.locations().query("planted").fips)

    assert (
        planted(Cluster(chosen.to_crs(32617), rr=2))
        == planted(Cluster(chosen.fips.astype(int), rr=2))
        == set(chosen.fips)
    )
    centers = counties.to_crs(32617).centroid
    near = counties.fips[centers.distance(centers[40]) < 50_000 * np.sqrt(2 * np.log(2))]
    assert planted(Bump(centers[[40]], "50 km", rr=2)) == set(near)


def test_a_repeated_index_and_a_quiet_last_period():
    gdf = people().set_axis(np.arange(90) // 2)
    simulation = simulate(gdf, cs.Bernoulli("ill"), Cluster([0, 1], rr=3), datasets=2, seed=1)
    assert cs.power.evaluate(simulation, replicates=19).locations().planted.sum() == 4
    design = {**DESIGNS["monthly"](), "total": 1}
    for keywords in simulate(**design, datasets=3, seed=1):
        assert (str(keywords["time"].start)[:10], str(keywords["time"].end)[:10]) == ("2020-01-01", "2020-06-30")


def test_a_drawn_seed_is_recorded_and_a_data_set_depends_on_its_number_alone():
    first = simulate(**DESIGNS["poisson"](), datasets=5)
    second = simulate(**DESIGNS["poisson"](), datasets=9, seed=first.seed)
    pd.testing.assert_frame_equal(first[-1]["data"], second[4]["data"])
    assert not first[3]["data"].equals(first[4]["data"])
