"""Windows that grow in an order that the user lists, such as by travel time."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..engine.chains import Chains
from ..errors import InputError
from ..study import columns, keys, options
from ..study.layout import Study
from .base import SIZE_SLACK, Ground, Layout, Window, WindowWords
from .irregular import footprints


@dataclass(frozen=True, repr=False)
class Neighbors(Window):
    """Windows that take in places in an order that you list. Coordinates then only serve to draw them.

    Parameters
    ----------
    nearest : str or list of lists
        The column in which each place lists the ids of its neighbours, nearest first. They may be text with spaces
        between. Or lists of ids that each start with their centre. Ids in an inner list enter together.
    max_size
        As for `Circle`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> window = cs.Neighbors([["37131", "37083", "37091", "37015"], ["37007", "37153"]])
    >>> cs.scan(counties, cs.Poisson("deaths74", population="births74"), id="fips", window=window).center.tolist()
    ['37131', '37007']
    """

    nearest: str | Any
    max_size: float = 0.5

    _name = "neighbors"

    def __post_init__(self) -> None:
        options.share("max_size", self.max_size)

    def __repr__(self) -> str:
        return f"Neighbors({repr(self.nearest) if isinstance(self.nearest, str) else '...'}, {self.max_size})"

    def _words(self, crs: Any) -> WindowWords:
        return WindowWords("windows of listed neighbours", method=["Each took in places in the order given."])

    def _lay(self, ground: Ground) -> Layout:
        return _Ranked(ground, listed_rows(self, ground.study), self.max_size)

    def _within(self, study: Study, rows: np.ndarray, shape: shapely.Geometry) -> Window | None:
        table = listed_rows(self, study)
        inside = table["row"].isin(rows)
        table = table[inside & inside.groupby(table["list"]).transform("first")]
        lists = table.assign(id=study.ids.to_numpy()[table["row"]]).groupby(["list", "rank"])["id"].agg(list)
        return replace(self, nearest=lists.groupby("list").agg(list).tolist()) if len(table) else None


def _items(value: Any) -> list:
    if isinstance(value, str):
        return value.split()
    return list(value) if isinstance(value, Iterable) else [] if pd.isna(value) else [value]


def listed_rows(window: Neighbors, study: Study) -> pd.DataFrame:
    """A line for each id in the lists: its "list", its "rank" there, and its "row" of `gdf`."""
    keys.ids_of(study.gdf, study.id, unique=True)
    if isinstance(window.nearest, str):
        given = columns.column(study.gdf, window.nearest)
        order = columns.labels(study.ids.to_frame("id"), "id")[0].argsort()
        lists = [[study.ids.iloc[row], *_items(given.iloc[row])] for row in order]
    elif isinstance(window.nearest, Iterable) and not hasattr(window.nearest, "keys"):
        lists = [_items(each) for each in window.nearest]
    else:
        raise InputError("Neighbors takes the name of a column, or lists of ids that each start with their centre.")
    lines = [
        (number, rank, each)
        for number, ranked in enumerate(lists)
        for rank, entry in enumerate(ranked)
        for each in ([entry] if isinstance(entry, Hashable) else entry)
    ]
    if not lines:
        raise InputError("Neighbors lists no place. Give lists of ids that each start with their centre.")
    table = pd.DataFrame(lines, columns=["list", "rank", "nearest"])
    table["list"] = pd.factorize(table["list"])[0]
    return table.assign(row=keys.match(study.ids, table.pop("nearest").astype(object)))


class _Ranked(Layout):
    def __init__(self, ground: Ground, table: pd.DataFrame, max_size: float) -> None:
        study, heads = ground.study, table.drop_duplicates("list")["row"].to_numpy()
        self.count, self.max_size = len(heads), max_size
        self._names, self._heads = study.ids.to_numpy()[heads], heads
        # A location enters with the first of its rows.
        table = table.assign(location=study.place[table["row"]])
        table = table[table["location"] >= 0].drop_duplicates(["list", "location"])
        table = table.assign(size=ground.sizes[table["location"]])
        size = table.groupby("list")["size"].cumsum().groupby([table["list"], table["rank"]]).transform("max")
        table = table[size <= max_size * ground.sizes.sum() * SIZE_SLACK]
        self._members, self._place = table["location"].to_numpy(dtype=np.int32), study.place
        self._closes = (~table.duplicated(["list", "rank"], keep="last")).to_numpy(dtype=np.uint8)
        self._starts = np.searchsorted(table["list"], np.arange(self.count + 1))
        self.steps = len(table) // self.count + 1

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        lengths = np.diff(self._starts)[centers]
        starts = np.append(0, np.cumsum(lengths))
        steps = np.arange(starts[-1]) + np.repeat(self._starts[centers] - starts[:-1], lengths)
        return Chains(self._members[steps], self._closes[steps], starts, np.arange(len(centers)), np.ones(len(centers)))

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self._place[self._heads], members))

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        return {"center": self._names[found["center"]], "geometry": footprints(study, members)}
