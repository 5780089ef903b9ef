"""Results as map layers: typed fields, shapes and a style."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import shapely

from ..errors import InputError
from ..results.access import alpha_of, is_scan, notes_of, record_of, sides_of
from ..results.backdrop import backdrop_of, place_theme, place_values, rows_are_people
from ..results.frames import json_safe
from ..results.listing import cases_up_to, on_the_map
from ..results.themes import CERTAINTY, contours_of
from ..study.cautions import silenced
from .fields import distinct_names, fields_of
from .styles.places import case_style, shaded_style
from .styles.symbols import Style, style_of

_KINDS = ("Point", "LineString", "Polygon")
#: Spreadsheets stop at about this many rows, and overlapping clusters can repeat each case many times.
_MOST_CASES = 1_000_000
#: The columns of `locations` that cover the dates of the first cluster.
_IN_PERIOD = {
    "observed": "period_obs",
    "expected": "period_exp",
    "rr": "period_rr",
    "mean_in": "period_mean",
    "dominant": "period_dominant",
}


@dataclass(frozen=True)
class Layer:
    name: str
    table: pa.Table
    #: None for a plain table.
    shapes: gpd.GeoSeries | None
    style: Style
    notes: Sequence[str] = ()

    @property
    def dimension(self) -> int:
        """0, 1 or 2, for the commonest of points, lines and polygons. An empty layer holds polygons."""
        return _dimension(self.shapes)

    def write(self, path: Path, driver: str, names: Sequence[str], geometry_name: str, **options: Any) -> None:
        """Write the layer with GDAL, with `names` for its fields."""
        table = self.table.rename_columns(list(names))
        if self.shapes is not None:
            kind, shapes = _one_kind(np.asarray(self.shapes.array))
            table = table.append_column(geometry_name, pa.array(shapely.to_wkb(shapes), pa.binary()))
            crs = self.shapes.crs
            options |= {"geometry_name": geometry_name, "geometry_type": kind, "crs": crs and crs.to_wkt()}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_arrow(table, str(path), layer=self.name, driver=driver, **options)


def recorded_settings(result: pd.DataFrame) -> dict[str, Any]:
    if is_scan(result):
        return result.settings
    settings = result.attrs.get("settings")
    return json_safe(settings) if isinstance(settings, Mapping) else {}


def scan_layer_names(name: str | None) -> list[str]:
    if name is None:
        return ["clusters", "cluster_areas", "locations", "cases"]
    return [name, f"{name}_areas", f"{name}_locations", f"{name}_cases"]


def layer_names_of_test(name: str | None, test: str) -> list[str]:
    return [name or test, *[f"{name}_contours" if name else "contours"] * (test == "risk_surface")]


def layer_names(name: str | None, result: pd.DataFrame, *, with_input: bool = True) -> list[str]:
    """The layers of a result. `name` is its key, if it came in a mapping."""
    if not is_scan(result):
        test = str(recorded_settings(result).get("test") or "results")
        return layer_names_of_test(name, test)[: 2 if {"contour", "label", "geometry"} <= set(result.columns) else 1]
    return scan_layer_names(name)[: None if with_input else 1]


def layers_of(names: Sequence[str], result: pd.DataFrame) -> list[Layer]:
    """A layer for each of `names`, which stand for those of `layer_names`."""
    settings = recorded_settings(result)
    if not is_scan(result):
        layers = [layer_of(names[0], result, settings)]
        layers += [layer_of(each, contours_of(result), settings, "contours") for each in names[1:]]
        return [replace(layer, notes=notes_of(result)) for layer in layers]
    # After filtering, an unnamed index only repeats what the column "cluster" says.
    clusters = result.reset_index(drop=True) if result.index.names == [None] else result
    if settings["direction"] == "both":
        with suppress(InputError):  # Without the input or the columns that tell, the style makes do with those it has.
            settings["sides"] = dict(zip(clusters["cluster"].tolist(), sides_of(clusters), strict=True))
    layers = [layer_of(names[0], clusters, settings, "windows")]
    if len(names) > 1:
        layers.append(layer_of(names[1], clusters.areas, settings, "areas"))
        layers += [_locations(names[2], clusters, settings), _cases(names[3], clusters, settings)]
    return [replace(layer, notes=notes_of(result)) for layer in layers]


def _locations(name: str, clusters: pd.DataFrame, settings: Mapping[str, Any]) -> Layer:
    """Shaded as `plot.clusters` does. A line list with one kind of people marks the clusters' patients."""
    layer, record = layer_of(name, clusters.locations, settings, "places"), record_of(clusters)
    analysis = record.analysis
    if record.certainty is not None:
        return replace(layer, style=shaded_style(CERTAINTY, {}, ""))
    if analysis.window is None:
        return layer
    with silenced():
        if rows_are_people(analysis):
            values, during = place_values(analysis), ""
        else:
            values, during = backdrop_of(clusters if "p_value" in clusters.columns else clusters.assign(p_value=np.nan))
        theme = place_theme(analysis, values)
    if theme is None or (theme.numbers == "observed" and (values["observed"] > 0).all()):
        return layer
    wanted = _IN_PERIOD if during else {"trend_in": "trend_in"}
    own = [each for each in wanted if each in values and (during or each not in layer.table.column_names)]
    added = dict(zip(own, distinct_names([wanted[each] for each in own], layer.table.column_names), strict=True))
    table = layer.table
    for field, column in zip(added.values(), fields_of(values[own]).columns if own else [], strict=True):
        table = table.append_column(field, column)
    return replace(layer, table=table, style=shaded_style(theme, added, during))


