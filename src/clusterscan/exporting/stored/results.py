"""Results as named parts in a GeoPackage, and the results that those parts make."""

import json
import sqlite3
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NoReturn

import geopandas as gpd
import numpy as np
import pandas as pd

from ...errors import InputError
from ...models.dispersion.advice import Noise
from ...models.dispersion.cells import Spread
from ...results.access import added_columns, is_scan, notes_of, record_of
from ...results.clusters import clusters_from
from ...results.findings import findings_from
from ...scanning.analysis import Analysis
from ...scanning.record import Record
from ...scanning.running import Extent
from ...scanning.settings import decoded
from ...study.cautions import leave_notes
from ..layers import recorded_settings
from . import frames

# SQLite holds at most a gigabyte in one value.
_PIECE_BYTES = 2**27
_NOISE = ("squares", "freedom", "place_squares", "place_freedom")
_CUTS = ("edges", "period_of_piece", "bounds")


class _Overlay:
    """Some attributes as they were stored. The object that has the others is built when one is asked for."""

    def __init__(self, build: Callable[[], Any], **stored: Any) -> None:
        vars(self).update(stored, _build=build)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._build(), name)


class _StoredAnalysis(Analysis):
    """Members and locations come from the file, so they do not depend on how this release would fit the model."""

    #: The parts "ids" and "places". Empty if the input was left out, and None once the settings have been changed.
    stored: Mapping[str, pd.DataFrame] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "stored": self.stored}

    @cached_property
    def stage(self) -> Any:
        fitted = cache(self.fitted)
        if self.stored is None:
            return fitted()
        if not self.stored:
            _refuse_without_input()
        places = {name: values.array for name, values in self.stored["places"].items()}
        ids = self.stored["ids"]
        own = {"own_periods": ids["period"].to_numpy()} if "period" in ids else {}
        study = _Overlay(lambda: fitted().study, gdf=self.gdf, ids=ids["id"], **own)
        fit = _Overlay(lambda: fitted().fit, place_columns=places.copy)
        return _Overlay(fitted, analysis=self, study=study, fit=fit)


class _UnknownExtents(list):
    def __len__(self) -> int:
        _refuse_without_input()


def _refuse_without_input() -> NoReturn:
    raise InputError(
        "These clusters were exported with include_input=False, so only their table, settings and replicates are "
        "known. Load an export that includes the input, or scan again."
    )


def has_input(result: pd.DataFrame) -> bool:
    return not (is_scan(result) and isinstance(record_of(result).extents, _UnknownExtents))


def store(database: sqlite3.Connection, results: Mapping[str | None, pd.DataFrame], *, include_input: bool) -> None:
    database.execute(
        "CREATE TABLE clusterscan_results "
        "(result INTEGER PRIMARY KEY, name TEXT, kind TEXT, settings TEXT, reported_size REAL)"
    )
    database.execute("CREATE TABLE clusterscan_parts (result INTEGER, part TEXT, piece INTEGER, content BLOB)")
    for number, (name, result) in enumerate(results.items()):
        scan = is_scan(result)
        about = (
            name,
            "scan" if scan else "table",
            json.dumps(recorded_settings(result)),
            result.reported_size if scan else None,
        )
        database.execute("INSERT INTO clusterscan_results VALUES (?, ?, ?, ?, ?)", (number, *about))
        parts = {"table": result, **(_parts(record_of(result), include_input and has_input(result)) if scan else {})}
        texts = {"notes": notes_of(result), "added": added_columns(result)}
        parts |= {name: pd.DataFrame({"text": each}) for name, each in texts.items() if each}
        for part, frame in parts.items():
            content = memoryview(frames.to_bytes(frame))
            for piece, start in enumerate(range(0, len(content), _PIECE_BYTES)):
                row = number, part, piece, content[start : start + _PIECE_BYTES]
                database.execute("INSERT INTO clusterscan_parts VALUES (?, ?, ?, ?)", row)


