"""The GeoPackage that holds a history. A day is added in one SQLite transaction, so it is there whole or not at all."""

import datetime as dt
import json
import sqlite3
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyproj
import shapely

from .._version import __version__
from ..errors import InputError
from ..exporting.fields import fields_of
from ..exporting.formats import geopackage
from ..exporting.layers import is_on_earth, layer_of
from ..exporting.styles.symbols import Span
from ..files import publish, staging
from ..scratch import clear_abandoned
from ..study import dates

_SECONDS_TO_WAIT = 60
_TABLES = (
    "CREATE TABLE clusterscan_runs "
    "(day INTEGER PRIMARY KEY, settings TEXT, bounds TEXT, seed TEXT, written_by TEXT, written_at TEXT)",
    "CREATE TABLE clusterscan_sightings (day INTEGER, cluster INTEGER, start INTEGER, end INTEGER, observed REAL, "
    "n_locs INTEGER, significant BOOLEAN, places TEXT, track_id TEXT, first_seen INTEGER, status TEXT, prev_obs REAL, "
    "prev_locs INTEGER)",
)


@dataclass(frozen=True)
class Run:
    """One day's scan. Days count from 1970-01-01, or are steps."""

    day: int
    settings: dict[str, Any]
    #: Of the places, in degrees.
    bounds: list[float] | None
    seed: int


@dataclass(frozen=True)
class Sighting:
    """A cluster on one day. The fields are the columns of its table, in order."""

    day: int
    cluster: int
    start: int
    end: int
    observed: float
    n_locs: int
    significant: bool
    places: list[str]
    track_id: str
    first_seen: int
    status: str = "new"
    prev_obs: float | None = None
    prev_locs: int | None = None


class History:
    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._database, self._name = database, name

    def latest_run(self) -> Run | None:
        query = "SELECT day, settings, bounds, seed FROM clusterscan_runs ORDER BY day DESC"
        row = self._database.execute(query).fetchone()
        return row and Run(row[0], *map(json.loads, row[1:]))

    def sightings(self, *, before: int, ending_since: int) -> list[Sighting]:
        return self._sightings("day < ? AND end >= ?", before, ending_since)

    def sightings_on(self, day: int) -> list[Sighting] | None:
        """None if there was no run on that day, and empty if it was quiet."""
        ran = self._database.execute("SELECT 1 FROM clusterscan_runs WHERE day = ?", [day]).fetchone()
        return self._sightings("day = ?", day) if ran else None

    def _sightings(self, where: str, *values: int) -> list[Sighting]:
        rows = self._database.execute(f"SELECT * FROM clusterscan_sightings WHERE {where}", values)
        return [Sighting(*row[:7], json.loads(row[7]), *row[8:]) for row in rows]  # type: ignore[call-arg]

    def record(self, run: Run, found: Sequence[Sighting], drawn: gpd.GeoDataFrame) -> None:
        """Add a day, in place of any earlier record of it."""
        execute, now = self._database.execute, dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")
        about = map(json.dumps, (run.settings, run.bounds, run.seed))
        execute(
            "INSERT OR REPLACE INTO clusterscan_runs VALUES (?, ?, ?, ?, ?, ?)", (run.day, *about, __version__, now)
        )
        execute("DELETE FROM clusterscan_sightings WHERE day = ?", [run.day])
        for each in found:
            row = [json.dumps(value) if isinstance(value, list) else value for value in astuple(each)]
            execute(f"INSERT INTO clusterscan_sightings VALUES ({', '.join('?' * len(row))})", row)
        self._draw(run.day, drawn)
        # With no extent on record, GIS programs measure it.
        execute(
            "UPDATE gpkg_contents SET last_change = ?, min_x = NULL, min_y = NULL, max_x = NULL, max_y = NULL "
            "WHERE table_name = 'history'",
            [now],
        )

    def _draw(self, day: int, drawn: gpd.GeoDataFrame) -> None:
        """GDAL cannot join our transaction, so the rows are written as the GeoPackage standard lays them out."""
        execute = self._database.execute
        (srs,) = execute("SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = 'history'").fetchone()
        (crs,) = execute("SELECT value FROM clusterscan_about WHERE key = 'crs'").fetchone()
        if (crs is None) != (drawn.crs is None):
            raise InputError(f"Only one of {self._name} and these clusters has a CRS. Set it as on the first day.")
        if crs is not None and drawn.crs != crs and not (is_on_earth(drawn.crs) and is_on_earth(pyproj.CRS(crs))):
            raise InputError(f"These clusters cannot be put in the CRS of {self._name}. Set it as on the first day.")
        shapes = drawn.geometry if crs is None or drawn.crs == crs else drawn.geometry.to_crs(crs)
        dated = drawn["run_date"].dtype.kind == "M"
        which = "date(run_date)" if dated else "run_date"
        execute(f"DELETE FROM history WHERE {which} = ?", [str(dates.calendar(day)) if dated else day])
        table = fields_of(drawn)
        insert = f"INSERT INTO history (geom, {', '.join(table.column_names)}) VALUES (?{', ?' * table.num_columns})"
        for shape, row in zip(shapes, table.to_pylist(), strict=True):
            values = [value.isoformat() if isinstance(value, dt.date) else value for value in row.values()]
            execute(insert, [_geometry_blob(shape, srs), *values])


