"""The frames that the classical tests and charts return."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import pandas as pd

from ..errors import InputError
from . import display, findings_summary
from .access import added_columns, settings_in
from .recorded import Recorded, attribute, plain_copy


@dataclass(frozen=True, eq=False)
class _Record:
    attrs: Mapping[str, Any]
    #: The test's own columns and the shapes, as they were returned.
    table: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        return self.attrs.get("notes", [])

    def __deepcopy__(self, _: dict) -> "_Record":
        return self


class _Findings(Recorded):
    def _resembles(self, frame: pd.DataFrame) -> bool:
        return any(name in frame.columns for name in ("p_value", "p_adjusted", "alarm", "statistic"))

    def _class_of(self, frame: pd.DataFrame) -> type | None:
        own = () if self._record is None else self._record.table.columns.drop("geometry", errors="ignore")
        if not any(name in frame.columns for name in own):
            return None
        return GeoFindings if isinstance(frame, gpd.GeoDataFrame) else Findings

    def _checked(self) -> "_Findings":
        if self._record is None:
            raise InputError("This frame is not one test's result: it mixes the rows of several. Use each on its own.")
        return self

    @attribute
    def settings(self) -> dict[str, Any]:
        """The test's name and keywords, with the seed that was drawn."""
        return copy.deepcopy(settings_in(self._checked()))

    def summary(self) -> str:
        """What was run and what was found, in words, and any notes on the data."""
        return findings_summary.summary(self._checked())

    def __repr__(self) -> str:
        return display.plain_text(self, added_columns(self)) or super().__repr__()


class Findings(_Findings, pd.DataFrame):
    """A test's or a chart's result. Its attributes follow filtering, joins, ``copy`` and pickling."""

    _metadata = [*pd.DataFrame._metadata, "_record"]  # noqa: RUF012


class GeoFindings(_Findings, gpd.GeoDataFrame):
    """`Findings` with a geometry."""

    _metadata = [*gpd.GeoDataFrame._metadata, "_record"]  # noqa: RUF012

    def explore(self, column: Any = None, *others: Any, **keywords: Any) -> Any:
        """``GeoDataFrame.explore``, on a page that works offline. Anonymized clusters are numbered outlines."""
        from ..plot.web import interactive

        if others:
            return super().explore(column, *others, **keywords)
        return interactive.explore_test(self, column, **keywords)


def findings_from(frame: pd.DataFrame) -> Any:
    """The frame itself as a result, whose settings and notes are its present ``attrs``."""
    own = added_columns(frame) or [name for name in frame.columns if isinstance(name, str)]
    shapes = getattr(frame, "active_geometry_name", None)
    table = plain_copy(frame.loc[:, frame.columns.isin([*own, shapes]) & ~frame.columns.duplicated(keep=False)])
    frame.__class__ = GeoFindings if isinstance(frame, gpd.GeoDataFrame) else Findings
    object.__setattr__(frame, "_record", _Record(copy.deepcopy(frame.attrs), table))
    return frame
