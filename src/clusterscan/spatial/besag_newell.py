"""Besag and Newell's circles of k cases."""

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammaincinv

from ..engine.corrections import Correction, adjusted
from ..engine.working import working
from ..errors import InputError
from ..inference import Inference
from ..results.frames import local_frame
from ..results.methods import method
from ..study import options
from ..study.graphs import slack
from ..wording import Source
from . import circles
from .counts import Counts

_SOURCE = Source(
    "Besag and Newell 1991",
    "Besag J, Newell J. The detection of clusters in rare diseases. Journal of the Royal Statistical Society A "
    "1991; 154:143–155.",
)
# Shares of the bar are in the time that one replicate spends on one place of one circle. These are for a whole circle.
_PLANE_OUTLINE, _SPHERE_OUTLINE = 50_000, 300_000


@method("Besag-Newell test", _SOURCE)
def besag_newell(
    gdf: gpd.GeoDataFrame,
    cases: Hashable,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    k: int,
    id: Hashable | None = None,
    rate: float | None = None,
    alpha: float = 0.05,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Grow a circle round each row until it holds `k` cases, and test whether too few people were needed.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per area. Rows at the same location share a circle, and locations at the same distance enter together.
    cases : str
        The number of cases.
    population, expected : str
        People at risk, or expected cases: name one. Without `rate` they are scaled to the total of the cases.
    k : int
        The size of cluster to look for, in cases. Choose it beforehand.
    id : str, optional
        The column that names each place, as in :func:`scan`. Messages then use it, and a repeated id is refused.
    rate : float, optional
        A known number of cases per person. With `expected`, ``rate=1`` takes the expected counts as they are.
    alpha : float
        The global test counts the circles whose `p_value` is at most this.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`, which allows for the number of circles.
    replicates, seed
        For the global test, as for :func:`moran`.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        `gdf` with each row's circle as its geometry, and the circle's `radius`, `n_locs`, `observed`, `expected` and
        `obs_exp`. `p_value` is one-sided: the Poisson probability of `k` or more cases. The global test is on every
        row: `pooled` is the number of significant circles, and `pooled_p` its Monte Carlo p-value.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> found = cs.besag_newell(counties, "deaths74", population="births74", k=15, seed=1)
    >>> found.nsmallest(1, "p_value")[["name", "n_locs", "observed"]].to_numpy().tolist()
    [['Anson', 1, 15.0]]
    """
    inference = Inference.of("besag_newell", replicates, seed, correction)
    counts = Counts.of(gdf, cases, population, expected, rate, id=id).gathered()
    k, alpha = options.integer("k", k), options.share("alpha", alpha)
    enough = k * (1 - 1e-12)  # Fractional cases that make k can add up to a hair less.
    if counts.total < enough:
        raise InputError(f"k is {k:,}, but column {cases!r} has only {counts.total:,g} cases. Reduce k.")
    places = counts.places
    tree = KDTree(places.coords)
    with working(n_jobs, progress, "reduce k or replicates") as work:
        outline = (_SPHERE_OUTLINE if places.spherical else _PLANE_OUTLINE) / (1 + len(places) * k / counts.total)
        seeking, growing, limiting, bounding, drawing, outlining = work.split(
            400, 300, 400, 300, inference.replicates, outline
        )
        chords = circles.chord_reaching(tree, counts.cases, enough, seeking)
        inside = circles.members(tree, places.coords, chords + slack(places, chords), "Reduce k.", growing)
        table = circles.contents(inside, counts)
        del inside
        # A centre is significant just when k cases fall in its largest circle whose expected count is small enough.
        too_far = circles.chord_reaching(tree, counts.expected, np.nextafter(gammaincinv(k, alpha), np.inf), limiting)
        too_far = np.minimum(too_far, 2 * np.ptp(places.coords, axis=0).sum() + 1)
        critical = circles.members(
            tree, places.coords, too_far - slack(places, too_far) - 1e-300, "Reduce k.", bounding
        )
        pooled = circles.pooled_test(critical, k, counts, inference, drawing)
        table.insert(0, "radius", places.arc(chords))
        # A circle of radius 0 is drawn a quarter of the way to the next location.
        small = places.arc(tree.query(places.coords, k=[2])[0][:, 0]) / 4 if len(places) > 1 else 1.0
        shapes = circles.outlines(places, places.coords, np.where(chords > 0, table["radius"], small), outlining)
    table["p_value"] = circles.poisson_tail(k, table["expected"].to_numpy())
    if correction:
        table["p_adjusted"] = adjusted(table["p_value"], correction)
    table = table.assign(**pooled, hypothesis=inference.alternative)
    settings = inference.settings(
        cases=cases, population=population, expected=expected, id=id, k=k, rate=rate, alpha=alpha
    )
    result = local_frame(gdf, table.iloc[counts.place], settings=settings)
    result[result.active_geometry_name] = gpd.GeoSeries(shapes, crs=gdf.crs).array[counts.place]
    return result