def _geometry_blob(shape: shapely.Geometry | None, srs: int) -> bytes | None:
    parts = [each for each in shapely.get_parts(shape) if each.geom_type == "Polygon" and not each.is_empty]
    if not parts:
        return None
    return struct.pack("<2sBBi", b"GP", 0, 1, srs) + shapely.to_wkb(shapely.MultiPolygon(parts), output_dimension=2)


def _support_spatial_index(database: sqlite3.Connection) -> None:
    """If a GIS program has indexed the layer, its triggers call these on each shape that we add."""
    database.create_function("ST_IsEmpty", 1, lambda _: 0)
    for side, name in enumerate(("MinX", "MinY", "MaxX", "MaxY")):
        database.create_function(f"ST_{name}", 1, partial(_bound, side))


def _bound(side: int, blob: bytes) -> float:
    return shapely.from_wkb(blob[8:]).bounds[side]


@contextmanager
def opened(path: Path, empty: gpd.GeoDataFrame, settings: Mapping[str, Any]) -> Iterator[History]:
    """The history, locked against other writers. A new one takes its layer's columns and CRS from `empty`."""
    clear_abandoned(path.parent)
    if not path.exists():
        _create(path, empty, settings)
    try:
        with closing(sqlite3.connect(path, timeout=_SECONDS_TO_WAIT, isolation_level=None)) as database:
            geopackage.require_format(database, path.name, "history")
            _support_spatial_index(database)
            database.execute("BEGIN IMMEDIATE")
            yield History(database, path.name)
            database.execute("COMMIT")
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot use {path.name} as a history: {error}. It is unchanged. Check that it is whole, that you may "
            "write to it, that the disk is not full and that no other program is editing it."
        ) from error


def _create(path: Path, empty: gpd.GeoDataFrame, settings: Mapping[str, Any]) -> None:
    layer = layer_of("history", empty, settings, "windows")
    if layer.style.span:  # Stepping through time then shows each day's map as it was.
        layer = replace(layer, style=replace(layer.style, span=Span("run_date", "run_date")))
    with staging(path) as folder:
        with geopackage.created(folder / path.name, [layer], "history") as database:
            database.execute("INSERT INTO clusterscan_about VALUES ('crs', ?)", [empty.crs and empty.crs.to_wkt()])
            for table in _TABLES:
                database.execute(table)
        try:
            publish(folder, path, overwrite=False)
        except InputError:
            if not path.exists():  # Otherwise another process has just created it.
                raise
