"""Secondary clusters, reported size and the iterative scan, against plain versions."""

import numpy as np
import pandas as pd
import pytest
from oracles import likelihoods, studies, windows
from scipy.special import xlogy
from shared_data import layer, needs_shared

import clusterscan as cs

ALLOWS = {
    "none": lambda new, old: not (new[1] & old[1]).any(),
    "no_centers": lambda new, old: not old[1][new[0]] and not new[1][old[0]],
    "no_center_in_more_likely": lambda new, old: not old[1][new[0]],
    "no_center_in_less_likely": lambda new, old: not new[1][old[0]],
    "no_mutual_centers": lambda new, old: not (old[1][new[0]] and new[1][old[0]]),
    "any": lambda new, old: True,
}
SIZES = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 45, 50]) / 100


def select(xy, sizes, shapes, intervals, values, rule):
    """(centre, locations, periods, statistic) of each centre's best window that the rule allows."""
    best = []
    for center in range(len(xy)):
        own = [n for n, shape in enumerate(shapes) if shape[0] == center]
        if own and values[own].max() > 1e-9:
            window, interval = np.argwhere(values[own] > values[own].max() - 1e-10)[0]
            best.append((center, shapes[own[window]][1], intervals[interval], values[own].max()))
    best.sort(
        key=lambda each: (
            -round(each[3], 8),
            each[1].sum(),
            np.hypot(*(xy[each[1]] - xy[each[0]]).T).max(),
            -sizes[each[0]],
        )
    )
    kept = []
    for new in best:
        if all(ALLOWS[rule](new, old) or not np.convolve(old[2], [1, 1, 1])[1:-1][new[2]].any() for old in kept):
            kept.append(new)
    return kept


def member_sets(clusters):
    return [set(group.id) for _, group in clusters.members.groupby("cluster")]


@pytest.mark.parametrize("periods", [1, 7])
@pytest.mark.parametrize("rule", ALLOWS)
def test_secondary_clusters_follow_the_overlap_rule(rule, periods):
    random = np.random.default_rng(periods)
    gdf, xy = studies.places(random, 35)
    study = studies.bernoulli(random, (periods, 35), 40)
    sizes = study.sizes.sum(axis=0)
    shapes, intervals = windows.circles(xy, sizes, 0.2), windows.intervals(periods, 2)
    time = cs.Time("t", "step", max_length=2) if periods > 1 else None
    clusters = cs.scan(
        gdf, study.model, id="id", data=study.table(), window=cs.Circle(0.2), time=time, overlap=rule, replicates=0
    )
    expected = select(
        xy, sizes, shapes, intervals, studies.statistics(study, study.observed, shapes, intervals, "high"), rule
    )
    assert len(expected) > 4
    assert member_sets(clusters) == [set(np.flatnonzero(each[1])) for each in expected]
    assert clusters.center.tolist() == [each[0] for each in expected]


@pytest.mark.parametrize("rule", ALLOWS)
def test_episodes_are_each_centres_best_windows_in_separate_periods(rule):
    random = np.random.default_rng(2)
    gdf, xy = studies.places(random, 10)
    study = studies.normal(random, (12, 10), 1)
    shapes, intervals = windows.circles(xy, np.ones(10), 0.35), windows.intervals(12, 3)
    values = studies.statistics(study, study.observed, shapes, intervals, "high")
    candidates = [
        each
        for n in range(len(intervals))
        for each in select(xy, np.ones(10), shapes, intervals[n:], values[:, [n]], "any")
    ]
    kept = sorted(
        candidates, key=lambda each: (-round(each[3], 8), np.hypot(*(xy[each[1]] - xy[each[0]]).T).max(), each[0])
    )
    for allows in (lambda new, old: new[0] != old[0], ALLOWS[rule]):
        candidates, kept = kept, []
        for new in candidates:
            kept += [new] * all(allows(new, old) for old in kept if np.convolve(old[2], [1, 1, 1])[1:-1][new[2]].any())
    time = cs.Time("t", "step", max_length=3)
    clusters = cs.scan(
        gdf,
        study.model,
        id="id",
        data=study.table(),
        window=cs.Circle(0.35),
        time=time,
        overlap=rule,
        episodes=True,
        replicates=0,
    )
    assert clusters.center.duplicated().any()
    np.testing.assert_allclose(clusters.statistic, [each[3] for each in kept])


