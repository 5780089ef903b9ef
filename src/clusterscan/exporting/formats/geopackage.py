"""GeoPackages: styled layers and our own tables, beside whatever else the file holds."""

import secrets
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...files import has_content, plainly_named, require_closed
from ..fields import distinct_names, printable
from ..layers import Layer, scan_layer_names
from ..styles.qml import qml
from .catalogue import columns_of, drop_layer, quoted, rename_layer, tables_of
from .stamps import kind_of, stamp, version_of

RESERVED_PREFIXES = ("gpkg", "sqlite_", "rtree_", "clusterscan_", "layer_styles")
MOST_FIELDS = 1990

_OPENERS = {"export": "cs.load", "history": "cs.track"}
_OWN_TABLES = ("clusterscan_about", "clusterscan_layers", "clusterscan_results", "clusterscan_parts")
#: It opens each layer's description, and goes if another program writes a layer of that name.
_MARK = "Written by clusterscan."
#: SQLite's usual size. In the smallest pages, GDAL writes a spatial index that cannot be read.
_PAGE_BYTES = 4096
_STYLES = """CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now')))"""


class Contents(NamedTuple):
    """The layers of an earlier export in a file, and every other layer and table."""

    ours: list[str]
    theirs: list[str]

    def is_theirs(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.theirs)


def contents_of(path: Path) -> Contents:
    """What an export to `path` would meet. A file that it cannot join is refused."""
    if not has_content(path):
        return Contents([], [])
    require_closed(path)
    try:
        with closing(sqlite3.connect(path)) as database:
            tables, about = tables_of(database), _about(database)
            if kind_of(about) == "history":
                raise InputError(f"{path} is a history of cs.track, which no export replaces. Choose another name.")
            database.execute("SELECT 1 FROM gpkg_contents")
            ours = _our_layers(database, version_of(about, path.name)) if kind_of(about) else []
    except sqlite3.Error as error:
        raise InputError(
            f"{path} exists and cannot be opened as a GeoPackage ({error}), so it stays as it is. Close it in other "
            "programs, delete it, or choose another name."
        ) from error
    return Contents([name for name in tables if name in ours], [name for name in tables if name not in ours])


def _about(database: sqlite3.Connection) -> dict[str, str]:
    stamped = "clusterscan_about" in tables_of(database)
    return dict(database.execute("SELECT key, value FROM clusterscan_about")) if stamped else {}


def _our_layers(database: sqlite3.Connection, version: int) -> list[str]:
    if version > 1:
        query = "SELECT name FROM clusterscan_layers JOIN gpkg_contents ON name = table_name WHERE description LIKE ?"
        return [name for (name,) in database.execute(query, [f"{_MARK}%"])]
    # Version 1 lists no layers, but their names follow from those of its results.
    found = []
    query = "SELECT result, name, kind, json_extract(settings, '$.test') FROM clusterscan_results"
    for number, name, kind, test in database.execute(query).fetchall():
        if kind != "scan":
            found.append(name or str(test or "results"))
            continue
        with_input = database.execute("SELECT 1 FROM clusterscan_parts WHERE result = ? AND part = 'gdf'", [number])
        layers = scan_layer_names(name)[: 3 if with_input.fetchone() else 1]
        found += [each for each in layers if "cluster" in columns_of(database, each)]
    return found


