"""Files whose columns have types of their own: GIS layers, dBase and Parquet."""

import datetime as dt
import json
import shutil
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyogrio.raw

from ..errors import InputError
from ..files import is_plain
from ..study import limits
from ..study.cautions import doubt
from . import clocks
from .integrity import check_dbase, check_geopackage
from .quoting import doubt_quoting
from .sheets import choose_layer
from .text import check_size, detect_encoding, opening, read_text

_SPLIT_REMEDY = "Split the file, or save it with fewer rows or columns."
# Values of dBase's language byte that programs write whatever the true code page is.
_UNSTATED_LANGUAGES = (b"\x00", b"\x57")


def plain_copy(path: Path, folder: Path) -> Path:
    """`path`, or if GDAL would misread that name, a copy of the file and its companions in `folder`."""
    if is_plain(path.absolute()):
        return path
    stem = "".join(letter if is_plain(Path(letter)) else "_" for letter in path.stem)
    with opening(path.name):
        for each in path.parent.iterdir():
            if each.stem == path.stem and each.is_file():
                shutil.copyfile(each, folder / (stem + each.suffix))
    return folder / (stem + path.suffix)


def read_parquet(path: Path) -> pd.DataFrame:
    """GeoParquet or plain Parquet."""
    import pyarrow.parquet

    with opening(path.name):
        about = pyarrow.parquet.read_metadata(path)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.require_memory(size, _SPLIT_REMEDY)
        return gpd.read_parquet(path) if b"geo" in (about.metadata or {}) else pd.read_parquet(path)


def read_geojson(path: Path, encoding: str | None) -> pd.DataFrame:
    """GeoJSON, which GDAL takes only as UTF-8."""
    text = read_text(path, encoding)
    with opening(path.name):
        # GDAL would otherwise try other formats on it, and accepts some broken JSON.
        document = json.loads(text)
    features = document.get("features") if isinstance(document, dict) else None
    features = features if isinstance(features, list) else []
    listed, placed = len(features), sum(isinstance(each, dict) and bool(each.get("geometry")) for each in features)
    del document, features
    frame = _read_with_gdal(text.encode(), path.name)
    # GDAL passes over what it cannot make out, without a word.
    lost = placed - (frame.geometry.notna().sum() if isinstance(frame, gpd.GeoDataFrame) else 0)
    if len(frame) < listed or lost > 0:
        doubt(
            f"{max(listed - len(frame), lost):,} of the {listed:,} features of {path.name} were left out or lost their "
            'geometry. Give each the type "Feature", and write coordinates as numbers without quotation marks.'
        )
    return frame


def is_mapinfo(path: Path) -> bool:
    """Whether a .tab file is MapInfo's, and not tab-separated text."""
    with opening(path.name), path.open("rb") as file:
        return b"!table" in file.readline(100).lower()


def read_layer(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    """One layer of a file that GDAL opens."""
    limits.require_memory(path.stat().st_size, _SPLIT_REMEDY)
    with opening(path.name):
        layers = [name for name, _ in pyogrio.list_layers(path.absolute())]
    layer = choose_layer(path.name, layers, layer, [name for name in layers if name != "layer_styles"])
    if path.suffix.lower() in (".shp", ".dbf"):
        return _read_shapefile(path, encoding)
    if path.suffix.lower() == ".gpkg":
        check_geopackage(path, layer)
    if path.suffix.lower() == ".tab":
        if table := _companion(path, ".dbf"):
            check_dbase(table)
        return _read_with_gdal(path.absolute(), path.name, encoding=encoding)
    return _read_with_gdal(path.absolute(), path.name, layer=layer)


def _companion(path: Path, suffix: str) -> Path | None:
    return next((each for each in map(path.with_suffix, (suffix, suffix.upper())) if each.is_file()), None)


def _read_shapefile(path: Path, encoding: str | None) -> pd.DataFrame:
    if (table := _companion(path, ".dbf")) is None:
        raise InputError(f"{path.name} has no {path.stem}.dbf beside it. Keep a shapefile's files together.")
    check_size(table.name, table.stat().st_size)
    limits.require_memory(2 * table.stat().st_size, _SPLIT_REMEDY)
    check_dbase(table)
    with opening(table.name), table.open("rb") as file:
        language = file.read(32)[29:30]

    def read_as(encoding: str | None) -> pd.DataFrame:
        return _read_with_gdal(path.absolute(), path.name, encoding=encoding, read_geometry=path != table)

    if encoding or _companion(path, ".cpg") or language not in _UNSTATED_LANGUAGES:
        return read_as(encoding)
    # Latin-1 maps each byte to one character, so the bytes can be had back and examined.
    frame = read_as("ISO-8859-1")
    rows = [frame.columns, *frame.select_dtypes(exclude=["number", "datetime", "geometry"]).to_numpy()]
    content = "\n".join(" ".join(map(str, row)) for row in rows).encode("latin-1", errors="replace")
    return frame if content.isascii() else read_as(detect_encoding(content, table.name))


def _with_own_clocks(source: Path | bytes, keywords: dict[str, object]) -> pd.DataFrame:
    """pyogrio converts times at differing offsets to UTC, and only its latest versions can be told not to."""
    about = pyogrio.read_info(source, layer=keywords.get("layer"), encoding=keywords.get("encoding"))
    names = list(about["fields"])
    timed = [name for name, kind in zip(names, about["dtypes"], strict=True) if kind == "datetime64[ms]"]
    if not timed:
        return pyogrio.read_dataframe(source, **keywords)
    others = [name for name in names if name not in timed]
    has_more = others or about["geometry_type"]
    frame = pyogrio.read_dataframe(source, columns=others, **keywords) if has_more else pd.DataFrame()
    as_text = keywords | {"columns": timed, "read_geometry": False, "datetime_as_string": True}
    for name, texts in zip(timed, pyogrio.raw.read(source, **as_text)[-1], strict=True):
        frame.insert(names.index(name), name, _times(name, texts))
    return frame


def _times(name: str, texts: np.ndarray) -> pd.Series:
    codes, distinct = pd.factorize(texts)
    try:
        moments = [dt.datetime.fromisoformat(text) for text in distinct]
    except ValueError:  # GDAL lets 30 February pass. As text, it is pointed out later.
        return pd.Series(texts)
    # A missing time has the code -1, and so takes the last.
    return clocks.as_times(name, [*moments, None]).take(codes).reset_index(drop=True)


def _read_with_gdal(source: Path | bytes, name: str, **keywords: object) -> pd.DataFrame:
    with opening(name), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = _with_own_clocks(source, keywords)
    for message in dict.fromkeys(str(each.message) for each in caught):
        if "couldn't be converted correctly" in message:
            raise InputError(f"{name} has text that is not in its stated code page. Pass the right encoding=.")
        # A GeoJSON property that mixes numbers and text is read as text, which is what we want.
        # GDAL also remarks on a GeoPackage's times that are not in UTC, though it reads them rightly.
        if "as JSON" not in message and "successfully parsed" not in message:
            # GDAL's words may quote a cell.
            doubt_quoting(
                f"{name}: {message.rstrip('.')}. Check the file in a GIS.",
                f": {message.rstrip('.')}",
                " drew a warning from GDAL",
            )
    return frame
