"""What any result has to show on a map, and the ground that goes under it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes

from ...results.access import alpha_of, is_scan, p_values_of, record_of, settings_in, sides_of
from ...results.hot_spot_summary import UNREMARKABLE
from ..look import Look
from ..shading import plain
from .canvas import Canvas, view_for
from .outlines import is_anonymized
from .view import View, require_shapes

_WINDOW_TESTS = ("besag_newell", "gam", "replay")
_LOW_LABELS = ("Low", "Cold spot", "Low-Low", "Low-High")


@dataclass(frozen=True)
class Layer:
    """A result on a map. Its rows are windows that may overlap, or else the places themselves."""

    result: Any

    def __post_init__(self) -> None:
        require_shapes(self.result)

    @property
    def windows(self) -> bool:
        return (
            is_scan(self.result)
            or settings_in(self.result).get("test") in _WINDOW_TESTS
            or self.result.columns[0] == "cluster"
        )

    @property
    def ground(self) -> list[Any]:
        """The places that were studied, if the result knows them."""
        return [record_of(self.result).analysis.gdf] if is_scan(self.result) else [] if self.windows else [self.result]

    @property
    def caveat(self) -> str:
        many = (
            len(self.result) > 1 and not {"p_adjusted", "llr"} & set(self.result.columns) and not is_scan(self.result)
        )
        return "not corrected for multiple tests" if many else ""

    def findings(self, alpha: float | None) -> tuple[np.ndarray, str]:
        """Which rows stand out, and by what rule."""
        if "alarm" in self.result.columns:
            return self.result["alarm"].to_numpy(dtype=bool), "alarms"
        if alpha is None and settings_in(self.result).get("test") in ("anonymize", "emerging_hot_spots"):
            return ~self.result["label"].isin(UNREMARKABLE).to_numpy(), f"p ≤ {alpha_of(self.result):g}"
        alpha, p = alpha_of(self.result, alpha), p_values_of(self.result)
        if len(p) and np.isnan(p).all():
            return p < 0, "not tested"
        return p <= alpha, f"p ≤ {alpha:g}" + ", uncorrected" * bool(self.caveat)


def is_mappable(result: Any) -> bool:
    """Whether a result says where something stands out. A test of the whole map does not."""
    if getattr(result, "active_geometry_name", None) is None or not {"p_value", "alarm"} & set(result.columns):
        return False
    if is_scan(result):
        return record_of(result).analysis.window is not None
    if is_anonymized(result):
        return bool(shapely.area(np.asarray(result.geometry.array)).any())
    return len(result) > 0 and ("test" not in result.columns or ("pooled" in result.columns and len(result) > 1))


def can_share(result: Any) -> bool:
    """Whether a result can go on one map with others. An anonymized one must never lie over their places."""
    return is_mappable(result) and not is_anonymized(result)


def ground_of(results: Iterable[Any]) -> Any:
    """The places of the first result that holds them, if any does."""
    return next((frame for result in results for frame in Layer(result).ground), None)


def share_ground(results: Iterable[Any]) -> bool:
    """Whether every result's ground meets the first one's."""
    frames = [(Layer(result).ground or [result])[0] for result in results]
    if len({frame.crs is None for frame in frames}) > 1:
        return False
    view = View(*frames)
    boxes = [shapely.box(*shapely.total_bounds(view.shapes(frame))) for frame in frames]
    return bool(shapely.intersects(boxes[0], boxes).all())


def sides_in(result: Any) -> np.ndarray:
    if is_scan(result):
        return sides_of(result)
    if is_anonymized(result) and "side" in result.columns:
        return result["side"].to_numpy()
    if "label" not in result.columns or "test" not in settings_in(result):
        return np.full(len(result), "high")
    labels = result["label"].astype(str)
    return np.where(labels.isin(_LOW_LABELS) | labels.str.endswith("cold spot"), "low", "high")


def canvas_under(ax: Axes | None, look: Look, found: list[Any], results: list[Any]) -> Canvas:
    """A canvas that holds what was found, over the background, or else over the results' own places."""
    ground = ground_of(results) if look.background is None else None
    canvas = Canvas(
        view_for(look, ax, ground, windows=found) if ground is not None else view_for(look, ax, *found), ax, look
    )
    if ground is not None:
        canvas.shade(plain(len(ground)), canvas.view.shapes(ground))
    return canvas
