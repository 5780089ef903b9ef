"""The user's own centres, and the words for windows that have centres."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from ..study.layout import Study
from ..study.space import Space, space_of
from ..wording import distance
from .base import WindowWords

Centers = gpd.GeoDataFrame | Any


def undivided(study: Study) -> Study:
    """The study before an iterative scan took locations out. They stay as centres, and as stops on a network."""
    if (study.place >= 0).all():
        return study
    space, place = space_of(study.gdf).distinct()
    return replace(study, space=space, place=place)


def centers_of(study: Study, centers: Any) -> tuple[Space | None, np.ndarray]:
    """The distinct centres in a fixed order, and their names. None stands for the study's own locations."""
    if centers is None:
        whole = undivided(study)
        return None if whole is study else whole.space, whole.names
    frame = study.space.frame_of(centers, "centers")
    space, place = space_of(frame).distinct()
    return space, frame.index.to_flat_index().to_numpy()[np.unique(place, return_index=True)[1]]


def radial_words(shapes: str, max_radius: float | str | None, crs: Any, centers: Any = None) -> WindowWords:
    """The words for windows that grow round centres."""
    limits = [] if max_radius is None else [f"a radius of {length_text(max_radius, crs)}"]
    method = ["They were centred on given points."] * (centers is not None)
    return WindowWords(shapes, limits, method, own_centers=centers is not None)


def length_text(length: float | str, crs: Any) -> str:
    return length if isinstance(length, str) else distance(length, crs)
