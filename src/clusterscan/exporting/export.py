"""Results as files for GIS programs and spreadsheets."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files import path_of, publish, refuse_existing, staging
from .formats import geopackage
from .formats.globe import write_geojson, write_kml
from .formats.shapefile import COMPANIONS, of_one_dimension, write_shapefile
from .formats.tables import write_csv, write_parquet
from .layers import Layer, file_names, layer_names, layers_of, recorded_settings
from .stored.results import has_input, store

_SUFFIXES = (".gpkg", ".shp", ".geojson", ".parquet", ".geoparquet", ".kml", ".csv")


def export(
    results: pd.DataFrame | Mapping[str, pd.DataFrame],
    path: str | os.PathLike,
    *,
    overwrite: bool = False,
    include_input: bool = True,
) -> Path:
    """Write results as map layers. A GeoPackage opens styled in QGIS, and `load` brings it back whole.

    Parameters
    ----------
    results : Clusters, DataFrame or dict
        A scan, the frame of a test, or ``{layer name: result}``. A scan has the layers ``clusters``,
        ``cluster_areas`` and ``locations``; under a name, ``<name>``, ``<name>_areas`` and ``<name>_locations``.
    path : str or Path
        Its suffix picks the format: .gpkg, .shp, .geojson, .parquet, .kml or .csv. Where a file holds one layer, the
        first goes in `path` and each other in ``<stem>_<layer>`` beside it.
    overwrite : bool
        Replace existing files. If writing fails, they stay as they were.
    include_input : bool
        A scan's export holds its input, **which may be rows of patients**. False writes the clusters alone: no
        ``locations``, no ``cluster_areas``, and no input for `load`.

    Returns
    -------
    Path
        `path`.

    Examples
    --------
    >>> import tempfile
    >>> import clusterscan as cs
    >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     len(cs.read(cs.export(clusters, f"{folder}/sids.gpkg"), layer="locations"))
    100
    """
    target = checked_target(path, overwrite=overwrite)
    named = _named(results)
    layers = [
        layer
        for name, result in named.items()
        for layer in layers_of(name, result, with_input=include_input and has_input(result))
    ]
    suffix, outdated = target.suffix.lower(), []
    with staging(target) as folder:
        if suffix == ".gpkg":
            with geopackage.created(folder / target.name, layers, "export") as database:
                store(database, named, include_input=include_input)
        elif suffix == ".kml":
            write_kml(layers, folder / target.name, _about(named))
        else:
            _write_apart(layers, folder / target.name, _about(named))
            outdated = _companions(target, [each for pair in named.items() for each in layer_names(*pair)])
        publish(folder, target, overwrite=overwrite, outdated=outdated)
    return Path(path).expanduser()


def checked_target(path: str | os.PathLike, *, overwrite: bool) -> Path:
    """Where an export would go. It can be asked before a long scan."""
    target = path_of("path", path)
    if target.suffix.lower() not in _SUFFIXES:
        raise InputError(f"The suffix of {target.name} names no format. Use one of: {', '.join(_SUFFIXES)}.")
    if not overwrite:
        refuse_existing([target])
    return target


def _named(results: Any) -> dict[str | None, pd.DataFrame]:
    named = dict(results) if isinstance(results, Mapping) else {None: results}
    if not named:
        raise InputError("results is empty. Give at least one result.")
    taken = set()
    for name, result in named.items():
        if not isinstance(result, pd.DataFrame):
            raise InputError(f"A result is a frame, not a {type(result).__name__}. Give one, or {{layer name: frame}}.")
        if isinstance(results, Mapping) and not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"{name!r} cannot name a layer. Use one line of text.")
        for layer in layer_names(name, result):
            if layer.casefold().startswith(geopackage.RESERVED_PREFIXES):
                raise InputError(f"Names such as {layer!r} are kept for a GeoPackage's own tables. Choose another.")
            if layer.casefold() in taken:
                raise InputError(f"Two layers would be named {layer!r}, apart from case. Rename one result.")
            taken.add(layer.casefold())
    return named


def _about(named: Mapping[str | None, pd.DataFrame]) -> dict[str, Any]:
    settings = {layer_names(name, result)[0]: recorded_settings(result) for name, result in named.items()}
    return {**geopackage.stamp("export"), "settings": settings}


def _write_apart(layers: Sequence[Layer], path: Path, about: dict[str, Any]) -> None:
    """A file for each layer."""
    suffix = path.suffix.lower()
    if suffix == ".shp":
        layers = [part for layer in layers for part in of_one_dimension(layer)]
    files = {}
    for layer, name in zip(layers, file_names(path, [layer.name for layer in layers]), strict=True):
        if suffix in (".shp", ".csv"):
            (write_shapefile if suffix == ".shp" else write_csv)(layer, path.with_name(name))
            crs = None if layer.shapes is None else layer.shapes.crs
            files[name] = {"layer": layer.name, "crs": crs and crs.to_string()}
        else:
            (write_geojson if suffix == ".geojson" else write_parquet)(layer, path.with_name(name), about)
    if files:  # These formats have no room for the settings.
        path.with_name(f"{path.name}.json").write_text(json.dumps({**about, "files": files}, indent=1), "utf-8")


def _companions(path: Path, layers: Sequence[str]) -> list[str]:
    """Every file that an export of these layers can have. One left from an earlier export would pass for current."""
    endings = {".shp": COMPANIONS, ".csv": (".csvt",)}.get(path.suffix.lower(), ())
    names = file_names(path, layers)
    return [*names[1:], *(Path(name).stem + ending for name in names for ending in endings)]
