"""Graphs whose numbers could stand for more than one thing."""

from collections.abc import Hashable, Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..cautions import doubt, note
from ..space import Space

_MOST_LINKS = 20_000


def graph_numbers(
    gdf: gpd.GeoDataFrame,
    rows: np.ndarray | slice,
    space: Space,
    nodes: pd.Index,
    weights: sparse.csr_array,
    node: np.ndarray,
    key: str,
) -> None:
    """Doubt the match by `key` that gives the `rows` their `node`, if another match makes the links shorter.

    A graph does not say whether its 0, 1, 2 ... are positions, index labels or ids. Neighbours are near each other, so
    the map can tell. `space` has a row for each of the `rows`.
    """
    if nodes.inferred_type != "integer" or not weights.nnz:
        return
    others = {name: found for name, found in _readings(gdf, rows, nodes) if (found != node).any()}
    if not others:
        return
    links = weights.tocoo()
    some = slice(None, None, links.nnz // _MOST_LINKS + 1)

    def mean_length(found: np.ndarray) -> float:
        coords = np.full((len(nodes), space.coords.shape[1]), np.nan)
        coords[found] = space.coords
        lengths = np.linalg.norm(coords[links.row[some]] - coords[links.col[some]], axis=1)
        weight = links.data[some] * np.isfinite(lengths)
        return float(np.nan_to_num(lengths) @ weight / (weight.sum() or 1))

    lengths = {name: mean_length(found) for name, found in others.items()}
    best, own = min(lengths, key=lengths.__getitem__), mean_length(node)
    unrelated = np.sqrt(2 * space.coords.var(axis=0).sum())
    if 0 < lengths[best] < (0.8 if lengths[best] > unrelated / 2 else 0.99) * own:
        doubt(
            f"The graph's numbers were matched to {key}, but they also fit {best}, and its links are then "
            f"{1 - lengths[best] / own:.0%} shorter. If it was numbered that way, the neighbours are wrong. Build the "
            "graph from this frame with cs.graphs, or put its numbers in a column and name that with id=."
        )
    elif lengths[best] < 1.25 * own:
        note(f"The graph's numbers fit {best} too. They were matched to {key}.")


def _readings(gdf: gpd.GeoDataFrame, rows: np.ndarray | slice, nodes: pd.Index) -> Iterator[tuple[str, np.ndarray]]:
    """Each way in which the rows could have been numbered, with the node that it gives them."""
    numberings: dict[str, np.ndarray | pd.Index | pd.Series] = {
        "the rows' positions": np.arange(len(gdf)) + (nodes.min() == 1),
        "the index": gdf.index,
    }
    name: Hashable
    for name, values in gdf.items():
        numberings[f"column {name!r}"] = values
    for meaning, numbers in numberings.items():
        if pd.api.types.is_integer_dtype(numbers) and not pd.isna(numbers).any():
            found = nodes.get_indexer(np.asarray(numbers)[rows])
            if found.min() >= 0 and np.bincount(found).max() == 1:
                yield meaning, found