def _cases(name: str, clusters: pd.DataFrame, settings: Mapping[str, Any]) -> Layer:
    cases = on_the_map(cases_up_to(clusters, _MOST_CASES, "the layer of cases")[0], clusters)
    layer, alpha = layer_of(name, cases, settings, "places"), alpha_of(clusters)
    significant = clusters["cluster"][clusters["p_value"] <= alpha].tolist() if "p_value" in clusters.columns else []
    return replace(layer, style=case_style(layer.table, settings, significant))


def layer_of(name: str, frame: pd.DataFrame, settings: Mapping[str, Any], role: str | None = None) -> Layer:
    mapped = isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns
    shapes = gpd.GeoSeries(frame.geometry.array) if mapped else None
    table = fields_of(frame)
    if not table.num_columns:  # Arrow cannot count the rows of no columns.
        table = pa.table({"index": np.arange(len(frame))})
    return Layer(name, table, shapes, style_of(table, settings, polygons=_dimension(shapes) == 2, role=role))


def is_on_earth(crs: pyproj.CRS | None) -> bool:
    """Whether coordinates can be turned into longitude and latitude."""
    if crs is None:
        return False
    try:
        pyproj.Transformer.from_crs(crs, 4326)
    except pyproj.exceptions.ProjError:
        return False
    return True


def file_names(path: Path, layers: Sequence[str]) -> list[str]:
    """For formats with one layer in a file: the first has the name asked for, and the others add their own to it."""
    endings = distinct_names(layers[1:], spell=lambda name: "".join(c if c.isalnum() else "_" for c in name), width=60)
    return [path.name, *(f"{path.stem}_{ending}{path.suffix}" for ending in endings)]


def _dimension(shapes: gpd.GeoSeries | None) -> int:
    found = np.array([], dtype=int) if shapes is None else shapely.get_dimensions(np.asarray(shapes.array))
    return int(np.bincount(found[found >= 0]).argmax()) if (found >= 0).any() else 2


def _one_kind(shapes: np.ndarray) -> tuple[str, np.ndarray]:
    """The layer's geometry type, and its shapes: all multi-part if any is. QGIS splits a layer of mixed types."""
    shapes = shapes.copy()
    shapes[shapely.is_empty(shapes)] = None
    found = set(gpd.GeoSeries(shapes).geom_type.dropna()) or {"MultiPolygon"}
    for kind in _KINDS:
        if found == {kind, f"Multi{kind}"}:
            multi = getattr(shapely, f"Multi{kind}")
            shapes[:] = [multi([each]) if each is not None and each.geom_type == kind else each for each in shapes]
            found = {f"Multi{kind}"}
    if len(found) > 1:
        return "Unknown", shapes
    return found.pop() + (" Z" if shapely.has_z(shapes).any() else ""), shapes
