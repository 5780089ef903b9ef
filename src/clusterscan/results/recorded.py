"""How every result keeps its record (settings, notes and more) through the operations of pandas and GeoPandas."""

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from .access import notes_of

_Frame = pd.DataFrame if TYPE_CHECKING else object
#: Their rows are summaries of ours.
_AGGREGATES = ("describe", "groupby")


class attribute(property):
    """A property that gives way to a column of its name, as ``frame.notes`` does in any other frame."""

    def __get__(self, frame: Any, owner: type | None = None) -> Any:
        if frame is not None and self.fget is not None and self.fget.__name__ in frame.columns:
            return frame[self.fget.__name__]
        return super().__get__(frame, owner)

    def __set__(self, frame: Any, values: Any) -> None:
        if self.fget is None or self.fget.__name__ not in frame.columns:
            raise AttributeError("This attribute of a result cannot be set. For a column, use frame[name] = values.")
        frame[self.fget.__name__] = values


class Recorded(_Frame):  # type: ignore[misc,valid-type]
    """A frame whose `_record` has ``notes``, and the ``attrs`` that the frame shows."""

    _record: Any = None

    def _class_of(self, frame: pd.DataFrame) -> type | None:
        """The class for a frame that was made from this one, or None if it is no longer such a result."""
        raise NotImplementedError

    def _adopt(self, frame: Any, record: Any) -> Any:
        if not isinstance(frame, pd.DataFrame):
            return frame
        if (kind := self._class_of(frame)) is None:
            return demoted(frame)
        frame.__class__ = kind
        object.__setattr__(frame, "_record", record)
        return frame

    # GeoPandas rebuilds frames in these four ways, and which of them keep a subclass depends on its version.

    @property
    def _constructor(self) -> Callable:
        build = super()._constructor
        return lambda *args, **keywords: self._adopt(build(*args, **keywords), self._record)

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> Any:
        return self._adopt(super()._constructor_from_mgr(mgr, axes), self._record)

    def __getitem__(self, key: Any) -> Any:
        return self._adopt(super().__getitem__(key), self._record)

    def copy(self, deep: bool = True) -> Any:
        return self._adopt(super().copy(deep), self._record)

    def __finalize__(self, other: Any, method: str | None = None, **keywords: Any) -> Any:
        record = self._record
        result = super().__finalize__(other, method=method, **keywords)
        if method in _AGGREGATES:
            return demoted(result)
        if method in ("concat", "merge"):
            record = self._common_record(_joined(other), strict=method == "concat")
            if record is not None:
                result.attrs = copy.deepcopy(record.attrs) | result.attrs
        elif isinstance(other, Recorded):
            record = other._record
        object.__setattr__(result, "_record", record)
        return result

    def _common_record(self, frames: list[Any], *, strict: bool) -> Any:
        """Rows of different analyses have no record. With `strict`, nor have ours beside rows that only look alike."""
        records = {frame._record for frame in frames if isinstance(frame, Recorded)}
        foreign = [frame for frame in frames if isinstance(frame, pd.DataFrame) and not isinstance(frame, Recorded)]
        return records.pop() if len(records) == 1 and not (strict and any(map(self._resembles, foreign))) else None

    def _resembles(self, frame: pd.DataFrame) -> bool:
        """Whether a frame has the columns that mark such a result."""
        raise NotImplementedError

    @attribute
    def notes(self) -> list[str]:
        """Each doubt about the data that was raised as a `DataWarning`, and each assumption made, as text."""
        return notes_of(self)


def demoted(frame: Any) -> Any:
    """The same object, as a plain frame."""
    if isinstance(frame, Recorded):
        frame.__dict__.pop("_record", None)
        frame.__class__ = gpd.GeoDataFrame if isinstance(frame, gpd.GeoDataFrame) else pd.DataFrame
    return frame


def plain_copy(frame: pd.DataFrame) -> pd.DataFrame:
    return demoted(frame.copy())


def _joined(operation: Any) -> list[Any]:
    """The frames of a merge or a concatenation. pandas 3 documents the first name, and pandas 2 has the others."""
    frames = getattr(operation, "input_objs", None) or getattr(operation, "objs", None)
    return list(frames or [getattr(operation, side, None) for side in ("left", "right")])
