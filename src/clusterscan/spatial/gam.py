"""Openshaw's Geographical Analysis Machine."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
from scipy import stats
from scipy.spatial import KDTree

from ..engine.corrections import Correction, adjusted
from ..engine.working import Work, slices, working
from ..errors import InputError
from ..inference import Inference, several
from ..results.frames import with_settings
from ..results.methods import method
from ..study import options
from ..study.graphs import slack
from ..study.space import Space
from ..wording import Source
from . import circles
from .counts import Counts

_SOURCE = Source(
    "Openshaw et al. 1987",
    "Openshaw S, Charlton M, Wymer C, Craft A. A mark 1 geographical analysis machine for the automated analysis "
    "of point data sets. 1987.",
)


MOST_CIRCLES = 10_000_000


@method("Geographical analysis machine", _SOURCE)
def gam(
    gdf: gpd.GeoDataFrame,
    cases: Hashable,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    radii: float | str | Sequence[float | str],
    id: Hashable | None = None,
    spacing: float = 0.2,
    rate: float | None = None,
    min_cases: int = 2,
    alpha: float = 0.002,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Lay overlapping circles on a grid, and keep those with too many cases (Openshaw et al. 1987).

    So many circles are tested that a random map shows some too. Look at `pooled_p` before the map.

    Parameters
    ----------
    gdf, cases, population, expected, id, rate, replicates, seed
        As for :func:`besag_newell`.
    radii : float, str or list
        The radii of the circles, in metres or as text such as "5 km".
    spacing : float
        The distance between centres, as a share of the radius.
    min_cases : int
        The fewest cases in a circle that is kept.
    alpha : float
        Keep the circles whose `p_value` is at most this.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`, which allows for every circle with anyone at risk, kept or not.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row per circle kept, smallest `p_value` first, with the columns that :func:`besag_newell` adds. `p_value` is
        one-sided: the Poisson probability of at least the observed count, less any fraction. `pooled` is the number of
        circles kept and `pooled_p` its Monte Carlo p-value.
        ``.attrs["settings"]["tested"]`` is the number tested.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> found = cs.gam(counties, "deaths74", population="births74", radii=["30 km", "50 km"], seed=1)
    >>> print(found.pooled_p[0] < 0.01)
    True
    """
    inference = Inference.of("gam", replicates, seed, correction)
    counts = Counts.of(gdf, cases, population, expected, rate, id=id).gathered()
    places = counts.places
    sizes = sorted({options.number("radii", places.length("radii", each), above=0) for each in several("radii", radii)})
    spacing, alpha = options.share("spacing", spacing), options.share("alpha", alpha)
    min_cases = options.integer("min_cases", min_cases)

    tree = KDTree(places.coords)
    with working(n_jobs, progress, "reduce replicates, give fewer or larger radii, or raise spacing") as work:
        laying, filling, judging, drawing, outlining = work.split(20, 300, 50, inference.replicates, 50)
        grids = _grids(places, tree, sizes, spacing, laying)
        centers, radius = np.vstack(grids), np.repeat(sizes, [len(grid) for grid in grids])
        inside = circles.members(tree, centers, _reach(places, radius), "Use fewer radii.", filling)
        tested = np.flatnonzero(inside @ counts.at_risk)
        inside, centers = inside[tested], centers[tested]
        table = circles.contents(inside, counts)
        table.insert(0, "radius", radius[tested])
        observed, means = table["observed"].to_numpy(), table["expected"].to_numpy()
        table["p_value"] = circles.poisson_tail(np.floor(observed * (1 + 1e-12)), means)
        if correction:
            table["p_adjusted"] = adjusted(table["p_value"], correction)
        blocks = slices(len(means), circles.CIRCLES_AT_ONCE)
        enough = np.concatenate([[], *judging.map(lambda rows: stats.poisson.isf(alpha, means[rows]) + 1, blocks)])
        enough = np.maximum(enough, min_cases)
        pooled = circles.pooled_test(inside, enough, counts, inference, drawing)
        table = table.assign(**pooled, hypothesis=inference.alternative)
        kept = table[table["observed"] >= enough * (1 - 1e-12)].sort_values("p_value", kind="stable")
        shapes = circles.outlines(places, centers[kept.index], kept["radius"].to_numpy(), outlining)
    result = gpd.GeoDataFrame(kept.reset_index(drop=True), geometry=gpd.GeoSeries(shapes, crs=gdf.crs))
    settings = {"cases": cases, "population": population, "expected": expected, "radii": sizes, "spacing": spacing}
    settings |= {"id": id, "rate": rate, "min_cases": min_cases, "alpha": alpha, "tested": len(tested)}
    return with_settings(result, inference.settings(**settings))


def _grids(places: Space, tree: KDTree, radii: list[float], spacing: float, work: Work) -> list[np.ndarray]:
    """For each radius, the `coords` of the points of a square grid whose circle holds a place."""
    plane = places.to_plane(places)
    middle, half = (plane.min(axis=0) + plane.max(axis=0)) / 2, np.ptp(plane, axis=0) / 2
    steps = [np.floor((half / radius + 1) / spacing + 1e-9) for radius in radii]
    if (wanted := float(sum(np.prod(2 * each + 1) for each in steps))) > MOST_CIRCLES:
        raise InputError(
            f"These radii need {wanted:,.0f} circles, and the limit is {MOST_CIRCLES:,}. "
            "Use larger radii (they are in metres) or a larger spacing."
        )

    def grid(radius: float, across: float, up: float) -> np.ndarray:
        offsets = np.mgrid[-across : across + 1, -up : up + 1].reshape(2, -1).T

        def useful(rows: slice) -> np.ndarray:
            centers = Space(places.crs, places.from_plane(middle + offsets[rows] * spacing * radius)).coords
            return centers[tree.query(centers)[0] <= _reach(places, radius)]

        return np.vstack(work.part(len(offsets) / wanted).map(useful, slices(len(offsets), circles.CIRCLES_AT_ONCE)))

    return [grid(radius, *each) for radius, each in zip(radii, steps, strict=True)]


def _reach(places: Space, radius: np.ndarray | float) -> np.ndarray:
    return places.chord(radius) + slack(places, places.chord(radius))
