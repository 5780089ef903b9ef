"""Files whose columns have types of their own: GIS layers, dBase and Parquet. Also zip archives."""

import json
import shutil
import warnings
import zipfile
from pathlib import Path, PurePosixPath

import geopandas as gpd
import pandas as pd
import pyogrio

from ..errors import InputError
from ..files import is_plain
from ..study import limits
from ..study.cautions import caution
from .integrity import check_dbase, check_geopackage
from .sheets import choose_layer
from .text import check_size, detect_encoding, opening, read_text

_SPLIT_REMEDY = "Split the file, or save it with fewer rows or columns."
# Values of dBase's language byte that programs write whatever the true code page is.
_UNSTATED_LANGUAGES = (b"\x00", b"\x57")


def unzip(path: Path, layer: str | None, suffixes: set[str], folder: Path) -> tuple[Path, str | None]:
    """Unpack one data file and its companions into `folder`. Returns its path, and `layer` if it is unused."""
    with opening(path.name), zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
        data = [each for each in members if each.suffix.lower() in suffixes and not each.name.startswith(".")]
        shapes = {each.with_suffix("") for each in data if each.suffix.lower() == ".shp"}
        data = [each for each in data if each.suffix.lower() != ".dbf" or each.with_suffix("") not in shapes]
        stems = [each.stem for each in data]
        names = {each.stem if stems.count(each.stem) == 1 else str(each): each for each in data}
        likely = [name for name, each in names.items() if each.suffix.lower() != ".txt"]
        if len(likely) == 1 and layer not in names:
            chosen = names[likely[0]]
        else:
            chosen, layer = names[choose_layer(path.name, names, layer, likely)], None
        wanted = {each: member for each, member in members.items() if each.with_suffix("") == chosen.with_suffix("")}
        check_size(path.name, sum(member.file_size for member in wanted.values()))
        return {each: Path(archive.extract(member, folder)) for each, member in wanted.items()}[chosen], layer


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
        json.loads(text)
    return _read_with_gdal(text.encode(), path.name)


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


def _read_with_gdal(source: Path | bytes, name: str, **keywords: object) -> pd.DataFrame:
    with opening(name), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = pyogrio.read_dataframe(source, **keywords)
    for message in dict.fromkeys(str(each.message) for each in caught):
        if "couldn't be converted correctly" in message:
            raise InputError(f"{name} has text that is not in its stated code page. Pass the right encoding=.")
        # A GeoJSON property that mixes numbers and text is read as text, which is what we want.
        if "as JSON" not in message:
            caution(f"{name}: {message}")
    return frame
