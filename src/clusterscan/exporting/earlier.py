"""Which files on the disk are those of an earlier export, in the formats that are not GeoPackages."""

import hashlib
import html
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..files import text_after
from .formats.globe import GEOJSON_ABOUT, KML_ABOUT
from .formats.shapefile import COMPANIONS, INDEXES
from .formats.stamps import kind_of, version_of
from .formats.workbook import stamp_of
from .layers import file_names, scan_layer_names

#: Formats with no room for a stamp have a side file, which lists the others. These go with each one that it lists.
ENDINGS = {".shp": COMPANIONS, ".csv": (".csvt",)}


def side_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def with_companions(path: Path) -> list[Path]:
    return [path, *(path.with_name(path.stem + ending) for ending in ENDINGS.get(path.suffix.lower(), ()))]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def earlier_files(path: Path) -> list[Path]:
    """The files that an export to `path` wrote, and that nobody has since made their own."""
    if path.suffix.lower() in ENDINGS:
        return _listed_files(path)
    about = _stamp_in(path)
    found = [path] if about else []
    if path.suffix.lower() in (".kml", ".xlsx"):
        return found
    # Each file bears the stamp itself, so it is known even when the first has been deleted.
    for each in sorted(path.parent.iterdir()):
        if each.name.startswith(f"{path.stem}_") and each.suffix == path.suffix:
            own = _stamp_in(each)
            if own and each.name in _names_in(own, path) and ("files" in own or not about or own == about):
                found.append(each)
    if about:
        version_of(about, path.name)
    return found


def _listed_files(path: Path) -> list[Path]:
    if not (about := _stamp_in(side_file(path))):
        return []
    listed = version_of(about, path.name) == 1
    found, checksums = [side_file(path)], about.get("sha256", {})
    # A side file that was copied or renamed lists the files of another export.
    names = [name for name in about["files"] if name.startswith(f"{path.stem}_") and Path(name).name == name]
    for name in [path.name, *names] if path.name in about["files"] else [path.name]:
        present = [each for each in with_companions(path.with_name(name)) if each.is_file()]
        indexes = [each for each in present if each.suffix in INDEXES]
        own = [
            each for each in present if each not in indexes and (listed or checksums.get(each.name) == checksum(each))
        ]
        # The file that is named may be replaced even if it was edited. A style that was edited is the user's.
        data = [each for each in present if each not in indexes and each.suffix != ".qml"]
        if name == path.name or set(data) <= set(own):
            found += dict.fromkeys([*data, *own, *indexes])
    return found


def _names_in(about: Mapping[str, Any], path: Path) -> list[str]:
    """The files that a stamp speaks for, if it is that of an export to `path`."""
    if "files" in about:
        return list(about["files"]) if path.name in about["files"] else []
    # Version 1 names only each result's first layer. A scan with no name has that of one named "clusters".
    scans = [name for name, settings in about["settings"].items() if "test" not in settings and "model" in settings]
    layers = [each for name in about["settings"] for each in (scan_layer_names(name)[:3] if name in scans else [name])]
    return file_names(path, layers) + file_names(path, scan_layer_names(None)[:3]) * (
        layers[:1] == scans == ["clusters"]
    )


def _stamp_in(path: Path) -> dict[str, Any]:
    """What one of our files says about itself. Empty for any other file."""
    with suppress(OSError, ValueError, RecursionError, pa.ArrowException):
        about, _ = json.JSONDecoder().raw_decode(_stamp_text(path))
        if isinstance(about, dict) and kind_of(about) == "export":
            return about
    return {}


def _stamp_text(path: Path) -> str:
    match path.suffix.lower():
        case ".json":
            return path.read_text(encoding="utf-8")
        case ".geojson":
            return (text_after(path, GEOJSON_ABOUT.encode()) or b"").decode()
        case ".xlsx":
            return stamp_of(path)
        case ".kml":
            return html.unescape((text_after(path, KML_ABOUT.encode()) or b"").partition(b"</value>")[0].decode())
    import pyarrow.parquet

    return (pyarrow.parquet.read_schema(path).metadata or {}).get(b"clusterscan", b"").decode()
