"""The user's own windows, such as school districts."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..engine.chains import Chains
from ..errors import InputError
from ..study import columns, keys
from ..study.layout import Study
from .base import Ground, Layout, Window, WindowWords, single_windows
from .irregular import footprints


@dataclass(frozen=True, repr=False)
class Zones(Window):
    """Windows that you list. They may overlap, and need not cover the map. A cluster's `center` is its zone's name.

    Parameters
    ----------
    zones : GeoDataFrame, str or dict
        The column that holds each place's zone. A missing label is in no zone. Or polygons named by their index, which
        hold the locations inside them or on their edge; or ``{name: ids}``.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> zones = cs.Zones({"north-east": ["37015", "37083", "37091", "37131"], "Anson": ["37007"]})
    >>> cs.scan(counties, cs.Poisson("deaths74", population="births74"), id="fips", window=zones).center.tolist()
    ['north-east', 'Anson']
    """

    zones: str | gpd.GeoDataFrame | Any

    _name = "zones"

    def __repr__(self) -> str:
        return f"Zones({self.zones!r})" if isinstance(self.zones, str) else "Zones(...)"

    def _words(self, crs: Any) -> WindowWords:
        return WindowWords("given zones", own_centers=True, before_center="in zone")

    def _within(self, study: Study, rows: np.ndarray, shape: shapely.Geometry) -> Window | None:
        if not isinstance(self.zones, Mapping):
            return self
        inside = {name: np.intersect1d(_rows_of(study, name, ids), rows) for name, ids in self.zones.items()}
        return Zones({name: list(study.ids.iloc[own]) for name, own in inside.items() if len(own)})

    def _lay(self, ground: Ground) -> Layout:
        study = ground.study
        if isinstance(self.zones, Mapping):
            return _Listed(*_by_rows(study, {name: _rows_of(study, name, ids) for name, ids in self.zones.items()}))
        if isinstance(self.zones, Hashable) and not isinstance(self.zones, shapely.Geometry | tuple):
            labelled = np.flatnonzero(columns.column(study.gdf, self.zones).notna())
            codes, names = columns.labels(study.gdf.iloc[labelled], self.zones)
            groups = np.split(labelled[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
            return _Listed(*_by_rows(study, dict(zip(names, groups, strict=False))))
        frame = study.space.frame_of(self.zones, "zones")
        shapes = np.asarray(frame.geometry.array)
        columns.refuse_rows(
            frame.geometry, shapely.get_dimensions(shapes) < 2, "zones that are not polygons", "Buffer them."
        )
        shapes = shapely.make_valid(shapely.force_2d(shapes), method="structure", keep_collapsed=False)
        spots = shapely.STRtree(shapely.points(study.space.xy))
        return _Listed(
            list(frame.index), [np.sort(spots.query(shape, predicate="intersects")) for shape in shapes], shapes
        )


def _rows_of(study: Study, name: Hashable, ids: Any) -> np.ndarray:
    listed = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    keys.ids_of(study.gdf, study.id, unique=True)
    return keys.match(study.ids, pd.Series(listed, name=f"zones[{name!r}]", dtype=object))


def _by_rows(study: Study, rows: Mapping[Hashable, np.ndarray]) -> tuple[list, list[np.ndarray]]:
    members = [np.setdiff1d(study.place[own], -1) for own in rows.values()]
    for (name, own), locations in zip(rows.items(), members, strict=True):
        if len(left_out := np.setdiff1d(study.rows_at(locations), own)):
            raise InputError(
                f"Zone {name!r} leaves out row {columns.plain(study.ids.iloc[left_out[0]])!r}, which has the same "
                "coordinates as one of its rows. Rows at one spot are one location: put them in the same zones."
            )
    return list(rows), members


class _Listed(Layout):
    centered = False

    def __init__(self, names: list, members: list[np.ndarray], shapes: np.ndarray | None = None) -> None:
        if not any(len(each) for each in members):
            raise InputError("No zone holds a location. Check the zones' ids, or their CRS.")
        self._names = pd.Index(names, tupleize_cols=False).to_numpy()
        self._members, self._shapes, self.count = members, shapes, len(members)
        self.steps = sum(map(len, members)) // self.count + 1

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        return single_windows([self._members[center] for center in centers])

    def describe(self, study: Study, found: np.ndarray, members: Sequence[np.ndarray]) -> dict[str, Any]:
        shapes = footprints(study, members) if self._shapes is None else list(self._shapes[found["center"]])
        return {"center": self._names[found["center"]], "geometry": shapes}