def test_only_the_most_likely_cluster_is_reported_with_p_of_one(towns):
    even = towns.assign(people=100, cases=np.where(towns.index < 2, 11, 10))
    clusters = cs.scan(even, cs.Poisson("cases", population="people"), seed=1)
    assert clusters.p_value.tolist() == [1.0]


def test_a_replicate_that_ties_counts_as_extreme(towns):
    lone = towns.assign(people=1 / 3, cases=(towns.index == 0) * 1)
    clusters = cs.scan(lone, cs.Poisson("cases", population="people"), min_cases=1, seed=1)
    assert clusters.p_value.tolist() == [1.0]


def patchy(name):
    """A study on a grid of squares with two hot spots that touch, and a third apart."""
    import shapely

    random = np.random.default_rng(3)
    gdf, _ = studies.places(random, 64)
    cell = np.column_stack(np.divmod(np.arange(64), 8))
    risk = np.ones(64)
    risk[[9, 10, 17]], risk[[18, 19, 27, 26]], risk[[54, 55]] = 4, 2, 3
    counts = random.poisson(np.column_stack([60 / risk**0.3, 20 * risk**0.5, 12 * risk]))
    gdf = gdf.set_geometry(shapely.box(*cell.T, *(cell + 1).T)).assign(a=counts[:, 0], b=counts[:, 1], c=counts[:, 2])
    model = {
        "poisson": cs.Poisson("c", population="a"),
        "bernoulli": cs.Bernoulli("c", controls="a"),
        "multinomial": cs.Multinomial(["a", "b", "c"]),
        "ordinal": cs.Ordinal(["a", "b", "c"]),
    }[name]
    return gdf, model, counts, abs(cell[:, None] - cell).max(axis=2) <= 1


def plain_criteria(name, counts, touching, masks, llrs):
    table = counts[:, [2, 0]] if name in ("poisson", "bernoulli") else counts

    def parts(groups):
        return np.array([table[each].sum(axis=0) for each in [*groups, ~np.any(groups, axis=0)]], dtype=float)

    def observed_and_expected(rows):
        if name == "poisson":
            return rows[:, 0], rows[:, 1] * table[:, 0].sum() / table[:, 1].sum()
        scores = [1, 0] if name == "bernoulli" else [1, 2, 3]
        return rows @ scores, rows.sum(axis=1) * (table.sum(axis=0) @ scores) / table.sum()

    def llr(groups):
        if name == "poisson":
            observed, expected = observed_and_expected(parts(groups))
            return xlogy(observed, observed / expected).sum()
        rows = parts(groups)
        return xlogy(rows, rows / np.outer(rows.sum(axis=1), table.sum(axis=0) / table.sum())).sum()

    groups = []
    for mask in masks:
        joined = [group for group in groups if touching[mask][:, group].any()]
        groups = [group for group in groups if not touching[mask][:, group].any()] + [np.any([mask, *joined], axis=0)]
    union, k = np.any(masks, axis=0), {"poisson": 1, "bernoulli": 2}.get(name, 3)
    observed, expected = observed_and_expected(parts(masks))
    pairs = abs(np.outer(observed, expected) - np.outer(expected, observed)).sum() / (
        2 * observed.sum() * expected.sum()
    )
    ordinal = likelihoods.ordinal(table[union].sum(axis=0)[None, None], table.sum(axis=0)[None], 1)[0]
    return {
        "scic1": -2 * sum(llrs) + k * len(masks) * np.log(table[union, : 1 if name == "poisson" else None].sum()),
        "scic2": -2 * sum(llrs) + k * len(masks) * np.log(union.sum()),
        "mcs_p": ordinal if name == "ordinal" else llr([union]),
        "mchs_p": llr(groups),
        "gini": np.nan if name == "multinomial" else pairs,
    }


