"""The contents of SaTScan's result tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..models.base import Columns
from ..results.access import extents_of, record_of
from ..results.clusters import Clusters
from ..scanning.running import Extent
from ..scanning.stage import Stage
from ..study.layout import Region
from ..study.space import Space
from ..windows.addresses import Addresses
from ..windows.centers import centers_of
from ..windows.ellipse import Ellipse
from ..windows.neighbors import Neighbors
from ..windows.network import Network
from .measures import COUNTS, TREND_COLUMNS, family_of, measures
from .saving import coordinates, date_texts
from .vocabulary import METRES_PER_KM, Family

_IN_CLUSTER = {
    **dict(zip(COUNTS, ("CLU_OBS", "CLU_EXP", "CLU_ODE", "CLU_RR", "CLU_POP"), strict=True)),
    **{"MEAN_IN": "CLU_MEAN_I", "MEAN_OUT": "CLU_MEAN_O", "W_MEAN_IN": "CL_WMEAN_I", "W_MEAN_OUT": "CL_WMEAN_O"},
    **{"IN_TREND": "CLU_TT_IN", "OUT_TREND": "CLU_TT_OUT"},
}
_AT_LOCATION = {
    **dict(zip(COUNTS, ("LOC_OBS", "LOC_EXP", "LOC_ODE", "LOC_RR", "LOC_POP"), strict=True)),
    **{"MEAN_IN": "LOC_MEAN", "W_MEAN_IN": "LOC_WMEAN", "IN_TREND": "LOC_TREND"},
}
_GUMBEL_BELOW_RANK = 10


class Form(NamedTuple):
    """What a parameter file says about its tables. The defaults are those of an analysis that has none."""

    suffixes: Sequence[str]
    headers: bool = True
    #: The dates of a purely spatial cluster.
    period: tuple = (np.datetime64("2000-01-01"), np.datetime64("2000-12-31"))
    #: How many of year, month and day the cases' dates have.
    precision: int = 3
    p_value_type: int = 1
    with_gumbel: bool = False
    days_between_analyses: float | None = None
    #: Oliveira's F for each row of the scanned frame, by the name of its column.
    certainty: Mapping[str, np.ndarray] = {}


class Contents:
    """A method for each table, which gives None where SaTScan has no such table."""

    def __init__(self, clusters: Clusters, form: Form) -> None:
        self._clusters, self._form, self._analysis = clusters, form, record_of(clusters).analysis
        self._study, self._extents = self._analysis.stage.study, extents_of(clusters)
        self._numbers = clusters["cluster"].to_numpy()
        model, *others = self._analysis.models
        self._family = family_of(model)
        if any(family_of(each) != self._family for each in others):
            raise InputError("SaTScan's tables describe one kind of model, and this scan mixes several. Use cs.export.")
        self._measures = self._measured(self._extents, self._numbers)
        self._single = len(self._measures) == 1 and not self._family.has_categories
        self._inference = self._p_values()
        self._gini = clusters["gini"].to_numpy() if "gini" in clusters else np.zeros(len(clusters), dtype=bool)
        self._has_llr = self._family != Family.PERMUTATION and getattr(model, "trend", None) != "stratified"
        self._penalised = bool(getattr(self._analysis.window, "penalty", 0))
        self._mapped = not self._study.ignores_space and not isinstance(self._analysis.window, Network | Neighbors)
        #: Which clusters are of the whole area.
        self._everywhere = clusters["center"].isna().to_numpy() & self._analysis.purely_temporal
        #: The study whose rows the tables list as locations, and each cluster's rows of it.
        self._places, self._rows = self._study, [each.rows for each in self._extents]
        if self._analysis.addresses:
            self._places, shapes = Addresses(self._study).study, record_of(clusters).whole_table.geometry.to_numpy()
            inside = (shapely.intersects_xy(shapes[each - 1], *self._places.space.xy.T) for each in self._numbers)
            self._rows = [self._places.rows_at(np.flatnonzero(each)) for each in inside]

    def _measured(self, extents: Sequence[Extent], numbers: np.ndarray) -> dict[tuple[int, int], pd.DataFrame]:
        """By data set and category. An iterative scan measures each cluster without those found before it."""
        rounds = numbers if self._analysis.iterative and len(numbers) else np.ones(len(numbers), dtype=int)
        parts: dict[tuple[int, int], list[pd.DataFrame]] = {}
        for number in np.unique(rounds) if len(rounds) else [1]:
            stage, chosen = self._analysis.stage, np.flatnonzero(rounds == number).tolist()
            if number > 1:
                gone = np.concatenate([each.rows for each in record_of(self._clusters).extents[: number - 1]])
                stage = Stage(self._analysis, self._study.without(self._study.place[gone]))
            regions = [Region(np.unique(stage.study.place[extents[n].rows]), extents[n].periods) for n in chosen]
            for key, found in measures(stage, self._family, regions).items():
                parts.setdefault(key, []).append(pd.DataFrame(found, index=chosen))
        return {key: pd.concat(each).reindex(range(len(extents))) for key, each in parts.items()}

    def _p_values(self) -> Columns:
        form, stage = self._form, self._analysis.stage
        exact, gumbel = (self._clusters[name].to_numpy() for name in ("p_value", "p_gumbel"))
        rare = exact * (len(self._clusters.simulated) + 1) < _GUMBEL_BELOW_RANK - 0.5
        fitted = ~np.isnan(gumbel) & ((form.p_value_type == 3) | (form.p_value_type == 0) & rare)
        found = {"P_VALUE": np.where(fitted, gumbel, exact)}
        if (periods := stage.study.periods) is not None and periods.time.prospective:
            with np.errstate(divide="ignore", over="ignore"):
                in_one_analysis = -np.expm1(np.log1p(-found["P_VALUE"]) / len(stage.timeline.replicate_ends))
                found["RECURR_INT"] = (form.days_between_analyses or periods.duration) / in_one_analysis
        return found | ({"GBL_PVALUE": gumbel} if form.with_gumbel and form.p_value_type in (1, 2) else {})

    def _without(self, table: pd.DataFrame, *hidden: str) -> pd.DataFrame:
        """Less the `hidden` columns, and those that SaTScan does not give for a cluster of this analysis."""
        if self._family in (Family.PERMUTATION, Family.EXPONENTIAL):
            hidden += ("REL_RISK", "POPULATION")
        if self._family == Family.POISSON and self._study.ignores_space:
            hidden += ("POPULATION",)
        return table.drop(columns=["OWN_STD", *hidden], errors="ignore")

    def col(self) -> pd.DataFrame:
        clusters, timeless = self._clusters, self._study.ignores_space
        table: dict[str, Any] = {"CLUSTER": self._numbers, **({"LOC_ID": "All"} if timeless else self._shapes())}
        for name, fixed in zip(("start", "end"), self._form.period, strict=True):
            days = clusters.get(f"{name}_time", np.repeat(fixed, len(clusters)))
            table[f"{name.upper()}_DATE"] = self._dates(np.asarray(days))
        table["NUMBER_LOC"] = np.array([1 if timeless else len(each) for each in self._rows], dtype=np.int64)
        table["LLR" if self._has_llr else "TEST_STAT"] = clusters["llr"].to_numpy()
        if isinstance(self._analysis.window, Ellipse):
            table["TEST_STAT"] = clusters["statistic"].to_numpy()
        own = self._without(self._measures[1, 1], "PCT_CASES") if self._single else {}
        return pd.DataFrame({**table, **self._inference, **own, "GINI_CLUST": self._gini})

    def _dates(self, days: np.ndarray) -> list[str]:
        """In time alone, SaTScan's dates are as precise as the cases', and a season has no year."""
        time, texts = self._analysis.time, date_texts(days)
        if time is None or not self._study.ignores_space or time.unit == "step":
            return texts
        return ["/".join(each.split("/")[int(time.seasonal) : self._form.precision]) for each in texts]

    def _shapes(self) -> dict[str, Any]:
        study, clusters = self._places, self._clusters
        members = [np.unique(study.place[each]) for each in self._rows]
        grid, names = centers_of(study, getattr(self._analysis.window, "centers", None))
        known = {name: number for number, name in enumerate(names)}
        centers = [known.get(name, each[0]) for name, each in zip(clusters["center"], members, strict=True)]
        spots = (grid or study.space).take(np.array(centers, dtype=np.intp))
        nearest = [
            each[study.space.take(each).distances(spot).argmin()]
            for spot, each in zip(spots.coords, members, strict=True)
        ]
        named = study.names[nearest] if self._mapped else clusters["center"]
        table: dict[str, Any] = {"LOC_ID": np.where(self._everywhere, "All", list(map(str, named)))}
        if not self._mapped:
            return table
        table |= dict(zip(("LATITUDE", "LONGITUDE") if spots.spherical else "XY", coordinates(spots).T, strict=True))
        unit = METRES_PER_KM if spots.spherical else 1.0
        radius = np.asarray(clusters.get("radius", np.full(len(clusters), np.nan)), dtype=float) / unit
        if "axis_ratio" in clusters:
            shape, angle = clusters["axis_ratio"].to_numpy(), clusters["angle"].to_numpy()
            angle = np.where(angle > 90, angle - 180, angle)
            table |= {"E_MINOR": radius, "E_MAJOR": radius * shape, "E_ANGLE": angle, "E_SHAPE": shape}
        else:
            table["RADIUS"] = radius
        table["SPAN"] = np.array([_span(study.space.take(each)) for each in members]) / unit
        return table | {name: np.where(self._everywhere, np.nan, table[name]) for name in list(table)[1:]}

    def gis(self) -> pd.DataFrame:
        study, extents = self._places, self._extents
        listed = [each[:0] if study.ignores_space or self._everywhere[n] else each for n, each in enumerate(self._rows)]
        owner = np.repeat(np.arange(len(listed)), np.array(list(map(len, listed)), dtype=np.intp))
        rows = np.concatenate([np.empty(0, dtype=np.intp), *listed])
        shared, own = {"CLUSTER": self._numbers, **self._inference}, {}
        if self._single:
            shared |= _renamed(self._without(self._measures[1, 1]), _IN_CLUSTER)
        if self._single and study is self._study:
            alone = [Extent(rows[n : n + 1], extents[each].periods) for n, each in enumerate(owner)]
            own = _renamed(self._without(self._measured(alone, self._numbers[owner])[1, 1]), _AT_LOCATION)
        if self._mapped:
            axes = ("LOC_LAT", "LOC_LONG") if study.space.spherical else ("LOC_X", "LOC_Y")
            own |= dict(zip(axes, coordinates(study.space)[study.place[rows]].T, strict=True))
        if study is self._study:
            own |= {name: values[rows] for name, values in self._form.certainty.items()}
        shared = {name: values[owner] for name, values in shared.items()}
        ids = list(map(str, study.ids.to_numpy()[rows]))
        return pd.DataFrame({"LOC_ID": ids, **shared, **own, "GINI_CLUST": self._gini[owner]})

    def rr(self) -> pd.DataFrame | None:
        study, periods = self._study, np.arange(self._study.period_count)
        if self._family.has_categories or study.ignores_space:
            return None
        if self._family == Family.PERMUTATION:
            # Over the whole study each location has just its share, so this covers the most likely cluster's period.
            if not record_of(self._clusters).extents:
                return None
            periods = record_of(self._clusters).extents[0].periods
        rows = np.sort(np.unique(study.place, return_index=True)[1])
        found = self._measured([Extent(each, periods) for each in rows[:, None]], np.ones(len(rows), dtype=int))
        names = {name: name for name in (*COUNTS[: 3 if self._family == Family.PERMUTATION else 4], *TREND_COLUMNS)}
        if self._family == Family.NORMAL:
            weighted = "W_MEAN_IN" in found[1, 1]
            names = {"MEAN_IN": "MEAN", **({"W_MEAN_IN": "W_MEAN"} if weighted else {"OWN_STD": "STD"})}
        ids = list(map(str, study.names[study.place[rows]]))
        table = _stacked(found, {"LOC_ID": ids}, lambda each: _renamed(each, names))
        table = table.assign(**{name: np.tile(each[rows], len(found)) for name, each in self._form.certainty.items()})
        return table.drop(columns=["CATEGORY", *["DATASET"] * (len(found) == 1)])

    def sci(self) -> pd.DataFrame:
        table = _stacked(self._measures, {"CLUSTER": self._numbers}, lambda each: self._without(each, *TREND_COLUMNS))
        return table.sort_values("CLUSTER", kind="stable", ignore_index=True)

    def llr(self) -> pd.DataFrame:
        return pd.DataFrame({"LLR" if self._has_llr and not self._penalised else "TST_STAT": self._clusters.simulated})


def _renamed(table: pd.DataFrame, names: dict[str, str]) -> Columns:
    return {new: table[old].to_numpy() for old, new in names.items() if old in table}


def _stacked(tables: dict[tuple[int, int], pd.DataFrame], first: dict[str, Any], shown: Callable) -> pd.DataFrame:
    parts = [
        pd.DataFrame({**first, "DATASET": data_set, "CATEGORY": category, **shown(table)})
        for (data_set, category), table in tables.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _span(space: Space) -> float:
    """The longest distance between two locations."""
    from scipy.spatial.distance import cdist

    blocks = np.array_split(space.coords, len(space) ** 2 // 2**22 + 1)
    return float(space.arc(max(cdist(block, space.coords).max(initial=0) for block in blocks)))
