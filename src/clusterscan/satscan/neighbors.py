"""The neighbours file, and the meta locations that it may name."""

import re

from ..errors import InputError
from ..reading.text import read_text
from .finding import find
from .parameters import Parameters
from .sources import Source


def read_neighbors(parameters: Parameters) -> tuple[list[list], set[str]]:
    """The lists as `Neighbors` takes them, and every id in them."""
    source = Source(parameters, "NeighborsFilename", ["centre"])
    groups = _meta_locations(parameters) if parameters.flag("UseMetaLocationsFile") else {}
    lists = [[groups.get(name, name) for name in line if name] for line in source.cells.to_numpy().tolist()]
    if not lists:
        raise InputError(f"{source.name} holds no neighbours.")
    entries = (entry for line in lists for entry in line)
    return lists, {name for entry in entries for name in ([entry] if isinstance(entry, str) else entry)}


def _meta_locations(parameters: Parameters) -> dict[str, list[str]]:
    """The locations in each, however deeply they are nested. A line is "name=a,b" or "name a b"."""
    path = find(parameters, "MetaLocationsFilename")
    lines = [re.findall(r"[^\s=,]+", line) for line in read_text(path, parameters.encoding).split("\n")]
    given = {line[0]: line[1:] for line in lines if line}
    groups = {}
    for name in given:
        seen, pending = {name: None}, [name]
        while pending:
            fresh = [each for each in given.get(pending.pop(), ()) if each not in seen]
            seen |= dict.fromkeys(fresh)
            pending += fresh
        groups[name] = [each for each in seen if each not in given]
        if not groups[name]:
            raise InputError(f"In {path.name}, {name[:60]!r} holds no location. List some after its name.")
    return groups