def _parts(record: Record, include_input: bool) -> Mapping[str, pd.DataFrame]:
    parts = {"replicates": pd.DataFrame({"maximum": record.maxima})}
    if "noise" in vars(record) or not isinstance(record.extents, _UnknownExtents):
        parts["noise"] = pd.DataFrame(np.reshape(record.noise, (-1, 4)), columns=_NOISE)
    if not include_input:
        return parts
    analysis = record.analysis
    parts |= {
        "members": _positions([each.rows for each in record.extents]),
        "periods": _positions([each.periods for each in record.extents]),
        "ids": pd.DataFrame({"id": record.study.ids.array, "period": record.study.own_periods}),
        "places": pd.DataFrame(analysis.stage.fit.place_columns(), index=range(len(analysis.gdf))),
        "gdf": analysis.gdf,
    }
    if record.certainty is not None:
        parts["certainty"] = pd.DataFrame({"share": record.certainty})
    if (periods := record.study.periods) is not None:
        cuts = (periods.edges, periods.period_of_piece, periods.bounds)
        parts |= {name: pd.DataFrame({"value": each}) for name, each in zip(_CUTS, cuts, strict=True)}
    return parts if analysis.data is None else {**parts, "data": analysis.data}


def _positions(of_clusters: list[np.ndarray]) -> pd.DataFrame:
    pairs = pd.Series(of_clusters, index=range(1, len(of_clusters) + 1), dtype=object).explode()
    return pd.DataFrame({"cluster": pairs.index, "position": pairs.to_numpy()}, dtype=np.int64)


def stored_names(database: sqlite3.Connection) -> dict[str | None, int]:
    """Each result's number. A result that was exported alone has no name."""
    return dict(database.execute("SELECT name, result FROM clusterscan_results ORDER BY result"))


def restore(database: sqlite3.Connection, number: int) -> pd.DataFrame:
    query = "SELECT kind, settings, reported_size FROM clusterscan_results WHERE result = ?"
    kind, settings, reported_size = database.execute(query, [number]).fetchone()
    pieces: dict[str, list[bytes]] = {}
    query = "SELECT part, content FROM clusterscan_parts WHERE result = ? ORDER BY piece"
    for part, content in database.execute(query, [number]):
        pieces.setdefault(part, []).append(content)
    parts = {part: frames.from_bytes(b"".join(each)) for part, each in pieces.items()}
    table = parts.pop("table")
    texts: list[list[str]] = [parts[name]["text"].tolist() if name in parts else [] for name in ("notes", "added")]
    notes, added = texts
    if kind == "scan":
        shares = parts["certainty"]["share"].to_numpy() if "certainty" in parts else None
        record = replace(
            _record(json.loads(settings), reported_size, parts), notes=tuple(notes), table=table, certainty=shares
        )
        if "noise" in parts:
            vars(record)["noise"] = [Noise(Spread(*row[:2]), Spread(*row[2:])) for row in parts["noise"].to_numpy()]
        return clusters_from(record)
    table.attrs = {"settings": json.loads(settings)} | ({"added": added} if added else {})
    leave_notes(table, notes)
    return findings_from(table) if "test" in table.attrs["settings"] else table


def _record(settings: Mapping[str, Any], reported_size: float | None, parts: Mapping[str, pd.DataFrame]) -> Record:
    keywords = {name: decoded(value) for name, value in settings.items()}
    if isinstance(keywords["id"], list):
        keywords["id"] = tuple(keywords["id"])
    analysis = _StoredAnalysis(parts.get("gdf", gpd.GeoDataFrame(geometry=[])), parts.get("data"), **keywords)
    vars(analysis).update(
        restored=True,
        cuts=tuple(parts[name]["value"].to_numpy() for name in _CUTS if name in parts),
        stored={name: parts[name] for name in ("ids", "places") if name in parts},
    )
    extents: list[Extent] = _UnknownExtents()
    if "gdf" in parts:
        rows, periods = (parts[name].groupby("cluster")["position"] for name in ("members", "periods"))
        extents = [Extent(own.to_numpy(), periods.get_group(number).to_numpy()) for number, own in rows]
    return Record(analysis, parts["replicates"]["maximum"].to_numpy(), extents, reported_size)
