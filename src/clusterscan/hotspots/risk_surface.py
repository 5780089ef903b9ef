"""The kernel estimate of relative risk, with tolerance contours and a global test."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..engine.corrections import Correction
from ..engine.p_values import TIE, monte_carlo_p
from ..engine.working import Work, stream, working
from ..errors import InputError
from ..inference import Groups
from ..results.frames import with_settings
from ..results.methods import method
from ..study import columns
from ..study.cautions import note
from ..study.graphs import are_polygons
from ..study.space import Space, space_of
from ..wording import Source, distance
from .grid import Grid
from .judging import Direction, Judge, labels
from .mixtures import Mixture, mixtures_of
from .smoothing import Smoother, pooled_bandwidth

_SOURCES = (
    Source(
        "Kelsall and Diggle 1995",
        "Kelsall JE, Diggle PJ. Non-parametric estimation of spatial variation in relative risk. Statistics in "
        "Medicine 1995; 14:2335–2342.",
    ),
    Source(
        "Diggle, Zheng and Durr 2005",
        "Diggle P, Zheng P, Durr P. Nonparametric estimation of spatial segregation in a multivariate point process: "
        "bovine tuberculosis in Cornwall, UK. Applied Statistics 2005; 54:645–658.",
    ),
)
#: Cells along the longer side: as a rule, at most by default, and at most when asked.
_CELLS, _FINE_CELLS, _MOST_CELLS = 80, 250, 1000
#: The map is at most this many bandwidths wide.
_MOST_BANDWIDTHS = 700
#: The weight of one location at two bandwidths. A cell with less around it has no estimate.
_LEAST_SUPPORT = np.exp(-2)
_DRAWS_AT_ONCE = 10


@method("Kernel relative risk surface", *_SOURCES)
def risk_surface(
    gdf: gpd.GeoDataFrame,
    cases: Hashable,
    *,
    controls: Hashable | None = None,
    population: Hashable | None = None,
    expected: Hashable | None = None,
    bandwidth: float | str | None = None,
    cell: float | str | None = None,
    region: Any = None,
    id: Hashable | None = None,
    by: Hashable | None = None,
    direction: Direction = "both",
    alpha: float = 0.05,
    correction: Correction = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Map the density of cases over that of controls, and test where it differs from 1.

    Both densities use one Gaussian kernel. Each point's weight is divided by the share of its kernel that lies in the
    region, which corrects for edges. Replicates shuffle the labels, or deal the cases out by population.

    Parameters
    ----------
    gdf : GeoDataFrame
        A row per person, or per place with counts. A polygon stands at its centroid.
    cases : str
        A column of 0/1 or booleans; of categories, each of which is compared with all the others; or of counts, with
        one of `controls`, `population` and `expected`.
    controls, population, expected : str, optional
        The column of counts to compare the cases with.
    bandwidth : float or str, optional
        The kernel's standard deviation, such as ``"2 km"``. By default it follows from where the people are and from
        the number of cases, but not from where the cases are, so the p-values are exact.
    cell : float or str, optional
        The side of a cell. By default about 80 span the map, and more if the bandwidth is small.
    region : GeoDataFrame or geometry, optional
        The study area. The default is the polygons of `gdf`, or the convex hull of its points.
    id, by
        As for :func:`moran`. Each group gets a surface of its own, on the same grid.
    direction : {"both", "high", "low"}
        Seek high and low risks, with a two-sided p-value, or only one kind.
    alpha : float
        The level of the labels and tolerance contours.
    correction : {None, "bonferroni", "fdr"}
        Add `p_adjusted`. Without a correction, a share `alpha` of the cells of a random map is labelled.
    replicates, seed, n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        A row per cell, and per `category` if there are any: `cell`, its `col` and `row`, `rr`, `density` (of cases,
        per km², or per square unit with no CRS), `p_value` and `label`: "High", "Low", "Not significant", or "Not
        tested" where nobody is near. `contour` numbers the patches of high or low cells, so
        ``surface.dissolve("contour")`` gives the tolerance contours. `p_global` tests whether the risk varies at all,
        and with categories `p_combined` does so for all of them together.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> surface = cs.risk_surface(counties, "deaths74", population="births74", replicates=99, seed=1)
    >>> float(surface.p_global.iloc[0])
    0.01
    """
    judge = Judge.of("risk_surface", direction, alpha, correction, replicates, seed)
    space, groups = space_of(gdf), Groups.of(gdf, by)
    mixtures = mixtures_of(groups, cases, controls, population, expected, id)
    plane = space.to_plane(space)
    outline = _outline(gdf, space, plane, region)
    corners = np.vstack([np.reshape(outline.bounds, (2, 2)), plane])
    extent = float(np.ptp(corners, axis=0).max())
    width = _bandwidth(bandwidth, space, mixtures, extent)
    size = np.clip(width / 2, extent / _FINE_CELLS, extent / _CELLS) if cell is None else space.length("cell", cell)
    grid = Grid.over(space, corners, float(size), _MOST_CELLS)
    cells = np.union1d(np.flatnonzero(grid.covered_by(outline)), grid.cells_of(plane))
    parts = []
    with working(n_jobs, progress, "reduce replicates, or use a larger cell or bandwidth") as work:
        for name, mixture in zip(groups.names, mixtures, strict=True):
            part = _Surface(mixture, grid, cells, outline, width).table(judge, work.part(1 / len(mixtures)))
            if by in {*part.columns, "p_adjusted", "label", "contour", "note", "geometry"}:
                raise InputError(f"by={by!r} is also a column of the result. Rename that column first.")
            parts.append(part if by is None else pd.concat([pd.DataFrame({by: [name] * len(part)}), part], axis=1))
    table = pd.concat(parts, ignore_index=True)
    judged, lean = judge.corrected(table["p_value"].to_numpy()), table.pop("lean").to_numpy()
    if correction:
        table.insert(list(table.columns).index("p_value") + 1, "p_adjusted", judged)
    table["label"] = labels(judged, lean, judge.alpha, "High", "Low")
    table["contour"] = _patches(np.where(judged <= judge.alpha, np.sign(lean), 0), grid, cells)
    table["note"] = np.where(table["rr"].isna(), "nobody is near", "")
    result = gpd.GeoDataFrame(table, geometry=np.tile(grid.shapes(cells), len(table) // len(cells)), crs=gdf.crs)
    named = {"cases": cases, "controls": controls, "population": population, "expected": expected, "id": id, "by": by}
    given = None if region is None else "<region>"
    return with_settings(result, judge.settings(**named, bandwidth=width, cell=grid.size, region=given))


def _outline(gdf: gpd.GeoDataFrame, space: Space, plane: np.ndarray, region: Any) -> shapely.Geometry:
    """The study area on the plane."""
    if region is None and not are_polygons(gdf).all():
        outline = shapely.convex_hull(shapely.linestrings(plane))
        if outline.area <= 1e-4 * outline.length**2:  # Along a line, such as a road.
            outline = outline.buffer(outline.length / 200)
    else:
        frame = gdf if region is None else space.frame_of(region, "region")
        columns.refuse_rows(
            frame.geometry, ~are_polygons(frame), "shapes that are not polygons", "Give region as areas."
        )
        shapes = np.asarray(frame.geometry.array)
        if space.spherical:  # An edge along a parallel is a curve on the plane.
            shapes = shapely.segmentize(shapes, np.ptp(frame.total_bounds[1::2]) / 50)
        flat = shapely.transform(shapes, lambda xy: space.to_plane(Space(space.crs, xy)))
        outline = shapely.union_all(shapely.make_valid(flat, method="structure"))
    shapely.prepare(outline)
    if region is not None:
        # Outlines are simplified, and addresses on a shore fall just outside them.
        outside = ~shapely.intersects_xy(outline, *plane.T)
        outside[outside] = ~shapely.dwithin(outline, shapely.points(plane[outside]), 0.01 * np.sqrt(outline.area))
        columns.refuse_rows(gdf.geometry, outside, "locations outside the region", "Widen it, or drop those rows.")
    return outline


def _bandwidth(given: float | str | None, space: Space, mixtures: list[Mixture], extent: float) -> float:
    least = extent / _MOST_BANDWIDTHS
    if given is None:
        own = [pooled_bandwidth(space.to_plane(each.places), each.people, each.effective) for each in mixtures]
        if (chosen := float(np.median(own))) < least:
            note("The locations are in tight groups far apart, which the surface blurs. Map each group on its own.")
        return max(chosen, least)
    if (width := space.length("bandwidth", given)) < least * (1 - 1e-9):
        raise InputError(
            f"bandwidth={given!r} is too small for a map {distance(extent, space.crs)} wide. "
            f"Use more than {distance(least, space.crs)}, or map a smaller area."
        )
    return width


class _Surface:
    """The smoothed layers of one mixture, at some cells of a grid."""

    def __init__(
        self, mixture: Mixture, grid: Grid, cells: np.ndarray, outline: shapely.Geometry, width: float
    ) -> None:
        self._mixture, self._grid, self._cells = mixture, grid, cells
        self._smoother = Smoother(grid.space.to_plane(mixture.places), width)
        self._kernels = self._smoother.kernels(grid)
        self._weights = 1 / self._smoother.inside(outline, grid)[:, None]
        crowds = np.column_stack([np.ones(len(mixture.people)), mixture.people])
        locations, people = self._smoother.sums(crowds, self._kernels)[:, cells]
        self._near = (locations >= _LEAST_SUPPORT) & (people >= mixture.labelled)
        self._kept = cells[self._near]
        self._people = self._smoothed(mixture.people[:, None])[0]
        self._totals = mixture.counts.sum(axis=0)[:, None]
        self._expected = self._people * self._totals / mixture.people.sum()

    def _smoothed(self, counts: np.ndarray) -> np.ndarray:
        return self._smoother.sums(counts * self._weights, self._kernels)[:, self._kept]

    def _unevenness(self, layers: np.ndarray) -> np.ndarray:
        """Σ (smoothed − expected)² / expected over the cells: the squared departure of the risk, weighed by people."""
        return ((layers - self._expected) ** 2 / self._expected).sum(axis=1)

    def _relative_risks(self, layers: np.ndarray) -> np.ndarray:
        mixture = self._mixture
        if not mixture.labelled:
            return layers / self._expected
        others = mixture.people[:, None] - mixture.counts
        # Where the others are out of any kernel's reach the ratio is huge, but it must stay a number in every format.
        rest = np.maximum(self._smoothed(others), 1e-6 * self._people)
        return layers / self._totals / (rest / others.sum(axis=0)[:, None])

    def table(self, judge: Judge, work: Work) -> pd.DataFrame:
        mixture, grid, cells = self._mixture, self._grid, self._cells
        layers = self._smoothed(mixture.counts)
        slack, draws = TIE * layers, np.empty((judge.replicates, len(layers)))

        def simulate(start: int) -> np.ndarray:
            reached = np.zeros((2, *layers.shape), dtype=np.int32)
            for replicate in range(start, min(start + _DRAWS_AT_ONCE, judge.replicates)):
                drawn = self._smoothed(mixture.draw(stream(judge.seed, replicate)))
                reached[0] += drawn >= layers - slack
                reached[1] += drawn <= layers + slack
                draws[replicate] = self._unevenness(drawn)
            return reached

        reached = work.total(simulate, range(0, judge.replicates, _DRAWS_AT_ONCE))
        rr = self._relative_risks(layers)
        lean = np.where(np.abs(rr - 1) > TIE, rr - 1, 0)
        area = 2 * np.pi * self._smoother.bandwidth**2 / (1 if grid.space.crs is None else 1e6)
        table: dict[str, Any] = {}
        if mixture.categories is not None:
            table["category"] = pd.Series(mixture.categories).repeat(len(cells)).array
        column, row = np.divmod(cells, grid.rows)
        table |= {name: np.tile(each, len(layers)) for name, each in (("cell", cells), ("col", column), ("row", row))}
        found = {"rr": rr, "density": layers / area, "p_value": judge.p_values(reached, lean), "lean": lean}
        for name, values in found.items():
            full = np.full((len(layers), len(cells)), np.nan)
            full[:, self._near] = values
            table[name] = full.ravel()
        observed = self._unevenness(layers)
        each = [monte_carlo_p(own, simulated) for own, simulated in zip(observed, draws.T, strict=True)]
        table["p_global"] = np.repeat(each, len(cells))
        if mixture.categories is not None:
            table["p_combined"] = float(monte_carlo_p(observed.sum(), draws.sum(axis=1)))
        return pd.DataFrame(table)


def _patches(side: np.ndarray, grid: Grid, cells: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Number the patches of touching cells with the same `side`: surface by surface, high before low, large first."""
    from scipy import ndimage

    sides = side.reshape(-1, len(cells))
    numbers = np.zeros(sides.shape, dtype=np.int64)
    for surface, own in zip(sides, numbers, strict=True):
        for sign in (1, -1):
            image = np.zeros(grid.columns * grid.rows, dtype=bool)
            image[cells] = surface == sign
            patch = ndimage.label(image.reshape(grid.columns, -1), np.ones((3, 3)))[0].ravel()[cells]
            rank = np.argsort(np.argsort(-np.bincount(patch)[1:], kind="stable"))
            own[patch > 0] = numbers.max() + 1 + rank[patch[patch > 0] - 1]
    return pd.arrays.IntegerArray(numbers.ravel(), numbers.ravel() == 0)
