"""What every window provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ..engine.chains import Chains
from ..specs import Spec
from ..study.graphs import adjacency
from ..study.layout import Study
from ..study.space import space_of
from ..wording import Source

#: A window may pass its size limit by this share, which is rounding error.
SIZE_SLACK = 1 + 1e-12
_STEPS_PER_GROUP, _MOST_STEPS_PER_GROUP, _SHARING = 2**19, 2**22, 64


@dataclass(frozen=True)
class Ground:
    """What windows are laid on. `local_p` gives each location's own p-value in a data set, if the scan has one."""

    study: Study
    sizes: np.ndarray
    local_p: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class WindowWords:
    """How a family of windows is spoken of in summaries and reports."""

    shapes: str
    #: Its limits besides `max_size`, such as "15 locations".
    limits: Sequence[str] = ()
    #: Further sentences for a report's methods.
    method: Sequence[str] = ()
    sources: Sequence[Source] = ()
    #: Whether the user named the centres, and what comes before the name of one that is no point.
    own_centers: bool = False
    before_center: str | None = None


class Window(Spec, ABC):
    """The shape and limits of a family of windows. It holds no data of the study."""

    @abstractmethod
    def _lay(self, ground: Ground) -> "Layout":
        """Check the options against the study, and prepare to list the windows."""

    @abstractmethod
    def _words(self, crs: Any) -> WindowWords:
        """How to speak of the windows, on a map in this CRS."""

    def _within(self, study: Study, rows: np.ndarray, shape: shapely.Geometry) -> "Window | None":
        """These windows for some `rows` alone, which lie in `shape`. None if none is left."""
        window: Any = self
        if (centers := getattr(window, "centers", None)) is not None:
            frame = study.space.frame_of(centers, "centers")
            inside = shapely.intersects_xy(shape, *space_of(frame).xy.T)
            return replace(window, centers=frame[inside]) if inside.any() else None
        if not isinstance(graph := getattr(window, "graph", None), str | None):
            from libpysal.graph import Graph

            links = adjacency(study.gdf, graph, id=study.id, warn_islands=False, rows=rows)
            return replace(window, graph=Graph.from_sparse(links, ids=list(study.ids.iloc[rows])))
        return self


class Layout(ABC):
    """The windows of one study. Unless a subclass says otherwise, centre i is location i."""

    count: int
    adaptive = False
    #: Whether windows have centres, as some overlap rules need.
    centered = True
    max_size = 1.0
    #: About how many steps one centre's chains have, or how many locations are sorted to find them.
    steps = 1
    #: How many spots there are besides the locations, if it is those that two clusters may not share.
    further_spots = 0

    @abstractmethod
    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        """The windows of some centres."""

    @abstractmethod
    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        """The columns "center" and "geometry" of some windows, and any of the shape's own."""

    def groups(self, fewest: int) -> list[np.ndarray]:
        count = max(-(-self.count // centers_per_group(self.steps)), fewest)
        return np.array_split(np.arange(self.count), min(count, self.count))

    def window(self, found: np.void, dataset: np.ndarray) -> tuple[np.ndarray, float]:
        """The locations in a window that a search found, and the weight of its statistic."""
        chains = self.chains(np.array([found["center"]]), dataset)
        start = chains.starts[found["chain"]]
        return chains.members[start : start + found["length"]].astype(np.intp), float(chains.weight[found["chain"]])

    def disjoint(self, found: np.ndarray) -> list[tuple[int, np.ndarray, float]] | None:
        """An optional shortcut: (position, members, weight) of those that share no location with one kept before."""
        return None

    def reach(self, found: np.ndarray) -> np.ndarray:
        """Of several centres that found the same window, the one with the least reach is reported."""
        return np.zeros(len(found))

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        """The centres that lie in a window."""
        return members

    def spots_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        """What a window takes up. Further spots are numbered after the locations."""
        return members


def centers_per_group(steps: int) -> int:
    """Few enough to hold their chains, and enough to share the cost of bringing locations into the cache."""
    return max(_STEPS_PER_GROUP // steps, min(_SHARING, _MOST_STEPS_PER_GROUP // steps), 1)


def single_windows(members: Sequence[np.ndarray]) -> Chains:
    """One chain for each centre, whose only window holds all of its locations."""
    lengths = np.array([len(each) for each in members], dtype=np.int64)
    starts = np.append(0, np.cumsum(lengths))
    closes = np.zeros(starts[-1], dtype=np.uint8)
    closes[starts[1:][lengths > 0] - 1] = 1
    return Chains(
        np.concatenate(members).astype(np.int32), closes, starts, np.arange(len(members)), np.ones(len(members))
    )


def dot_radius(points: np.ndarray) -> float:
    """The largest radius at which one location is drawn."""
    return 0.025 * float(np.linalg.norm(points - points.mean(axis=0), axis=1).max()) or 1.0
