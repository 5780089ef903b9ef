"""Background tiles."""

from typing import Any

from matplotlib.axes import Axes

from .._version import __version__
from ..study.cautions import caution
from .figures import MUTED, literal

DEFAULT_TILES: Any = "OpenStreetMap.Mapnik"
_PATIENCE_SECONDS = 10
# OpenStreetMap's tile policy asks for a stable name, and contextily's is random. It spells this key in lower case.
_HEADERS = {"user-agent": f"clusterscan/{__version__}"}


def add_basemap(ax: Axes, crs: Any, turn: float | None, basemap: Any) -> None:
    """Put tiles under a finished map, or warn that they could not be had. `turn` is the world's width, if it wraps."""
    if crs is None:
        caution("The map has no basemap, because the data has no CRS. Give it one with set_crs.")
        return
    import contextily

    source = DEFAULT_TILES if basemap is True else basemap
    west, east, south, north = limits = ax.axis()
    try:
        if isinstance(source, str) and not any(mark in source for mark in "/\\") and not source.endswith(".tif"):
            source = contextily.providers.query_name(source)
        # Tiles end at the antimeridian, so ground beyond it is fetched from the far side and moved into place.
        for shift in (0, turn) if turn else (0,):
            edge = turn / 2 * (1 - 1e-9) if turn else float("inf")
            left, right = max(west - shift, -edge), min(east - shift, edge)
            if left < right:
                ax.axis((left, right, south, north))
                contextily.add_basemap(
                    ax,
                    source=source,
                    crs=crs.to_wkt(),
                    attribution=False,
                    headers=_HEADERS,
                    timeout=_PATIENCE_SECONDS,
                    zorder=0,
                )
                left, right, bottom, top = ax.images[-1].get_extent()
                ax.images[-1].set_extent((left + shift, right + shift, bottom, top))
    except (OSError, ValueError) as error:
        caution(f"The map has no basemap, because its tiles could not be had: {error!s:.200}")
    else:
        if credit := isinstance(source, dict) and source.get("attribution"):
            ax.text(1, 0, literal(credit), transform=ax.transAxes, ha="right", va="bottom", fontsize=6, color=MUTED)
    finally:
        ax.axis(limits)
