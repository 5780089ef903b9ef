"""A column's values on a graph, ready to be shuffled."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
from scipy import sparse

from ..inference import Groups
from ..study import columns, graphs, keys
from ..study.cautions import caution, note
from ..study.space import space_of
from .counts import cases_at_risk, doubt_counts, studies_of

FEWEST_ROWS = 4


@dataclass(frozen=True)
class Mapped:
    """`values` and `weights` of the positions `rows`, sorted by location so that row order cannot change a draw."""

    rows: np.ndarray
    values: np.ndarray
    weights: sparse.csr_array
    #: The cases and the population, if the values are their standardised rates.
    counts: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def obstacle(self) -> str:
        """Why autocorrelation is undefined here, or nothing."""
        if len(self.rows) < FEWEST_ROWS:
            return f"fewer than {FEWEST_ROWS} rows"
        if np.ptp(self.values) <= 1e-14 * np.abs(self.values).max():
            return "the values are constant"
        return "" if self.weights.nnz else "no row has a neighbour"

    @property
    def standard(self) -> np.ndarray:
        """The values, with mean 0 and mean square 1."""
        centred = self.values - self.values.mean()
        centred /= np.abs(centred).max()
        return (centred - centred.mean()) / centred.std()


def numbers_on_graph(
    gdf: gpd.GeoDataFrame,
    column: Hashable,
    population: Hashable | None,
    by: Hashable | None,
    **linking: Any,
) -> tuple[Groups, list[Mapped]]:
    """Each group's values, or with `population` its standardised rates, on the graph that `on_graph` makes."""
    space, groups = space_of(gdf), Groups.of(gdf, by)
    if population is None:
        cases = columns.numbers(gdf, column)
    else:
        cases, at_risk = cases_at_risk(gdf, column, population)
    if population is not None or ((cases >= 0) & (cases < 2**52) & (cases % 1 == 0)).all():
        for study in studies_of(gdf, space, by):
            doubt_counts(study, column, population)
    if population is None:
        return groups, on_graph(groups, cases, **linking)
    values = np.full(len(gdf), np.nan)
    for rows in groups.rows:
        if len(peopled := rows[at_risk[rows] > 0]):
            values[peopled] = standardised_rates(cases[peopled], at_risk[peopled])
    if empty := np.isnan(values).sum():
        message = f"Rows with no population in {population!r} have no rate, and are left out: {empty:,}."
        if note(message):
            caution(message)
    maps = on_graph(groups, values, **linking)
    return groups, [replace(each, counts=(cases[each.rows], at_risk[each.rows])) for each in maps]


def on_graph(
    groups: Groups, values: np.ndarray, *, graph: Any, id: Hashable | None, standardize: bool, warn_islands: bool = True
) -> list[Mapped]:
    """Each group's `values` other than NaN, with one warning for the islands of all groups."""
    space = space_of(groups.gdf)
    place = space.distinct()[1]
    found = []
    for rows in groups.rows:
        rows = rows[~np.isnan(values[rows])]
        rows = rows[np.lexsort([values[rows], place[rows]])]
        weights = sparse.csr_array((0, 0))
        if len(rows):
            weights = graphs.adjacency(groups.gdf, graph, id=id, warn_islands=False, rows=rows).sorted_indices()
        if standardize:
            weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
        found.append(Mapped(rows, values[rows], weights))
    if warn_islands:
        graphs.doubt_map(groups.gdf, space, [each.rows for each in found])
        islands = np.concatenate([each.rows[np.diff(each.weights.indptr) == 0] for each in found])
        graphs.report_islands(keys.ids_of(groups.gdf, id, unique=False).iloc[np.sort(islands)])
    return found


def standardised_rates(cases: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Assunção and Reis's (rate − overall rate) / √(variance between areas + overall rate / population).

    A negative estimate of the variance between areas becomes 0. esda keeps it, which can bring a large area's
    denominator close to 0.
    """
    overall = cases.sum() / population.sum()
    excess = cases / population - overall
    if np.abs(excess).max() <= 1e-12 * overall:
        return np.zeros(len(cases))
    return excess / rate_deviations(cases, population)


def rate_deviations(cases: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The denominators of `standardised_rates`."""
    overall = cases.sum() / population.sum()
    spread = np.average((cases / population - overall) ** 2, weights=population)
    return np.sqrt(max(spread - overall / population.mean(), 0) + overall / population)