@pytest.mark.parametrize("window", [cs.Circle(), cs.Ellipse(shapes=[2], angles=[4])], ids=["circles", "ellipses"])
@pytest.mark.parametrize("name", ["poisson", "bernoulli", "multinomial", "ordinal"])
def test_size_criteria_equal_seventeen_separate_scans(name, window):
    gdf, model, counts, touching = patchy(name)
    keywords = {"id": "id", "window": window, "replicates": 99, "seed": 1}
    table = cs.scan(gdf, model, **keywords).size_criteria().set_index("max_reported")
    np.testing.assert_array_equal(table.index, SIZES)
    heights = []
    for size in SIZES:
        clusters = cs.scan(gdf, model, max_reported=size, **keywords)
        significant = clusters[clusters.p_value <= 0.05]
        heights.append(-(significant.llr.sum() if len(significant) else clusters.llr[:1].sum()))
        if len(significant):
            masks = [np.isin(gdf.id, list(members)) for members in member_sets(significant)]
            expected = plain_criteria(name, counts, touching, masks, significant.llr)
            assert table.loc[size, list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)
    points = np.column_stack([100 * SIZES, heights]) - [1, heights[0]]
    along = points[-1] / np.linalg.norm(points[-1])
    np.testing.assert_allclose(table.elbow, np.linalg.norm(points - np.outer(points @ along, along), axis=1), atol=1e-8)
    assert (table.mchs_p > table.mcs_p + 1e-6).any()


@pytest.mark.parametrize("criterion", ["scic1", "scic2", "elbow", "mcs_p", "mchs_p", "gini"])
def test_a_criterion_reports_its_best_size_from_the_same_replicates(criterion):
    gdf, model, *_ = patchy("bernoulli")
    whole, chosen = (cs.scan(gdf, model, max_reported=size, replicates=99, seed=1) for size in (None, criterion))
    values = whole.size_criteria().set_index("max_reported")[criterion].round(8)
    assert chosen.reported_size == (values.idxmin() if criterion.startswith("scic") else values.idxmax())
    np.testing.assert_array_equal(chosen.simulated, whole.simulated)
    pd.testing.assert_frame_equal(chosen, whole.reselect(max_reported=criterion))
    pd.testing.assert_frame_equal(chosen, cs.scan(gdf, model, max_reported=chosen.reported_size, replicates=99, seed=1))
    pd.testing.assert_frame_equal(chosen.reselect(max_reported=None), whole)


def test_gini_is_refused_for_the_multinomial():
    gdf, model, *_ = patchy("multinomial")
    with pytest.raises(cs.InputError, match="not defined for Multinomial"):
        cs.scan(gdf, model, max_reported="gini")


@needs_shared
def test_gini_equals_satscans():
    import geopandas as gpd

    table = layer("neast_breast_cancer")
    gdf = gpd.GeoDataFrame(table.drop(columns="geometry"), geometry=gpd.points_from_xy(table.x, table.y))
    gini = (
        cs.scan(gdf, cs.Poisson("cases", population="population"), seed=1)
        .size_criteria()
        .set_index("max_reported")
        .gini
    )
    assert gini[[0.01, 0.03, 0.08, 0.1, 0.5]].tolist() == pytest.approx(
        [0.008458, 0.03836, 0.03984, 0.04107, 0.03771], abs=6e-6
    )


@pytest.mark.parametrize("window", [cs.Circle(), cs.Flexible(6), cs.Rectangle(2.5, 2.5)], ids=repr)
@pytest.mark.parametrize("name", ["poisson", "ordinal"])
def test_an_iterative_scan_is_a_scan_of_what_is_left(name, window):
    gdf, model, *_ = patchy(name)
    clusters = cs.scan(gdf, model, id="id", window=window, iterative=True, replicates=99, seed=1)
    assert (clusters.p_value[:-1] <= 0.05).all()
    assert clusters.p_value.iloc[-1] > 0.05
    left = gdf
    for members, statistic, shape in zip(member_sets(clusters), clusters.statistic, clusters.geometry, strict=True):
        assert statistic == pytest.approx(cs.scan(left, model, id="id", window=window, replicates=0).statistic[0])
        assert set(gdf.id[gdf.centroid.intersects(shape)]) == members
        left = left[~left.id.isin(members)]


def test_sequential_stops_early_only_when_nothing_can_be_significant(towns):
    model = cs.Poisson("cases", population="people")
    pd.testing.assert_frame_equal(cs.scan(towns, model, sequential=True, seed=1), cs.scan(towns, model, seed=1))
    towns["cases"] = np.random.default_rng(3).poisson(towns.people * 0.004)
    full, early = (cs.scan(towns, model, sequential=flag, seed=1) for flag in (False, True))
    assert len(early.simulated) == np.flatnonzero(full.simulated >= full.statistic[0] - 1e-9)[49] + 1 < 500
    np.testing.assert_array_equal(early.simulated, full.simulated[: len(early.simulated)])
    assert early.p_value[0] == 51 / (len(early.simulated) + 1) > 0.05
