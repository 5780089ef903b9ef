"""Results as files for GIS programs and spreadsheets."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files import has_content, publish, staging
from ..results.access import is_scan, notes_of
from ..results.privacy import without_input
from ..scratch import fingerprint
from ..study.cautions import caution
from .destination import Destination, destination_of, require_free
from .earlier import ENDINGS, checksum, side_file
from .formats import geopackage, shapefile
from .formats.globe import write_geojson, write_kml
from .formats.stamps import stamp
from .formats.tables import write_csv, write_parquet
from .formats.workbook import write_workbook
from .layers import Layer, file_names, layer_names, layers_of, recorded_settings
from .stored.results import has_input, store

_MOST_FIELDS = {".gpkg": geopackage.MOST_FIELDS, ".shp": shapefile.MOST_FIELDS}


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
        ``cluster_areas``, ``locations`` and ``cases``; under a name, ``<name>``, ``<name>_areas`` and so on.
    path : str or Path
        Its suffix picks the format: .gpkg, .shp, .geojson, .parquet, .kml, .csv or .xlsx. Where a file holds one
        layer, the first goes in `path` and each other in ``<stem>_<layer>`` beside it.
    overwrite : bool
        Replace an earlier export. Other files, and the other layers and styles of a GeoPackage, are never replaced.
        If writing fails, everything stays as it was.
    include_input : bool
        An export holds the input, **which may be rows of patients**. False writes a scan's clusters alone, and only
        a local test's own columns, with its shapes if they are areas.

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
    named = {name: each if include_input else without_input(each) for name, each in _named(results).items()}
    wanted = {
        name: layer_names(name, each, with_input=include_input and has_input(each)) for name, each in named.items()
    }
    destination = destination_of(path, wanted)
    require_free(destination, overwrite=overwrite)
    target, suffix = destination.path, destination.path.suffix.lower()
    layers = [layer for name, result in named.items() for layer in _layers(destination, name, result)]
    with staging(target) as folder:
        if suffix == ".gpkg":
            before = fingerprint(target)
            with geopackage.created(folder / target.name, layers, "export", base=target) as database:
                store(database, named, include_input=include_input)
            if fingerprint(target) != before:
                raise InputError(f"Another program wrote to {target} meanwhile, so it stays as it is. Export again.")
        elif suffix == ".kml":
            write_kml(layers, folder / target.name, _about(named, destination))
        elif suffix == ".xlsx":
            summaries = {destination.layers[name][0]: _summary(result) for name, result in named.items()}
            # Without their shapes, a scan's areas would only repeat its clusters.
            repeats = [destination.layers[name][1:2] for name, result in named.items() if is_scan(result)]
            sheets = [layer for layer in layers if [layer.name] not in repeats]
            write_workbook(sheets, folder / target.name, {**_about(named, destination), "summaries": summaries})
        else:
            _write_apart(layers, folder, destination, _about(named, destination))
        publish(folder, target, overwrite=overwrite, ours=destination.earlier)
    return Path(path).expanduser()


def _named(results: Any) -> dict[str | None, pd.DataFrame]:
    named = dict(results) if isinstance(results, Mapping) else {None: results}
    if not named:
        raise InputError("results is empty. Give at least one result.")
    for name, result in named.items():
        if not isinstance(result, pd.DataFrame):
            raise InputError(f"A result is a frame, not a {type(result).__name__}. Give one, or {{layer name: frame}}.")
        if isinstance(results, Mapping) and not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"{name!r} cannot name a layer. Use one line of text.")
    return named


def _layers(destination: Destination, name: str | None, result: pd.DataFrame) -> list[Layer]:
    """A table of cases that does not suit the format, or whose name is taken, must not stop the export."""
    layers = layers_of(destination.layers[name], result)
    if not is_scan(result) or len(layers) == 1:
        return layers
    cases, usual, suffix = layers[-1], layer_names(name, result)[-1], destination.path.suffix.lower()
    if cases.table.num_columns > _MOST_FIELDS.get(suffix, cases.table.num_columns):
        caution(f"The layer {usual!r} is left out: its {cases.table.num_columns:,} columns are too many for {suffix}.")
        return layers[:-1]
    if cases.name != usual:
        caution(f"The name {usual!r} is taken, so the clusters' cases are in the layer {cases.name!r}.")
    return layers


def _summary(result: Any) -> list[str]:
    """Without the notes. A frame that is no result, or that has lost its input or its columns, has none."""
    with suppress(InputError):
        if hasattr(type(result), "summary"):
            return [line for line in result.summary().splitlines() if not line.startswith("Note: ")]
    return []


def _about(named: Mapping[str | None, pd.DataFrame], destination: Destination) -> dict[str, Any]:
    by_layer = {destination.layers[name][0]: result for name, result in named.items()}
    return {
        **stamp("export"),
        "notes": {layer: notes_of(result) for layer, result in by_layer.items()},
        "settings": {layer: recorded_settings(result) for layer, result in by_layer.items()},
    }


def _write_apart(layers: Sequence[Layer], folder: Path, destination: Destination, about: dict[str, Any]) -> None:
    """A file for each layer."""
    target, suffix = destination.path, destination.path.suffix.lower()
    if suffix == ".shp":
        layers = [part for layer in layers for part in shapefile.of_one_dimension(layer)]
    named = dict(zip(file_names(target, [layer.name for layer in layers]), layers, strict=True))
    about = {**about, "files": {name: _entry(layer) for name, layer in named.items()}}
    for name, layer in named.items():
        if suffix in ENDINGS:
            (shapefile.write_shapefile if suffix == ".shp" else write_csv)(layer, folder / name)
        else:
            (write_geojson if suffix == ".geojson" else write_parquet)(layer, folder / name, about)
    for style in list(folder.glob("*.qml")):
        if has_content(theirs := target.with_name(style.name)) and theirs not in destination.earlier:
            style.unlink()
    if suffix in ENDINGS:
        about["sha256"] = {each.name: checksum(each) for each in sorted(folder.iterdir())}
        text = json.dumps(about, indent=1, ensure_ascii=False)
        side_file(folder / target.name).write_text(text, "utf-8", errors="backslashreplace")


def _entry(layer: Layer) -> dict[str, str | None]:
    crs = None if layer.shapes is None else layer.shapes.crs
    return {"layer": layer.name, "crs": crs and crs.to_string()}
