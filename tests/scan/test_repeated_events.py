import numpy as np
import pandas as pd
import pytest
from oracles import events as oracle
from oracles import studies, windows
from scipy import stats

import clusterscan as cs
from clusterscan.results.access import record_of


def visits(random, places, strata, rate, draw):
    people = random.integers(200, 3000, (places, strata))
    count = random.poisson(people * rate * random.lognormal(0, 0.4, (places, 1))).ravel()
    place, stratum = (np.repeat(each.ravel(), count) for each in np.indices(people.shape))
    table = pd.DataFrame({"id": place, "group": stratum, "visits": draw(count.sum())})
    population = pd.DataFrame(
        dict(zip(["id", "group", "people"], [*np.indices(people.shape).reshape(2, -1), people.ravel()], strict=True))
    )
    return table, population, people.astype(float)


def sums(table, shape):
    cell = table.id * shape[1] + table.group
    return (np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape) for weights in (None, table.visits))


@pytest.mark.parametrize(
    ("name", "strata", "rate", "theta", "direction"),
    [
        ("negative_binomial", 1, 0.05, 0.6, "high"),
        ("negative_binomial", 3, 0.02, 0.4, "both"),
        ("negative_binomial", 2, 0.002, 0.3, "high"),
        ("negative_binomial", 1, 0.5, 0.002, "low"),
        ("negative_binomial", 1, 0.01, 0.98, "high"),
        ("compound_poisson", 1, 0.01, 0.6, "high"),
        ("compound_poisson", 1, 0.002, 0.2, "both"),
        ("compound_poisson", 1, 0.002, 0.9, "high"),
    ],
)
def test_statistic_and_replicates_equal_scipy_optimize(name, strata, rate, theta, direction):
    random = np.random.default_rng(strata + int(1000 * rate))
    gdf, xy = studies.places(random, 8)
    table, population, people = visits(random, 8, strata, rate, lambda size: random.logseries(theta, size))
    if name == "negative_binomial":
        model = cs.NegativeBinomial("visits", population="people", strata="group", population_data=population)
    else:
        gdf, model = gdf.assign(people=people[:, 0]), cs.CompoundPoisson("visits", population="people")
    clusters = cs.scan(
        gdf, model, id="id", data=table, window=cs.Circle(0.4), direction=direction, replicates=2, seed=1
    )
    fit, shapes = (
        getattr(oracle, name),
        np.unique([inside for _, inside, _ in windows.circles(xy, people.sum(axis=1), 0.4)], axis=0),
    )

    def best(persons, events):
        overall = oracle.whole_map(fit, persons, events, people)
        expected, found = people @ (events.sum(axis=0) / people.sum(axis=0)), []
        for inside in shapes:
            llr, phi = oracle.window(fit, inside, persons, events, people, overall)
            rr = (events[inside].sum() / expected[inside].sum()) / (events[~inside].sum() / expected[~inside].sum())
            high = min(phi, rr) > 1 and persons[inside].sum() >= 2 and direction != "low"
            if high or (max(phi, rr) < 1 and direction != "high"):
                found.append((llr, phi, rr))
        return max(found)

    persons, events = sums(table, people.shape)
    first = clusters.iloc[0]
    assert (first.llr, first.phi, first.rr) == pytest.approx(best(persons, events), rel=2e-6, abs=1e-6)
    inside = np.isin(gdf.id, clusters.members.query("cluster == 1").id)
    assert (clusters.persons[0], clusters.observed[0]) == (persons[inside].sum(), events[inside].sum())
    for column, side in (("theta_in", inside), ("theta_out", ~inside)):
        assert clusters[column][0] == pytest.approx(
            fit(*(each[side].sum(axis=1) for each in (persons, events, people)))[2]
        )
    drawn = record_of(clusters).analysis.stage.job.null.draw((1, 0), range(2)).reshape(8, strata, 2, 2)
    np.testing.assert_array_equal(drawn.sum(axis=0)[..., 0].T, [persons.sum(axis=0), events.sum(axis=0)])
    np.testing.assert_allclose(
        record_of(clusters).maxima, [best(drawn[..., 0, n], drawn[..., 1, n])[0] for n in range(2)], atol=2e-6
    )


