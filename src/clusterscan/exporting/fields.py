"""A frame's columns as the few types, and the names, that GIS formats hold."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import shapely

from ..study.columns import plain


def fields_of(frame: pd.DataFrame) -> pa.Table:
    """The index, unless it only counts rows, and every column but the geometry. Names are distinct text."""
    geometry = frame.active_geometry_name if isinstance(frame, gpd.GeoDataFrame) else None
    named = [(_text(name), values) for name, values in frame.items() if geometry is None or name != geometry]
    index, levels = frame.index, []
    if index.names != [None] or not index.equals(pd.RangeIndex(len(frame))):
        for level, name in enumerate(index.names):
            name, values = "index" if name is None else _text(name), pd.Series(index.get_level_values(level))
            if not any(name == other and values.equals(own.reset_index(drop=True)) for other, own in named):
                levels.append((name, values))
    # Columns choose their names before the index does.
    names = distinct_names([name for name, _ in [*named, *levels]], fold=str)
    ordered = [*names[len(named) :], *names[: len(named)]]
    return pa.Table.from_arrays([_typed(values) for _, values in [*levels, *named]], ordered)


def distinct_names(
    names: Sequence[str],
    reserved: Collection[str] = (),
    *,
    spell: Callable[[str], str] = str,
    width: int | None = None,
    fold: Callable[[str], str] = str.casefold,
) -> list[str]:
    """`names`, respelt, cut to `width` and numbered until they differ in more than case.

    Lower-case names that need no change are served first, so that a result's own columns keep theirs.
    """
    wanted = [(spell(name) or "field")[:width] for name in names]
    taken = {fold(name) for name in reserved}
    result = list(wanted)
    clashing = []
    for place in sorted(range(len(names)), key=lambda at: (wanted[at] != names[at], not names[at].islower())):
        if fold(wanted[place]) in taken:
            clashing.append(place)
        taken.add(fold(wanted[place]))
    for place in clashing:
        endings = (f"_{number}" for number in itertools.count(2))
        numbered = (wanted[place][: width and width - len(ending)] + ending for ending in endings)
        result[place] = next(name for name in numbered if fold(name) not in taken)
        taken.add(fold(result[place]))
    return result


def ascii_name(name: str) -> str:
    """Letters without their accents, digits and underscores, starting with a letter."""
    bare = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    word = re.sub(r"\W+", "_", bare)
    return word if word[:1].isalpha() else f"f{word}"


def printable(text: str) -> str:
    """`text` with the control characters that XML forbids as their visible symbols."""
    shown = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", lambda found: chr(0x2400 + ord(found[0])), text)
    return re.sub("[\ufffe\uffff]", "\ufffd", shown)


def as_text(values: pa.ChunkedArray) -> list[str | None]:
    """Each value as text that loses no digit. Dates and times are in ISO form."""
    return [None if value is None else _text(value) for value in values.to_pylist()]


def _text(value: object) -> str:
    if isinstance(value, shapely.Geometry):
        return shapely.to_wkt(value, rounding_precision=-1)
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if hasattr(value, "isoformat") else str(plain(value))


def _typed(values: pd.Series) -> pa.Array:
    """Booleans, 64-bit integers, doubles, dates, timestamps or text."""
    if isinstance(values.dtype, pd.CategoricalDtype | pd.SparseDtype | pd.ArrowDtype):
        values = values.astype(object)
    missing = values.isna().to_numpy()
    known = values[~missing]
    kind = pd.api.types.infer_dtype(known)
    try:
        if kind in ("boolean", "integer", "string") and not (values.dtype == object and missing.all()):
            wanted = {"boolean": pa.bool_(), "integer": pa.int64(), "string": pa.string()}[kind]
            array = pa.array(values, from_pandas=True).cast(wanted)
            return _without_nul(array) if kind == "string" else array
        if kind in ("floating", "mixed-integer-float", "decimal"):
            numbers = np.full(len(values), np.nan)
            numbers[~missing] = known.astype(float)
            return pa.array(numbers, from_pandas=True)
        if kind in ("datetime64", "datetime", "date"):
            return _moments(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        pass  # Integers past 64 bits, or dates mixed with times: text holds them.
    texts = [None if gone else _text(value) for value, gone in zip(values, missing, strict=True)]
    return _without_nul(pa.array(texts, pa.string()))


def _without_nul(texts: pa.Array) -> pa.Array:
    """GDAL would end the text there."""
    return pyarrow.compute.replace_substring(texts, "\0", printable("\0"))


def _moments(values: pa.Array) -> pa.Array:
    if pa.types.is_date(values.type):
        return values.cast(pa.date32())
    if values.type.tz is None and (days := values.cast(pa.date32())).cast(values.type).equals(values):
        return days
    return values.cast(pa.timestamp("ms", values.type.tz and "UTC"), safe=False)