@contextmanager
def created(
    path: Path, layers: Sequence[Layer], kind: str, *, base: Path | None = None
) -> Iterator[sqlite3.Connection]:
    """Write a GeoPackage, and lend its database for more tables. It keeps all that is not ours in the file `base`."""
    kept = _copy_without_ours(base, path) if base is not None and has_content(base) else []
    # GDAL refuses many names that the standard allows, such as "<5 years".
    stand_ins = [f"layer_{secrets.token_hex(8)}" for _ in layers]
    with plainly_named(path) as plain:
        styles = [_write_layer(plain, layer, name) for layer, name in zip(layers, stand_ins, strict=True)]
    with closing(sqlite3.connect(path)) as database:
        with database:
            for layer, name, style in zip(layers, stand_ins, styles, strict=True):
                rename_layer(database, name, layer.name)
                _describe(database, layer, style)
            database.execute("CREATE TABLE clusterscan_about (key TEXT PRIMARY KEY, value TEXT)")
            database.executemany("INSERT INTO clusterscan_about VALUES (?, ?)", stamp(kind).items())
            if kind == "export":
                database.execute("CREATE TABLE clusterscan_layers (name TEXT)")
                database.executemany("INSERT INTO clusterscan_layers VALUES (?)", [[each.name] for each in layers])
            yield database
        _verify(database, layers, kept)


def _copy_without_ours(base: Path, path: Path) -> list[str]:
    """Returns the tables that are left."""
    ours = contents_of(base).ours
    shutil.copyfile(base, path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        with database:
            if "layer_styles" in tables_of(database):
                query = "DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = 'clusterscan'"
                database.executemany(query, [[name] for name in ours])
            for name in ours:
                drop_layer(database, name)
            for name in _OWN_TABLES:
                database.execute(f"DROP TABLE IF EXISTS {name}")
        if database.execute("PRAGMA page_size").fetchone()[0] < _PAGE_BYTES:
            database.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        # Otherwise the patients of the earlier export would linger in the file's free pages.
        database.execute("VACUUM")
        return tables_of(database)


class _Style(NamedTuple):
    geometry_column: str
    document: str


def _write_layer(path: Path, layer: Layer, name: str) -> _Style:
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
    version = {} if path.exists() else {"VERSION": "1.2"}
    replace(layer, name=name).write(path, "GPKG", names, geometry, layer_options=options, dataset_options=version)
    return _Style("" if layer.shapes is None else geometry, qml(layer, names))


def _describe(database: sqlite3.Connection, layer: Layer, style: _Style) -> None:
    description = "\n".join([_MARK, *(f"Note: {each}" for each in layer.notes)])
    database.execute("UPDATE gpkg_contents SET description = ? WHERE table_name = ?", [description, layer.name])
    if "layer_styles" not in tables_of(database):
        database.execute(_STYLES)
        # With one table of attributes registered, GIS programs list no unregistered ones, such as ours.
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles', 0)"
        )
    # A style that the user has made the default stays so.
    database.execute(
        "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, "
        "styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', :name, :geometry, 'clusterscan', :qml, "
        "'', NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = :name AND useAsDefault), '', '')",
        {"name": layer.name, "geometry": style.geometry_column, "qml": style.document},
    )


def _verify(database: sqlite3.Connection, layers: Sequence[Layer], kept: Sequence[str]) -> None:
    """GDAL does not report every failed write, and pyogrio starts a new file if it cannot open the one it is given."""
    if lost := set(kept) - set(tables_of(database)):
        raise sqlite3.DatabaseError(f"its table {min(lost)!r} would be lost")
    if database.execute("PRAGMA quick_check(1)").fetchone()[0].startswith("***"):
        raise sqlite3.DatabaseError("the database came out damaged")
    for layer in layers:
        if database.execute(f"SELECT count(*) FROM {quoted(layer.name)}").fetchone()[0] != len(layer.table):
            raise sqlite3.DatabaseError(f"the layer {layer.name!r} was cut short")


def require_format(database: sqlite3.Connection, name: str, kind: str) -> None:
    """Refuse a file that we did not write for this purpose, or that a later release wrote in a newer format."""
    about = _about(database)
    if (found := kind_of(about)) != kind:
        what = f"It is for {_OPENERS[found]}. " if found else ""
        remedy = "Open its layers with cs.read." if kind == "export" else "Name a new file, which will be created."
        raise InputError(f"{name} is no clusterscan {kind}. {what}{remedy}")
    version_of(about, name)
