"""The layers of a GeoPackage, handled in SQL where GDAL's Python interface offers nothing."""

import re
import sqlite3

_QUOTED = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def tables_of(database: sqlite3.Connection) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")]


def columns_of(database: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in database.execute("SELECT name FROM pragma_table_info(?)", [table])]


def _registers(database: sqlite3.Connection) -> list[str]:
    """The standard's tables, and GDAL's, that have rows about layers."""
    own = [name for name in tables_of(database) if name.startswith("gpkg_")]
    return [name for name in own if "table_name" in columns_of(database, name)]


def _spatial_index(database: sqlite3.Connection, layer: str) -> str | None:
    tables = tables_of(database)
    return next((name for column in columns_of(database, layer) if (name := f"rtree_{layer}_{column}") in tables), None)


def drop_layer(database: sqlite3.Connection, layer: str) -> None:
    if index := _spatial_index(database, layer):
        database.execute(f"DROP TABLE {quoted(index)}")
    database.execute(f"DROP TABLE {quoted(layer)}")
    for register in _registers(database):
        database.execute(f"DELETE FROM {quoted(register)} WHERE table_name = ?", [layer])


def rename_layer(database: sqlite3.Connection, old: str, new: str) -> None:
    """`old` is a plain word that no other name in the file contains."""

    def respelt(found: re.Match[str]) -> str:
        mark = found[0][0]
        return found[0].replace(old, new.replace(mark, mark * 2))

    query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
    triggers = database.execute(query, [old]).fetchall()
    for name, _ in triggers:
        database.execute(f"DROP TRIGGER {quoted(name)}")
    # The modern kind of renaming would check, and might refuse, the user's own views.
    database.execute("PRAGMA legacy_alter_table = ON")
    for table in filter(None, [_spatial_index(database, old), old]):
        database.execute(f"ALTER TABLE {quoted(table)} RENAME TO {quoted(table.replace(old, new))}")
    for register in _registers(database):
        database.execute(f"UPDATE {quoted(register)} SET table_name = ? WHERE table_name = ?", [new, old])
    database.execute("UPDATE OR IGNORE gpkg_contents SET identifier = table_name WHERE table_name = ?", [new])
    for _, definition in triggers:
        database.execute(_QUOTED.sub(respelt, definition))
