"""Zipped and compressed files, unpacked into a scratch folder."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Collection
from pathlib import Path, PurePosixPath

from .sheets import choose_layer
from .text import check_size, opening

COMPRESSED: dict[str, Callable] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
# These often come along with the data, as a preview or a copy in another format.
_SECONDARY = {".kml", ".kmz", ".tab", *COMPRESSED}
_CHUNK_BYTES = 2**22


def decompress(path: Path, suffixes: Collection[str], folder: Path) -> Path:
    """cases.csv.gz as cases.csv in `folder`. What has no known suffix of its own is taken for text."""
    target = folder / (path.stem if Path(path.stem).suffix.lower() in suffixes else f"{path.stem}.txt")
    with opening(path.name), COMPRESSED[path.suffix.lower()](path) as packed, target.open("wb") as file:
        while chunk := packed.read(_CHUNK_BYTES):
            check_size(path.name, file.tell() + len(chunk))
            file.write(chunk)
    return target


def unzip(path: Path, layer: str | None, suffixes: Collection[str], folder: Path) -> tuple[Path, str | None]:
    """Unpack one data file and its companions into `folder`. Returns its path, and `layer` if it is unused."""
    with opening(path.name), zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
        names = _named([each for each in members if each.suffix.lower() in suffixes and not each.name.startswith(".")])
        likely = [name for name, each in names.items() if each.suffix.lower() != ".txt"]
        likely = [name for name in likely if names[name].suffix.lower() not in _SECONDARY] or likely
        if len(likely) == 1 and layer not in names:
            chosen = names[likely[0]]
        else:
            chosen, layer = names[choose_layer(path.name, names, layer, likely)], None
        wanted = {each: member for each, member in members.items() if each.with_suffix("") == chosen.with_suffix("")}
        check_size(path.name, sum(member.file_size for member in wanted.values()))
        return {each: Path(archive.extract(member, folder)) for each, member in wanted.items()}[chosen], layer


def _named(files: list[PurePosixPath]) -> dict[str, PurePosixPath]:
    """Each data file by its stem, or by its whole name where the stem would not tell it from another."""
    shapes = {each.with_suffix("") for each in files if each.suffix.lower() == ".shp"}
    files = [each for each in files if each.suffix.lower() != ".dbf" or each.with_suffix("") not in shapes]
    stems = [each.stem for each in files]
    primary = [each.stem for each in files if each.suffix.lower() not in _SECONDARY]
    rivals = {each: stems if each.suffix.lower() in _SECONDARY else primary for each in files}
    return {each.stem if rivals[each].count(each.stem) == 1 else str(each): each for each in files}
