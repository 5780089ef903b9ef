"""GeoPackages: styled layers, and a stamp that names the format of our own tables."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ..._version import __version__
from ...errors import InputError
from ...files import plainly_named
from ..fields import distinct_names, printable
from ..layers import Layer
from ..styles.qml import qml

#: The newest version of each format. Every older one must still open.
VERSIONS = {"export": 1, "history": 1}
RESERVED_PREFIXES = ("gpkg", "sqlite_", "rtree_", "clusterscan_", "layer_styles")
MOST_FIELDS = 1990

_OPENERS = {"export": "cs.load", "history": "cs.track"}
_STYLES = """CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""


def stamp(kind: str) -> dict[str, str | int]:
    return {"format": f"clusterscan {kind}", "format_version": VERSIONS[kind], "written_by": __version__}


@contextmanager
def created(path: Path, layers: Sequence[Layer], kind: str) -> Iterator[sqlite3.Connection]:
    """Write a new GeoPackage, and lend its database for more tables."""
    with plainly_named(path) as plain:
        styles = [_write_layer(plain, layer) for layer in layers]
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(_STYLES)
        # With one table of attributes registered, GIS programs list no unregistered ones, such as ours.
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
        )
        database.executemany(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
            "styleQML, styleSLD, useAsDefault, description, owner) "
            "VALUES ('', '', ?, ?, 'clusterscan', ?, '', 1, '', '')",
            styles,
        )
        database.execute("CREATE TABLE clusterscan_about (key TEXT PRIMARY KEY, value TEXT)")
        database.executemany("INSERT INTO clusterscan_about VALUES (?, ?)", stamp(kind).items())
        yield database


def _write_layer(path: Path, layer: Layer) -> tuple[str, str, str]:
    if layer.table.num_columns > MOST_FIELDS:
        raise InputError(
            f"Layer {layer.name!r} has {layer.table.num_columns:,} columns and a GeoPackage holds {MOST_FIELDS:,}. "
            "Drop some, or export to .parquet."
        )
    # The key and the geometry give way to users' columns. GDAL takes a column named OGC_FID for the key.
    names = distinct_names(layer.table.column_names, ["ogc_fid"], spell=printable)
    key, geometry = distinct_names(["fid", "geom"], names)
    options = {"FID": key, "GEOMETRY_NAME": geometry, "SPATIAL_INDEX": "YES" if len(layer.table) else "NO"}
    # Older QGIS warns about GeoPackage 1.4.
    layer.write(path, "GPKG", names, geometry, layer_options=options, dataset_options={"VERSION": "1.2"})
    return layer.name, "" if layer.shapes is None else geometry, qml(layer, names)


def require_format(database: sqlite3.Connection, name: str, kind: str) -> None:
    """Refuse a file that we did not write for this purpose, or that a later release wrote in a newer format."""
    stamped = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'clusterscan_about'").fetchone()
    about = dict(database.execute("SELECT key, value FROM clusterscan_about")) if stamped else {}
    found = about.get("format", "").removeprefix("clusterscan ")
    if found != kind:
        what = f"It is for {_OPENERS[found]}. " if found in _OPENERS else ""
        remedy = "Open its layers with cs.read." if kind == "export" else "Name a new file, which will be created."
        raise InputError(f"{name} is no clusterscan {kind}. {what}{remedy}")
    if int(about["format_version"]) > VERSIONS[kind]:
        raise InputError(
            f"{name} has format version {about['format_version']}, written by clusterscan {about.get('written_by')}. "
            f"This is {__version__}, which reads up to version {VERSIONS[kind]}. Upgrade clusterscan."
        )
