"""Whether the rows of a frame are still the rows that an analysis returned, after pandas has been at them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import InputError

_RENUMBERED = "The column 'cluster' no longer holds the scan's numbers. Put your own in another column."


def refuse_renumbered(frame: pd.DataFrame, original: pd.DataFrame, count: int) -> None:
    """Refuse a row that is more like another cluster than like the one it claims to be, or is like none.

    Rounding or relabelling a few columns leaves the others to vouch for the row.
    """
    numbers = frame["cluster"]
    if numbers.ndim > 1 or not numbers.isin(range(1, count + 1)).all():
        raise InputError(_RENUMBERED)
    original = original.drop_duplicates("cluster")
    claimed = pd.Index(original["cluster"]).get_indexer(numbers)
    if (claimed < 0).any():
        raise InputError(_RENUMBERED)
    own, theirs = _codes(frame, original)
    agreeing = (own == theirs[claimed]).sum(axis=1)
    for row in np.flatnonzero(agreeing < own.shape[1]):
        if (own[row] == theirs).sum(axis=1).max() > agreeing[row] or (not agreeing[row] and own.shape[1] > 3):
            raise InputError(_RENUMBERED)


def first_of_each(frame: pd.DataFrame, original: pd.DataFrame) -> np.ndarray:
    """Which rows to keep so that none occurs more often than it did."""
    own, theirs = _codes(frame, original)
    if not own.size:
        return np.ones(len(frame), dtype=bool)
    kind = np.unique(np.vstack([own, theirs]), axis=0, return_inverse=True)[1].ravel()
    kind, allowed = kind[: len(own)], np.bincount(kind[len(own) :], minlength=kind.max() + 1)
    return (pd.Series(kind).groupby(kind).cumcount().to_numpy() < allowed[kind]) | (allowed[kind] == 0)


def _codes(frame: pd.DataFrame, original: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """[row, column] for each frame: equal values in the columns that they share get equal codes."""
    codes = [np.empty((len(frame) + len(original), 0), dtype=np.intp)]
    for name in original.columns:
        if name != "cluster" and name in frame.columns and (values := frame[name]).ndim == 1:
            pair = _comparable(values, original[name])
            codes.append(pd.factorize(np.concatenate(pair))[0][:, None])
    own, theirs = np.split(np.hstack(codes), [len(frame)])
    return own, theirs


def _comparable(values: pd.Series, original: pd.Series) -> list[np.ndarray]:
    if isinstance(values, gpd.GeoSeries) and isinstance(original, gpd.GeoSeries):
        if values.crs and original.crs and values.crs != original.crs:
            original = original.to_crs(values.crs)
        return [shapely.to_wkb(np.asarray(each.array)) for each in (values, original)]
    if values.dtype == original.dtype and values.dtype.kind in "biufM":
        return [values.to_numpy(), original.to_numpy()]
    return [
        np.array([value if pd.api.types.is_scalar(value) else str(value) for value in each], dtype=object)
        for each in (values, original)
    ]
