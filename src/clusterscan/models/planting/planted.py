"""The clusters that a study plants: where, when and how strong."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError
from ...study import keys, options
from ...study.layout import Study

EFFECTS = ("rr", "shift", "shares", "per_person")
_FARTHEST = 5  # Standard deviations. Beyond, a bump is below four millionths of its peak.


@dataclass(frozen=True, kw_only=True)
class Planted(ABC):
    rr: float | Mapping[Any, float] | None = None
    shift: float | None = None
    shares: Mapping[Any, float] | Sequence[float] | None = None
    per_person: float | None = None
    start: Any = None
    end: Any = None

    def __post_init__(self) -> None:
        if not effects_of(self):
            raise InputError(f"{type(self).__name__} needs an effect, such as rr=2. Give one of {', '.join(EFFECTS)}.")
        if self.rr is not None:
            for each in self.rr.values() if isinstance(self.rr, Mapping) else [self.rr]:
                options.number("rr", each, at_least=0)
        if self.shift is not None:
            options.number("shift", self.shift)
        if self.per_person is not None:
            options.number("per_person", self.per_person, above=0)
        if self.shares is not None:
            values = self.shares.values() if isinstance(self.shares, Mapping) else np.ravel(self.shares)
            total = sum(options.number("shares", each, at_least=0) for each in values)
            if abs(total - 1) > 1e-6:
                raise InputError(f"shares must add up to 1, not to {total:g}.")
            if self.rr is not None:
                raise InputError("Give rr= or shares=, not both: each sets the mix of categories.")

    @abstractmethod
    def _strength(self, study: Study) -> np.ndarray:
        """How much of the effect each row of `gdf` gets, from 0 to 1."""


def effects_of(cluster: Planted) -> list[str]:
    return [name for name in EFFECTS if getattr(cluster, name) is not None]


def periods_during(cluster: Planted, study: Study) -> np.ndarray:
    """Which periods the cluster touches."""
    periods = study.periods
    if cluster.start is None and cluster.end is None:
        return np.ones(study.period_count, dtype=bool)
    if periods is None:
        raise InputError("The cluster has a start or an end, but the study has no time. Pass time=.")
    first = -np.inf if cluster.start is None else periods.days_of("start", cluster.start)[0]
    last = np.inf if cluster.end is None else periods.days_of("end", cluster.end)[1]
    touched = (periods.edges[1:] > first) & (periods.edges[:-1] <= last) & (first <= last)
    if not touched.any():
        span = periods.labels(periods.edges[[0, -1]] - [0, 1]).astype(str)
        raise InputError(
            f"The cluster runs from {cluster.start} to {cluster.end}, which is no part of the study period "
            f"({span[0][:10]} to {span[1][:10]}). Correct start and end."
        )
    return np.bincount(periods.period_of_piece[touched], minlength=len(periods)) > 0


@dataclass(frozen=True)
class Cluster(Planted):
    """A cluster to plant, with the same effect in all its places.

    Parameters
    ----------
    where : ids, or geometry
        Ids of places; or a shapely geometry, GeoSeries or GeoDataFrame, for the places whose centroids it covers.
    rr : float or dict, optional
        The risk inside over the risk outside: a rate ratio for the Poisson and repeated-events models, an odds ratio
        for the Bernoulli and permutation models, a hazard ratio for `Exponential`, and for `PoissonTrend` the factor
        by which the rate grows faster each year (or step). For categories, ``{category: odds ratio}``; for
        several streams, one number or ``{column of cases: rr}``.
    shift : float, optional
        For `Normal`: what is added to the mean.
    shares : dict or list, optional
        For categories: their shares inside. A list follows the order of the model's categories.
    per_person : float, optional
        For repeated events: how many times as many events a case has inside.
    start, end : date or int, optional
        The cluster covers every period that they touch. By default it lasts the whole study.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cs.power.Cluster(["37155", "37047"], rr=2).rr
    2
    """

    where: Any

    def _strength(self, study: Study) -> np.ndarray:
        where = self.where
        several = isinstance(where, Iterable) and not isinstance(where, str | shapely.Geometry)
        if not isinstance(where, gpd.GeoDataFrame | gpd.GeoSeries):
            where = list(where) if several else [where]
        if not len(where):
            raise InputError("The cluster has no places. Check the filter that made it.")
        if isinstance(where, list) and not isinstance(where[0], shapely.Geometry):
            if isinstance(where[0], bool | np.bool_):
                raise InputError("A cluster takes ids, not True and False. Pass the ids of the rows that you chose.")
            codes, distinct = pd.factorize(study.ids)
            return np.isin(codes, keys.match(distinct, pd.Series(where, name="where"))) * 1.0
        shapes = shapely.make_valid(np.asarray(study.space.frame_of(where, "where").geometry.array))
        covered = shapely.intersects_xy(shapely.union_all(shapes), *study.space.xy.T)[study.place]
        if not covered.any():
            raise InputError("The cluster's geometry covers no place's centroid. Enlarge it, or check its CRS.")
        return covered * 1.0


@dataclass(frozen=True)
class Bump(Planted):
    """A cluster to plant, whose effect fades with distance d as exp(−d² / 2 sd²).

    For sensitivity and the like, its true extent is where the effect is at least half its peak: within 1.18 `sd`.

    Parameters
    ----------
    center : geometry or (x, y)
        One point or shape, or a GeoDataFrame of one row.
    sd : float or str
        In metres, or as text such as ``"5 km"``. With no CRS it is in coordinate units.
    rr, shift, shares, per_person, start, end
        As for `Cluster`. They hold at the centre.

    Examples
    --------
    >>> import clusterscan as cs
    >>> cs.power.Bump((-79.1, 35.5), "20 km", rr=3).sd
    '20 km'
    """

    center: Any
    sd: float | str

    def _strength(self, study: Study) -> np.ndarray:
        space = study.space
        center, sd = space.locate(self.center, "center"), options.number("sd", space.length("sd", self.sd), above=0)
        if len(center) != 1:
            raise InputError(f"A bump has one center, not {len(center)}. Plant a bump for each.")
        away = space.distances(center.coords[0])[study.place] / sd
        if away.min() > _FARTHEST:
            raise InputError(
                f"The place nearest to the bump is {away.min():.3g} times sd away. Check center, and the unit of sd."
            )
        return np.exp(-(away**2) / 2) * (away <= _FARTHEST)


class Mark(NamedTuple):
    """A cluster laid on a study: its strength in each row of `gdf`, and whether it is there in each period."""

    cluster: Planted
    places: np.ndarray
    periods: np.ndarray

    @classmethod
    def of(cls, cluster: Planted, study: Study) -> "Mark":
        return cls(cluster, cluster._strength(study), periods_during(cluster, study))

    def at(self, owner: np.ndarray, period: np.ndarray) -> np.ndarray:
        return self.places[owner] * self.periods[period]
