"""Rows with several addresses, such as home and work, which count once in a window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ..errors import InputError
from ..study.layout import Study
from ..study.space import space_of
from .base import Ground, Layout, Window
from .regrouping import Regrouped, Regrouping

RULES = ("any", "all")


class Addresses:
    """The points of a study's MultiPoint rows, and the spots of its other rows."""

    def __init__(self, study: Study) -> None:
        shapes = np.asarray(study.gdf.geometry.array)
        several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
        if not several.any():
            raise InputError(
                "addresses= reads each row's addresses from a MultiPoint, and there is none. "
                "Gather the points of each case with gdf.dissolve(id), or leave addresses out."
            )
        points, owner = shapely.get_parts(shapes[several], return_index=True)
        row = np.append(np.flatnonzero(~several), np.flatnonzero(several)[owner])
        listed = gpd.GeoDataFrame(geometry=np.append(shapes[~several], points), crs=study.gdf.crs)
        space, spot = space_of(listed).distinct()
        #: [row of gdf, spot]
        self.of_row = sparse.csr_array((np.ones(len(row)), (row, spot)), shape=(len(shapes), len(space)))
        self.of_row.sum_duplicates()
        self.of_row.data[:] = 1
        # The plain rows are the map, which a graph refers to. An address that is not on it goes by its owner's id.
        plain = np.arange(len(row)) < (~several).sum()
        kept = plain | ~np.isin(spot, spot[plain])
        self.all_on_map = bool(plain[kept].all())
        ids = study.ids.iloc[row[kept]].reset_index(drop=True)
        #: The addresses as a study of their own, on which windows are laid.
        self.study = Study(listed[kept].set_axis(ids.array), None, None, ids, space, spot[kept], None, False)


def by_addresses(study: Study) -> Study:
    """The same study, in which rows are one location only if they have the same addresses."""
    of_row = Addresses(study).of_row
    sets = pd.Series([each.astype(">i8").tobytes() for each in np.split(of_row.indices, of_row.indptr[1:-1])])
    place = pd.factorize(sets, sort=True)[0]
    return replace(study, space=space_of(study.gdf).take(np.unique(place, return_index=True)[1]), place=place)


def addressed(window: Window, ground: Ground, rule: str) -> Layout:
    """Windows on the addresses, which hold a location once they hold any or all of its own."""
    study, share = ground.study, getattr(window, "max_size", 1.0)
    addresses = Addresses(study)
    if not (addresses.all_on_map or getattr(window, "graph", None) is None):
        raise InputError(
            "With addresses=, a graph links the rows that are not MultiPoints, and some addresses are at none of them. "
            "Add a row with no cases for each such address, and link it."
        )
    locations, first = np.unique(study.place, return_index=True)
    of_location = addresses.of_row[first[locations >= 0]]
    count = np.diff(of_location.indptr)
    # Each address carries its part of its owners' size. Under "any", a window is at least as large as that.
    spread = Ground(addresses.study, of_location.T @ (ground.sizes / count), ground.local_p)
    loose: Any = window
    inner = (loose if rule == "any" or share == 1 else replace(loose, max_size=1.0))._lay(spread)
    if inner.adaptive:
        raise InputError("Tango's restriction needs each place's own cases, so it does not go with addresses=.")
    needed = count if rule == "all" else np.ones_like(count)
    layout = _Addressed(inner, addresses.study, of_location, needed, ground.sizes, share)
    layout.max_size = share
    return layout


class _Addressed(Regrouped):
    """Two clusters overlap if they share an address. A case can be in one by its home and in another by its work."""

    def __init__(
        self,
        inner: Layout,
        spots: Study,
        of_location: sparse.csr_array,
        needed: np.ndarray,
        sizes: np.ndarray,
        share: float,
    ) -> None:
        self._at = sparse.csr_array(of_location.T)
        super().__init__(inner, Regrouping(self._at, needed, sizes, share * sizes.sum()))
        self._spots, self._needed, self.further_spots = spots, needed, len(spots.space)

    def _on_spots(self, found: np.ndarray) -> np.ndarray:
        """The same windows as the inner layout knows them."""
        result = found.copy()
        for center, rows in pd.Series(found["center"]).groupby(found["center"]).indices.items():
            chains = self.inner.chains(np.array([center]))
            regrouped, steps = self.regrouping(chains)
            chain = found["chain"][rows]
            step = steps[regrouped.starts[chain] + found["length"][rows] - 1]
            result["length"][rows], result["edge"][rows] = step - chains.starts[chain] + 1, chains.members[step]
        return result

    def _held(self, found: np.void) -> tuple[np.void, np.ndarray, float]:
        window = self._on_spots(np.array([found]))[0]
        return window, *self.inner.window(window, np.empty(0))

    def window(self, found: np.void, dataset: np.ndarray) -> tuple[np.ndarray, float]:
        _, spots, weight = self._held(found)
        inside = np.bincount(self._at[spots].indices, minlength=len(self._needed))
        return np.flatnonzero(inside >= self._needed), weight

    def reach(self, found: np.ndarray) -> np.ndarray:
        return self.inner.reach(self._on_spots(found))

    def centers_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return self.inner.centers_in(*self._held(found)[:2])

    def spots_in(self, found: np.void, members: np.ndarray) -> np.ndarray:
        return len(self._needed) + self._held(found)[1]

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        return self.inner.describe(self._spots, self._on_spots(found), [self._held(each)[1] for each in found])
