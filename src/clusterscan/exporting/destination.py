"""Where an export goes: which layers and files it will write, and what it may replace."""

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..files import has_content, path_of, refuse_existing, require_room
from ..scratch import clear_abandoned
from .earlier import ENDINGS, earlier_files, side_file, with_companions
from .formats import geopackage
from .layers import file_names

_SUFFIXES = (".gpkg", ".shp", ".geojson", ".parquet", ".geoparquet", ".kml", ".csv", ".xlsx")


@dataclass(frozen=True)
class Destination:
    path: Path
    #: The layers of each result.
    layers: dict[str | None, list[str]]
    #: The files that may be written, and those of an earlier export, which will go.
    files: list[Path]
    earlier: list[Path]


def checked_suffix(path: Path, *others: str) -> str:
    """`others` are formats that the caller writes itself."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"The suffix of {path.name} names no format. Use one of: {', '.join([*_SUFFIXES, *others])}.")
    return path.suffix.lower()


def destination_of(path: str | os.PathLike, layers: Mapping[str | None, list[str]]) -> Destination:
    """`layers` are the names that each result asks for. A fourth, for a scan's cases, gives way to any other."""
    target = path_of("path", path)
    suffix = checked_suffix(target)
    clear_abandoned(target.parent)
    earlier = earlier_files(target) if suffix != ".gpkg" else [target] if target.exists() else []
    contents = geopackage.contents_of(target) if suffix == ".gpkg" else geopackage.Contents([], [])
    taken = _checked_names([name for own in layers.values() for name in own[:3]])

    def is_free(name: str) -> bool:
        files = _files_of(target, ["", name])[1:]
        beside = [each for each in files if each.name.startswith(f"{target.stem}_") and each not in earlier]
        return not (name.casefold() in taken or contents.is_theirs(name) or any(map(has_content, beside)))

    settled = {}
    for result, own in layers.items():
        settled[result] = [*own[:3], *(next(filter(is_free, _numbered(name))) for name in own[3:])]
        taken |= {name.casefold() for name in settled[result]}
    names = [name for own in settled.values() for name in own]
    if clash := next(filter(contents.is_theirs, names), None):
        raise InputError(
            f"{target} has a layer {clash!r} that clusterscan did not write, so not even overwrite=True replaces it. "
            "Export under another name, as in {'flu': result}, or to another file."
        )
    return Destination(target, settled, _files_of(target, names), earlier)


def require_free(destination: Destination, *, overwrite: bool) -> None:
    """Refuse to go on if a file is in the way. It can be asked before a long scan."""
    # Another's style for a shapefile is kept, and does not stop the export.
    require_room(
        [each for each in destination.files if each.suffix != ".qml"], destination.earlier, overwrite=overwrite
    )
    if not overwrite:
        refuse_existing(destination.files)


def _checked_names(layers: list[str]) -> set[str]:
    taken = set()
    for layer in layers:
        if layer.casefold().startswith(geopackage.RESERVED_PREFIXES):
            raise InputError(f"Names such as {layer!r} are kept for a GeoPackage's own tables. Choose another.")
        if layer.casefold() in taken:
            raise InputError(f"Two layers would be named {layer!r}, apart from case. Rename one result.")
        taken.add(layer.casefold())
    return taken


def _numbered(name: str) -> Iterator[str]:
    return itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))


def _files_of(path: Path, layers: list[str]) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix in (".gpkg", ".kml", ".xlsx"):
        return [path]
    files = [each for name in file_names(path, layers) for each in with_companions(path.with_name(name))]
    return files + [side_file(path)] * (suffix in ENDINGS)
