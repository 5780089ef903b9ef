"""The one window of a scan in time alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ..engine.chains import Chains
from ..study.hulls import hull
from ..study.layout import Study
from .base import Layout, single_windows


class Everywhere(Layout):
    """All `locations` as one window. In a scan of time alone, the study has made all places one location."""

    count = 1

    def __init__(self, locations: int = 1) -> None:
        self.steps = locations

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        return single_windows([np.arange(self.steps)])

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        shape = hull(study.gdf)
        # The hull of one point, or of points on a line, has no area to draw.
        shape = shapely.buffer(shape, 1e-3 * shapely.length(shape) or 1e-5, quad_segs=2) if not shape.area else shape
        return {"center": np.full(len(found), None), "geometry": [shape] * len(found)}
