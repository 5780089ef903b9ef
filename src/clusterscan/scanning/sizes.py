"""Limits on a window's size besides its own: a share of another column, and what is reported."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..study import options
from ..study.layout import Study, sums
from ..windows.addresses import addressed
from ..windows.base import Ground, Layout, Window
from ..windows.regrouping import Capped, keeping

CRITERIA = ("scic1", "scic2", "elbow", "mcs_p", "mchs_p", "gini")
_SHARE_OF = re.compile(r"\s*([0-9.]+(?:e-?[0-9]+)?)\s*% of (.+)")
_UNITS = re.compile(r"\s*([0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?)\s*units?\s*")


class ShareOf(NamedTuple):
    """A share of a column's total."""

    share: float
    column: str

    @classmethod
    def read(cls, name: str, text: object) -> "ShareOf":
        if not (found := isinstance(text, str) and _SHARE_OF.fullmatch(text)) or found[1].count(".") > 1:
            raise InputError(f"{name} names a share and a column, such as '10% of residents', not {text!r}.")
        if not 0 < (percent := float(f"0{found[1]}")) <= 100:
            raise InputError(f"{name}={text!r} must be above 0% and at most 100%.")
        return cls(percent / 100, found[2].strip())

    def __str__(self) -> str:
        return f"{100 * self.share:g}% of “{self.column}”"

    def sizes(self, study: Study) -> np.ndarray:
        """The column's sum at each location."""
        rows = study.rows(self.column)
        sizes = sums(rows.location, rows.counts(self.column, whole=False), len(study.space))
        if not sizes.any():
            raise InputError(f"Column {self.column!r} is 0 everywhere, so no window has a share of it. Name another.")
        return sizes


class Reported(NamedTuple):
    """The keyword `max_reported`, taken apart."""

    #: A share of the scan's own size, or the criterion that chooses one.
    size: float | str | None = None
    radius: float | str | None = None
    share_of: ShareOf | None = None

    @classmethod
    def read(cls, value: Any) -> "Reported":
        found: dict[str, Any] = {}
        limit: float | str | ShareOf
        for each in value if isinstance(value, list | tuple) else [] if value is None else [value]:
            if not isinstance(each, str):
                kind, limit = "size", options.share("max_reported", each)
            elif "%" in each:
                kind, limit = "share_of", ShareOf.read("max_reported", each)
            elif re.match(r"\s*[0-9.]", each):
                kind, limit = "radius", float(units[1]) if (units := _UNITS.fullmatch(each)) else each
            else:
                kind, limit = "size", options.choice("max_reported", each, CRITERIA)
            if found.setdefault(kind, limit) is not limit:
                raise InputError(f"max_reported={value!r} has two limits of one kind. Keep one.")
        return cls(**found)

    @property
    def criterion(self) -> str | None:
        return self.size if isinstance(self.size, str) else None

    @property
    def narrows(self) -> bool:
        """Whether the data are searched over other windows than the replicates."""
        return self.radius is not None or self.share_of is not None

    def narrowed(self, window: Any, study: Study) -> Window:
        """The window with the reported radius, if that is the smaller."""
        if self.radius is None:
            return window
        if not hasattr(window, "max_radius"):
            raise InputError(f"{type(window).__name__} windows have no radius. Give max_reported as a share.")
        if isinstance(self.radius, str) and study.space.crs is None:
            raise InputError(f"max_reported={self.radius!r} needs a CRS. Use set_crs, or write it as '5 units'.")
        radius = study.space.length("max_reported", self.radius)
        own = np.inf if window.max_radius is None else study.space.length("max_radius", window.max_radius)
        return replace(window, max_radius=min(radius, own))


def laid(window: Window, ground: Ground, addresses: str | None, shares: list[ShareOf]) -> Layout:
    """The windows that keep within each of the `shares`."""
    sizes = [each.sizes(ground.study) for each in shares]
    for each in sizes:
        ground = keeping(ground, each)
    layout = window._lay(ground) if addresses is None else addressed(window, ground, addresses)
    for limit, each in zip(shares, sizes, strict=True):
        layout = Capped(layout, each, limit.share)
    return layout