def test_compound_poisson_does_not_underflow_with_thousands_of_people():
    random = np.random.default_rng(0)
    gdf, _ = studies.places(random, 3)
    table, _, people = visits(random, 3, 1, 0.9, lambda size: 1 + random.poisson(0.3, size))
    clusters = cs.scan(
        gdf.assign(people=people),
        cs.CompoundPoisson("visits", population="people"),
        id="id",
        data=table,
        replicates=0,
        direction="both",
    )
    inside = np.isin(gdf.id, clusters.members.query("cluster == 1").id)
    assert len(table) / 3 > 800
    assert clusters.llr[0] == pytest.approx(
        oracle.window(oracle.compound_poisson, inside, *sums(table, (3, 1)), people)[0], rel=1e-6
    )


@pytest.mark.parametrize("model", [cs.NegativeBinomial, cs.CompoundPoisson])
def test_one_event_each_is_the_poisson_scan(counties, sids, model):
    once = cs.scan(counties.assign(one=1), model("one", persons="deaths74", population="births74"), replicates=0)
    plain = cs.scan(counties, sids, replicates=0)
    np.testing.assert_allclose(once[["llr", "rr", "expected"]][:3], plain[["llr", "rr", "expected"]][:3])
    assert (once.theta_in[:3] == 0).all()


@pytest.mark.parametrize("direction", ["high", "low"])
def test_a_tiny_stratum_cannot_turn_a_cluster_against_its_counts(direction):
    gdf, _ = studies.places(np.random.default_rng(0), 10)
    people = pd.DataFrame({"id": np.repeat(gdf.id, 2), "group": ["a", "b"] * 10, "people": [20000, 100] * 10})
    odd = [25, 2, 140, 2] if direction == "high" else [300, 0, 60, 0]
    table = pd.concat([people.assign(visits=visits, n=odd + [100, 1] * 8) for visits in (1, 2)]).drop(columns="people")
    model = cs.NegativeBinomial("visits", population="people", persons="n", strata=["group"], population_data=people)
    found = cs.scan(gdf, model, id="id", data=table, direction=direction, replicates=0)
    side = 1 if direction == "high" else -1
    assert len(found)
    assert (np.sign([found.observed - found.expected, found.rr - 1, found.phi - 1]) == side).all()


def test_a_tally_equals_its_people(towns):
    random = np.random.default_rng(1)
    people = pd.DataFrame({"town": towns.town.repeat(towns.cases), "visits": random.logseries(0.5, towns.cases.sum())})
    tally = people.value_counts().rename("persons").reset_index()
    results = [
        cs.scan(
            towns,
            cs.NegativeBinomial("visits", population="people", persons=persons),
            id="town",
            data=data,
            replicates=19,
            seed=1,
        )
        for data, persons in ((people, None), (tally, "persons"))
    ]
    pd.testing.assert_frame_equal(*results)


def test_a_population_repeated_on_every_person_is_refused(towns):
    people = towns.loc[towns.index.repeat(2)].assign(visits=2)
    model = cs.NegativeBinomial("visits", population="people")
    with pytest.raises(cs.InputError, match="counted more than once"):
        cs.scan(people, model)
    with pytest.raises(cs.InputError, match="once for every row"):
        cs.scan(towns, model, id="town", data=people[["town", "visits", "people"]])


@pytest.mark.parametrize("truth", ["NegativeBinomial", "CompoundPoisson"])
def test_event_fit_picks_the_distribution_that_made_the_data(truth):
    random = np.random.default_rng(2)
    counts = random.logseries(0.7, 3000) if truth == "NegativeBinomial" else random.poisson(1.6, 3000)
    table = cs.event_fit(pd.DataFrame({"visits": counts}), "visits").set_index("model")
    assert table.index[table.best].tolist() == [truth]
    assert table.p_chi2[truth] > 0.01 > table.p_chi2.drop([truth, "observed"]).item()
    classes = table.filter(like="n_")
    reference = stats.chisquare(classes.loc["observed"], classes.loc[truth], ddof=1)
    assert (table.chi2[truth], table.p_chi2[truth]) == pytest.approx(tuple(reference))
    assert table.loglik["NegativeBinomial"] == pytest.approx(
        stats.logser.logpmf(counts[counts > 0], table.theta["NegativeBinomial"]).sum()
    )
