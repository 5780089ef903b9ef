"""The frame that a scan returns."""

import warnings
from contextlib import suppress
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from ..errors import InputError
from ..scanning import running
from ..scanning.running import Extent, Record
from ..scanning.settings import settings_of
from ..windows.irregular import union_of
from . import display, summary
from .frames import local_frame

_UNCHANGED: Any = type("Unchanged", (), {"__repr__": lambda _: "<unchanged>"})()


class Clusters(gpd.GeoDataFrame):
    """A GeoDataFrame with a row per cluster, most likely first. Its geometry is each window as it was scanned.

    The attributes follow row filtering, ``to_crs``, ``copy`` and pickling, for as long as the column ``cluster`` stays.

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
    _record: Record | None = None

    @classmethod
    def _of(cls, frame: gpd.GeoDataFrame, record: Record | None) -> "Clusters":
        frame.__class__ = cls
        frame._record = record
        return frame

    def _kept(self, result: Any) -> Any:
        """geopandas rebuilds plain GeoDataFrames. Those that still hold clusters get their record back."""
        if not isinstance(result, gpd.GeoDataFrame):
            return result
        if "cluster" in result.columns:
            return self._of(result, self._record)
        result.__class__ = gpd.GeoDataFrame
        return result

    @property
    def _constructor(self) -> Any:
        return lambda *args, **keywords: self._kept(
            gpd.geodataframe._geodataframe_constructor_with_fallback(*args, **keywords)
        )

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> Any:
        if not any(isinstance(block.dtype, gpd.array.GeometryDtype) for block in mgr.blocks):
            return pd.DataFrame._from_mgr(mgr, axes)
        return self._kept(super()._constructor_from_mgr(mgr, axes))

    def __getitem__(self, key: Any) -> Any:
        return self._kept(super().__getitem__(key))

    def copy(self, deep: bool = True) -> "Clusters":
        return self._kept(super().copy(deep))

    def __finalize__(self, other: Any, method: str | None = None, **keywords: Any) -> Any:
        record = self._record
        result = super().__finalize__(other, method=method, **keywords)
        if method in ("concat", "merge"):
            # Cluster numbers mean nothing across scans.
            frames = getattr(other, "input_objs", None) or getattr(other, "objs", None) or (other.left, other.right)
            records = {frame._record for frame in frames if isinstance(frame, Clusters)}
            mixed = method == "concat" and not all(
                isinstance(frame, Clusters) or "cluster" not in frame for frame in frames
            )
            record = records.pop() if len(records) == 1 and not mixed else None
        object.__setattr__(
            result, "_record", getattr(other, "_record", record) if method not in ("concat", "merge") else record
        )
        return result

    @property
    def _scan(self) -> Record:
        if self._record is None or "cluster" not in self.columns:
            raise InputError("This frame is not one scan's clusters: it mixes scans, or has lost the column 'cluster'.")
        return self._record

    def _extents(self) -> list[Extent]:
        extents, numbers = self._scan.extents, self["cluster"]
        if not numbers.isin(range(1, len(extents) + 1)).all():
            raise InputError("The column 'cluster' no longer holds the scan's numbers. Put your own in another column.")
        return [extents[number - 1] for number in numbers.astype(int)]

    def _in_own_crs(self, frame: Any) -> Any:
        changed = isinstance(frame, gpd.GeoDataFrame | gpd.GeoSeries) and self.crs != self._scan.analysis.gdf.crs
        if not changed or self.crs is None:
            return frame
        return frame.set_crs(self.crs) if frame.crs is None else frame.to_crs(self.crs)

    def _numbered(self, positions: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's number beside each of its positions."""
        numbers = np.repeat(self["cluster"].to_numpy(dtype=np.int64), [len(each) for each in positions])
        return numbers, np.concatenate([np.empty(0, dtype=np.intp), *positions])

    @property
    def members(self) -> pd.DataFrame:
        """``cluster`` and ``id``, for each row of the input at a location inside a cluster."""
        numbers, rows = self._numbered([extent.rows for extent in self._extents()])
        return pd.DataFrame({"cluster": numbers, "id": self._scan.analysis.stage.study.ids.array.take(rows)})

    @property
    def locations(self) -> gpd.GeoDataFrame:
        """The input with ``cluster``, ``p_value``, and each row's own observed, expected and relative risk.

        A row in several clusters takes the most likely. An input column whose name is taken gets the suffix ``_input``.
        """
        stage, extents = self._scan.analysis.stage, self._extents()
        numbers, p_values = (
            self["cluster"].to_numpy(dtype=float),
            self.get("p_value", pd.Series(np.nan, self.index)).to_numpy(),
        )
        number, p_value = np.full((2, len(stage.study.gdf)), np.nan)
        for row in np.argsort(-numbers):
            number[extents[row].rows], p_value[extents[row].rows] = numbers[row], p_values[row]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The result has its own column")
            added = {"cluster": pd.array(number, dtype="Int64"), "p_value": p_value, **stage.fit.place_columns()}
            return self._in_own_crs(local_frame(stage.study.gdf, added))

    @property
    def areas(self) -> "Clusters":
        """The same clusters, drawn as the union of their members' geometries."""
        gdf = self._scan.analysis.gdf
        shapes = [union_of(np.asarray(gdf.geometry.array)[extent.rows]) for extent in self._extents()]
        result = self.copy()
        result[self.active_geometry_name] = self._in_own_crs(gpd.GeoSeries(shapes, crs=gdf.crs)).array
        return result

    @property
    def cases(self) -> pd.DataFrame:
        """The input rows that hold cases in each cluster's place and period, with ``cluster`` in front."""
        fit = self._scan.analysis.stage.fit
        rows = fit.rows
        inside = [
            fit.is_case & np.isin(rows.owner, each.rows) & np.isin(rows.period, each.periods)
            for each in self._extents()
        ]
        numbers, positions = self._numbered([rows.kept[each] for each in inside])
        kept = "cluster_input"
        while kept in rows.frame.columns:
            kept += "_"
        table = rows.frame.iloc[positions].rename(columns={"cluster": kept})
        table.insert(0, "cluster", numbers)
        return self._in_own_crs(table) if getattr(table, "active_geometry_name", None) else table

    @property
    def relative_risks(self) -> pd.DataFrame:
        """Clusters by categories or data streams. A model with one relative risk has the single column ``rr``."""
        own = self._scan.analysis.stage.fit.columns([])
        names = [name for name in own if name.startswith("rr_")] or [name for name in own if name == "rr"]
        table = pd.DataFrame({name.removeprefix("rr_"): self[name].to_numpy() for name in names}, index=self["cluster"])
        return table

    @property
    def simulated(self) -> np.ndarray:
        """The largest statistic in each replicate; of an iterative scan, in its first round."""
        maxima = self._scan.maxima
        return np.maximum(maxima, maxima[np.isfinite(maxima)].min(initial=0))

    @property
    def settings(self) -> dict[str, Any]:
        """The scan's keywords, as values that JSON can hold. ``cs.scan(gdf, data=data, **settings)`` repeats it."""
        return settings_of(self._scan.analysis)

    @property
    def reported_size(self) -> float | None:
        """The largest size that was reported, as given or as a criterion chose it. None if there was no limit."""
        return self._scan.reported_size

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
        return running.criteria_of(self._scan).table()

    def reselect(self, max_reported: float | str | None = _UNCHANGED, overlap: str = _UNCHANGED) -> "Clusters":
        """Other clusters from the same replicates, with no new simulation. A keyword left out stays as it was.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> clusters.reselect(max_reported=0.05).reported_size
        0.05
        """
        changes = {"max_reported": max_reported, "overlap": overlap}
        frame, record = running.reselect(
            self._scan, **{name: each for name, each in changes.items() if each is not _UNCHANGED}
        )
        return self._of(self._in_own_crs(frame), record)

    def summary(self) -> str:
        """What was run and what was found, in words: each significant cluster, or else the most likely one.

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

        Returns
        -------
        folium.Map
            The browser fetches its scripts and tiles from the internet.

        Examples
        --------
        >>> import clusterscan as cs
        >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
        >>> type(clusters.explore(tooltip="name")).__name__
        'Map'
        """
        from ..plot import interactive

        if column is not None or keywords or self._record is None:
            tooltip = True if isinstance(tooltip, tuple) and not tooltip else tooltip
            return interactive.by_column(self, column, tooltip=tooltip, tiles=tiles, attr=attr, m=m, **keywords)
        return interactive.explore(self, show, tooltip, tiles, attr, m)

    def _repr_html_(self) -> str | None:
        if pd.get_option("display.notebook_repr_html"):
            # A frame that the user has reshaped is still a table.
            with suppress(ValueError, TypeError):
                self._extents()
                return display.notebook_html(self)
        return super()._repr_html_()
