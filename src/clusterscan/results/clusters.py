"""The frame that a scan returns."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.dispersion.advice import dispersion_of
from ..study import options
from ..study.cautions import silenced
from ..windows.irregular import union_of
from . import display, summary
from .access import alpha_of, distinct, extents_of, is_scan, p_values_of, record_of
from .frames import with_columns
from .recorded import Recorded, attribute, plain_copy

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..models.base import Fit
    from ..scanning.record import Extent, Record

_UNCHANGED: Any = type("Unchanged", (), {"__repr__": lambda _: "<unchanged>"})()


class Clusters(Recorded, gpd.GeoDataFrame):
    """A GeoDataFrame with a row per cluster, most likely first. Its geometry is each window as it was scanned.

    The attributes follow row filtering, joins, ``to_crs``, ``copy`` and pickling, for as long as the column ``cluster``
    keeps its numbers.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), id="fips", seed=1)
    >>> significant = clusters[clusters.p_value <= 0.05]
    >>> len(significant.members) == int(significant.n_locs.sum())
    True
    """

    _metadata = [*gpd.GeoDataFrame._metadata, "_record"]  # noqa: RUF012

    def _resembles(self, frame: pd.DataFrame) -> bool:
        return "cluster" in frame.columns

    def _class_of(self, frame: pd.DataFrame) -> type | None:
        return Clusters if isinstance(frame, gpd.GeoDataFrame) and self._resembles(frame) else None

    def copy(self, deep: bool = True) -> Clusters:
        return super().copy(deep)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if is_scan(self) and self._record.table is None:  # Pickled before records held their table.
            self._record = replace(self._record, table=plain_copy(self))

    def _in_own_crs(self, frame: Any) -> Any:
        changed = isinstance(frame, gpd.GeoDataFrame | gpd.GeoSeries) and self.crs != record_of(self).analysis.gdf.crs
        if not changed or self.crs is None:
            return frame
        return frame.set_crs(self.crs) if frame.crs is None else frame.to_crs(self.crs)

    @property
    def members(self) -> pd.DataFrame:
        """``cluster`` and ``id``, for each row of the input at a location inside a cluster."""
        each = distinct(self)
        numbers, rows = _numbered(each, [extent.rows for extent in extents_of(each)])
        return pd.DataFrame({"cluster": numbers, "id": record_of(self).study.ids.array.take(rows)})

    @property
    def locations(self) -> gpd.GeoDataFrame:
        """The input with ``cluster``, ``p_value``, and each row's own observed, expected and relative risk.

        A row in several clusters takes the most likely. An input column whose name is taken gets the suffix ``_input``.
        In a scan over time, ``in_period`` marks the rows that are inside a cluster while it lasts. A line list's row is
        so if its own date is, and it takes the most likely of the clusters that hold it then.
        """
        record, extents = record_of(self), extents_of(self)
        numbers = self["cluster"].to_numpy(dtype=float)
        p_values = self.get("p_value", pd.Series(np.nan, self.index)).to_numpy()
        weakest_first = np.argsort(-numbers)
        layers = [(row, extents[row].rows) for row in weakest_first]
        if record.analysis.scans_time:
            layers += [(row, record.rows_in_period(extents[row])) for row in weakest_first]
        number, p_value = np.full((2, len(record.analysis.gdf)), np.nan)
        for row, held in layers:
            number[held], p_value[held] = numbers[row], p_values[row]
        added = {"cluster": pd.array(number, dtype="Int64"), "p_value": p_value, **record.fit.place_columns()}
        if record.analysis.scans_time:
            added["in_period"] = np.zeros(len(number), dtype=bool)
            for _, held in layers[len(extents) :]:
                added["in_period"][held] = True
        added |= {} if record.certainty is None else {"certainty": record.certainty}
        with silenced():
            return self._in_own_crs(with_columns(record.analysis.gdf, added))

    @property
    def areas(self) -> Clusters:
        """The same clusters, drawn as the union of their members' geometries."""
        gdf = record_of(self).analysis.gdf
        shapes = [union_of(np.asarray(gdf.geometry.array)[extent.rows]) for extent in extents_of(self)]
        result = self.copy()
        result[self.active_geometry_name] = self._in_own_crs(gpd.GeoSeries(shapes, crs=gdf.crs)).array
        return result

    @property
    def cases(self) -> pd.DataFrame:
        """The input rows that hold cases in each cluster's place and period, with ``cluster`` in front."""
        fit, each = record_of(self).fit, distinct(self)
        rows = fit.rows
        numbers, positions = _numbered(each, [rows.kept[_holds(fit, extent)] for extent in extents_of(each)])
        kept = "cluster_input"
        while kept in rows.frame.columns:
            kept += "_"
        table = rows.frame.iloc[positions].rename(columns={"cluster": kept})
        table.insert(0, "cluster", numbers)
        return self._in_own_crs(table) if getattr(table, "active_geometry_name", None) else table

    @property
    def relative_risks(self) -> pd.DataFrame:
        """Clusters by categories or data streams. A model with one relative risk has the single column ``rr``."""
        own, each = record_of(self).fit.columns([]), distinct(self)
        names = [name for name in own if name.startswith("rr_")] or [name for name in own if name == "rr"]
        return pd.DataFrame({name.removeprefix("rr_"): each[name].to_numpy() for name in names}, index=each["cluster"])

    @property
    def simulated(self) -> np.ndarray:
        """The largest statistic in each replicate; of an iterative scan, in its first round."""
        maxima = record_of(self).maxima
        return np.maximum(maxima, maxima[np.isfinite(maxima)].min(initial=0))

    @property
    def settings(self) -> dict[str, Any]:
        """The scan's keywords, as values that JSON can hold. ``cs.scan(gdf, data=data, **settings)`` repeats it."""
        return record_of(self).settings

    @property
    def reported_size(self) -> float | None:
        """The largest size that was reported, as given or as a criterion chose it. None if there was no limit."""
        return record_of(self).reported_size

    @attribute
    def dispersion(self) -> float:
        """How many times as much the counts vary, outside the significant clusters, as chance alone would make them.

        It is Pearson's statistic over its degrees of freedom: near 1 if the model's null holds there. Well above 1, the
        p-values are too small unless the model has `dispersion`. It is NaN for models of measurements.
        """
        return dispersion_of(record_of(self).noise)

    def size_criteria(self) -> pd.DataFrame:
        """A row for each candidate ``max_reported``, and a column for each criterion.

        ``scic1`` and ``scic2`` are best when smallest, the others when largest. A criterion is missing where the model
        does not define it, and SCIC where no cluster is significant.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> clusters.size_criteria().shape
        (17, 8)
        """
        return record_of(self).criteria().table()

    def reselect(
        self, max_reported: float | str | Sequence[float | str] | None = _UNCHANGED, overlap: str = _UNCHANGED
    ) -> Clusters:
        """Other clusters from the same replicates, with no new simulation. A keyword left out stays as it was.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> clusters.reselect(max_reported=0.05).reported_size
        0.05
        """
        changes = {"max_reported": max_reported, "overlap": overlap}
        record = record_of(self).reselected(**{name: each for name, each in changes.items() if each is not _UNCHANGED})
        return self._in_own_crs(clusters_from(record))

    def drill_down(
        self, compare: Literal["model", "periods"] = "model", alpha: float | None = None
    ) -> dict[int, Clusters]:
        """Scan within each significant cluster, to find the parts of it that stand out from the rest of it.

        Parameters
        ----------
        compare : {"model", "periods"}
            "model" repeats the scan on the cluster's places alone. After a scan in time, "periods" looks for places
            with a larger share of the cluster's cases than of its cases at other times.
        alpha : float, optional
            The largest p-value of a cluster to drill into. By default, the scan's own `alpha`.

        Returns
        -------
        dict
            `Clusters` by the number of the cluster that they lie in. A cluster of one location has no entry.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> list(clusters.drill_down())  # cluster 2 is a single county
        [1]
        """
        extents_of(each := distinct(self))
        if not len(record_of(self).maxima):
            raise InputError("drill_down scans the significant clusters, so it needs replicates above 0. Scan again.")
        significant = p_values_of(each) <= (alpha_of(self) if alpha is None else options.share("alpha", alpha))
        records = record_of(self).drilled(map(int, each["cluster"][significant]), compare)
        return {number: self._in_own_crs(clusters_from(record)) for number, record in records.items()}

    def summary(self) -> str:
        """What was run and what was found, in words: each significant cluster or else the most likely, and any notes.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> clusters.summary().splitlines()[1]
        '2 clusters are significant at the 0.05 level.'
        """
        return summary.summary(self)

    def explore(
        self,
        column: Any = None,
        *,
        show: Literal["significant", "all"] = "significant",
        tooltip: Any = (),
        tiles: Any = "OpenStreetMap",
        attr: str | None = None,
        m: Any = None,
        name: Any = None,
        **keywords: Any,
    ) -> Any:
        """An interactive map of the clusters over each location's own risk.

        Parameters
        ----------
        column : str, optional
            Colour the windows by this column, as ``GeoDataFrame.explore`` does. Any of its other keywords do the same.
        show : {"significant", "all"}
            Which clusters start switched on. If none is significant, the most likely is shown, grey and dashed.
        tooltip : str or list of str
            Columns of the scanned frame to add to each location's tooltip, such as its name.
        tiles, attr : optional
            The background map and its credit, as for ``folium.Map``. None draws no background.
        m : folium.Map, optional
            A map to add to.
        name : str, optional
            A column of the scanned frame with the places' names, to show in place of their ids.

        Returns
        -------
        folium.Map
            Its page holds its scripts, so it works offline. Only the background comes from the internet, and
            OpenStreetMap's is left out when the page is opened as a file, since its servers refuse those.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> type(clusters.explore(tooltip="name")).__name__
        'Map'
        """
        from ..plot.web import interactive

        if column is not None or keywords or self._record is None:
            tooltip = True if isinstance(tooltip, tuple) and not tooltip else tooltip
            keywords |= {} if name is None else {"name": name}  # To geopandas it is the layer's name.
            return interactive.by_column(self, column, tooltip=tooltip, tiles=tiles, attr=attr, m=m, **keywords)
        return interactive.explore(self, show, tooltip, tiles, attr, m, name)

    def __repr__(self) -> str:
        return display.plain_text(self) or super().__repr__()

    def _repr_html_(self) -> str | None:
        if pd.get_option("display.notebook_repr_html"):
            # A frame that the user has reshaped is still a table.
            with suppress(ValueError, TypeError):
                extents_of(self)
                return display.notebook_html(self)
        return super()._repr_html_()


def clusters_from(record: Record, frame: gpd.GeoDataFrame | None = None) -> Clusters:
    """A record's own table as clusters, or else `frame`, which is that table with other rows or columns."""
    clusters = plain_copy(record.table if frame is None else frame)
    clusters.__class__ = Clusters
    clusters._record = record
    clusters.attrs |= {name: list(each) for name, each in record.attrs.items()}
    return clusters


def _holds(fit: Fit, extent: Extent) -> np.ndarray:
    """Which of the model's rows have cases in a cluster."""
    return fit.is_case & np.isin(fit.rows.owner, extent.rows) & np.isin(fit.rows.period, extent.periods)


def _numbered(clusters: Clusters, positions: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's number beside each of its positions."""
    numbers = np.repeat(clusters["cluster"].to_numpy(dtype=np.int64), [len(each) for each in positions])
    return numbers, np.concatenate([np.empty(0, dtype=np.intp), *positions])
