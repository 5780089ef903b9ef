"""A scale bar that stays true when the map is zoomed or moved."""

import math

from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ...study import sphere
from ...wording import distance
from ..figures import INK
from .view import View


class ScaleBar(AnchoredSizeBar):
    def __init__(self, view: View, ax: Axes, *, below: bool = False) -> None:
        """A small map has no room for the bar, which then hangs `below` it."""
        place = {"bbox_to_anchor": (0, 0.04), "bbox_transform": ax.transAxes} if below else {}
        # Its height is a share of the axes, and only its length is in the map's units.
        super().__init__(
            ax.get_xaxis_transform(), 1, "", "upper left" if below else "lower left", pad=0.25, borderpad=0.2, sep=3,
            color=INK, label_top=True, size_vertical=0.004 * max(view.shape, 1), fontproperties={"size": 8}, **place,
        )  # fmt: skip
        self.patch.set(edgecolor="none", facecolor="white", alpha=0.75)
        self.view = view
        self.set_zorder(20)
        self.fit(ax)
        for event in ("xlim_changed", "ylim_changed"):
            ax.callbacks.connect(event, self.fit)

    def fit(self, ax: Axes) -> None:
        view, (west, east), (south, north) = self.view, ax.get_xlim(), ax.get_ylim()
        metres, note = view.space.unit, ""
        if view.projection is not None:
            metres = view.projection.units[0]
        elif view.turn is not None:
            latitude = view.latitude_at((south + north) / 2)
            metres = 2 * math.pi * sphere.RADIUS / view.turn * max(math.cos(latitude), 1e-6)
            if view.stretch(south, north) > 0.1:
                note = f" at {abs(math.degrees(latitude)):.0f}°{'N' if latitude >= 0 else 'S'}"
        room = metres * abs(east - west) / 4
        power = 10.0 ** math.floor(math.log10(room))
        length = max((step * power for step in (2, 5) if step * power <= room), default=power)
        self.size_bar.get_children()[0].set_width(length / metres)
        text = distance(length, view.crs) if length >= 1 else f"{length:g} {'units' if view.crs is None else 'm'}"
        self.txt_label.set_text(text + note)
