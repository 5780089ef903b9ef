"""Tests for raised risk around a source that was named beforehand."""

from collections.abc import Hashable
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import shapely

from ..engine.corrections import Correction
from ..engine.p_values import monte_carlo_p
from ..engine.working import Work, working
from ..errors import InputError
from ..inference import Groups, Inference, Row
from ..results.methods import declare, method
from ..study import options
from ..study.graphs import off_zero, slack
from ..study.space import Space, space_of
from ..wording import Source
from .counts import Counts, named_by

declare(
    "score",
    "Score test",
    Source(
        "Waller et al. 1992",
        "Waller LA, Turnbull BW, Clark LC, Nasca P. Chronic disease surveillance and testing of clustering of disease"
        " and exposure. Environmetrics 1992; 3:281–300.",
    ),
)
declare(
    "stone",
    "Stone test",
    Source(
        "Stone 1988",
        "Stone RA. Investigation of excess environmental risk around putative sources: statistical problems and a "
        "proposed test. Statistics in Medicine 1988; 7:649–660.",
    ),
)


@method("Focused test")
def focused(
    gdf: gpd.GeoDataFrame,
    cases: Hashable,
    *,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    source: Any,
    method: Literal["score", "stone"] = "score",
    scale: float | str | None = None,
    id: Hashable | None = None,
    by: Hashable | None = None,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Test whether risk is higher near a source, such as a factory or a road.

    The p-value holds only if the source was chosen without looking at the cases.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per area, or per case and control.
    cases : str
        The number of cases. With neither `population` nor `expected`: 1 for a case and 0 for a control.
    population, expected : str, optional
        People at risk, or expected cases. Only their proportions matter.
    source : GeoDataFrame, GeoSeries, shapely geometry or (x, y)
        Points, lines or polygons. Bare coordinates are in the CRS of `gdf`. With several, the nearest one counts.
    method : {"score", "stone"}
        "score" adds up exposure × (observed − expected) (Waller et al. 1992; Lawson 1993). "stone" takes the largest
        observed / expected within any distance of the source (Stone 1988), and assumes no shape of the decline.
    scale : float or str, optional
        For "score": exposure is exp(−d / scale). The default is 1 / d, with a location at the source itself counted
        as half as far away as the next.
    id : str, optional
        As for :func:`tango`.
    by, correction, replicates, seed
        As for :func:`moran`.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row per group. `p_value` is one-sided, for raised risk near the source. For "score" the moments are exact.
        For "stone" they are those of the replicates; `radius`, `n_locs` and `observed` describe the zone with the
        largest ratio.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> stone = cs.focused(counties, "deaths74", population="births74", source=(-80.1, 35.0), method="stone", seed=1)
    >>> print(stone.statistic[0].round(2), stone.n_locs[0])
    4.73 1
    """
    inference = Inference.of(options.choice("method", method, ("score", "stone")), replicates, seed, correction)
    if population is None and expected is None:
        remedy = "For counts of cases, name population= or expected= too."
        counts = Counts.of_labels(named_by(gdf, id, by), cases, None, remedy)
    else:
        counts = Counts.of(gdf, cases, population, expected, id=id, by=by)
    if scale is not None and method == "stone":
        raise InputError("Stone's test uses only the order of the distances. Leave scale out, or use method='score'.")
    decay = None if scale is None else options.number("scale", counts.places.length("scale", scale), above=0)
    sources = counts.places.frame_of(source, "source")
    space_of(sources)

    def test(part: Counts | None, work: Work) -> list[Row]:
        if part is None or len(part.cases) < 2:
            return [{"note": "needs 1 case and 2 locations"}]
        distance = _distances(part.places, sources)
        if method == "stone":
            return [_stone(part, distance, inference, work)]
        if decay is not None and distance.min() > 700 * decay:
            raise InputError(f"The nearest location is {distance.min():,.0f} from the source. Check source and scale.")
        exposure = 1 / off_zero(distance) if decay is None else np.exp(-distance / decay)
        return [_score(part, exposure, inference, work)]

    groups = Groups.of(gdf, by)
    with working(n_jobs, progress) as work:
        rows = groups.label(map(test, map(counts.peopled, groups.rows), groups.parts(work)))
    settings = {"cases": cases, "population": population, "expected": expected, "method": method, "scale": scale}
    return inference.frame(gdf, rows, source=sources.geometry.to_wkt(), id=id, by=by, **settings)


def _distances(places: Space, sources: gpd.GeoDataFrame) -> np.ndarray:
    """From each place to the nearest point of any source."""
    from scipy.spatial import KDTree

    shapes = shapely.get_parts(np.asarray(sources.geometry.array))
    if (shapely.get_dimensions(shapes) == 0).all():
        points = Space(places.crs, shapely.get_coordinates(shapes))
        return places.arc(KDTree(points.coords).query(places.coords)[0])
    # Short pieces keep a line's course when it is projected.
    pieces = shapely.segmentize(shapes, max(shapely.length(shapes).max() / 1000, 1e-9))
    flat = shapely.transform(pieces, lambda xy: places.to_plane(Space(places.crs, xy)))
    starts = shapely.points(places.to_plane(places))
    nearest = flat[shapely.STRtree(flat).nearest(starts)]
    ends = places.from_plane(shapely.get_coordinates(shapely.shortest_line(starts, nearest))[1::2])
    apart = places.arc(np.linalg.norm(Space(places.crs, ends).coords - places.coords, axis=1))
    return np.where(shapely.intersects(starts, nearest), 0, apart)


def _score(counts: Counts, exposure: np.ndarray, inference: Inference, work: Work) -> Row:
    centred = exposure - counts.share @ exposure
    if np.ptp(exposure) <= 1e-9 * exposure.max():
        centred[:] = 0
    variance = counts.total * counts.share @ centred**2
    if counts.labelled:
        variance *= (counts.at_risk.sum() - counts.total) / (counts.at_risk.sum() - 1)
    simulated = inference.simulate(counts.draw, lambda cases: centred @ cases, len(centred), work)[0]
    return inference.row(centred @ counts.cases, 0, variance, simulated)


def _stone(counts: Counts, distance: np.ndarray, inference: Inference, work: Work) -> Row:
    order = np.argsort(distance, kind="stable")
    distance = distance[order]
    ends = np.flatnonzero(np.diff(distance, append=np.inf) > slack(counts.places, distance))
    share = counts.share[order].cumsum()[ends, None]

    def ratios(cases: np.ndarray) -> np.ndarray:
        return cases[order].cumsum(axis=0)[ends] / (share * cases.sum(axis=0))

    observed = ratios(counts.cases[:, None])[:, 0]
    last = ends[observed.argmax()]
    simulated = inference.simulate(counts.draw, lambda cases: ratios(cases).max(axis=0), len(order), work)[0]
    moments = (simulated.mean(), simulated.var()) if len(simulated) else (np.nan, np.nan)
    return {
        "statistic": observed.max(),
        "expected": moments[0],
        "variance": moments[1],
        "z": (observed.max() - moments[0]) / np.sqrt(moments[1]) if moments[1] > 1e-18 else np.nan,
        "p_value": float(monte_carlo_p(observed.max(), simulated)),
        "radius": distance[last],
        "n_locs": last + 1,
        "observed": counts.cases[order[: last + 1]].sum(),
        "note": "",
    }
