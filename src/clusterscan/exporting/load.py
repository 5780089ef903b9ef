"""Exported results, read back."""

import os
import sqlite3
from contextlib import closing
from typing import Any

from ..errors import InputError
from ..files import path_of
from ..reading.text import opening
from ..study import options
from .formats.geopackage import require_format
from .stored.results import restore, stored_names


def load(path: str | os.PathLike, *, layer: str | None = None) -> Any:
    """Bring back what `export` wrote to a GeoPackage, as it was. Later edits to the map layers are not read.

    Parameters
    ----------
    path : str or Path
    layer : str, optional
        One result of several, by the name that it was exported under.

    Returns
    -------
    Clusters, DataFrame or dict
        `Clusters` with all their attributes; a test's frame with ``.attrs["settings"]``; or ``{name: result}`` if that
        is what was exported.

    Examples
    --------
    >>> import tempfile
    >>> import clusterscan as cs
    >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     loaded = cs.load(cs.export(clusters, f"{folder}/sids.gpkg"))
    >>> loaded.members.equals(clusters.members)
    True
    """
    file = path_of("path", path)
    if not file.exists():
        raise InputError(f"There is no file {file}. Check the name.")
    if file.suffix.lower() != ".gpkg":
        raise InputError(f"Only a GeoPackage (.gpkg) holds a whole result. Open {file.name} with cs.read.")
    with opening(file.name), closing(sqlite3.connect(file)) as database:
        require_format(database, file.name, "export")
        numbers = stored_names(database)
        if None in numbers:
            if layer is not None:
                raise InputError(f"{file.name} holds one result. Leave layer out, or open a map layer with cs.read.")
            return restore(database, numbers[None])
        if layer is not None:
            return restore(database, numbers[options.choice("layer", layer, numbers)])
        return {name: restore(database, number) for name, number in numbers.items()}
