"""Interactive maps, with folium."""

from collections.abc import Iterable
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...results import styling
from ...results.access import alpha_of, extents_of, is_scan, parts_of
from ...results.display import HEADINGS, cell, heading, units, withheld
from ...results.naming import place_names, with_named_centers
from ...results.summary import name_of
from ...study import columns
from ..figures import require_scan
from ..maps.outlines import MOST_NUMBERED, Outline, is_anonymized, outlines_of, shown
from ..maps.view import View
from ..shading import backdrop
from .legend import inert, legend_of
from .offline import map_over

_MOST_FIELDS, _MOST_HIDDEN, _LEGEND_WIDTH = 14, 50, 220
#: With no CRS the map is laid on a square of this many pixels at zoom 0.
_PLANE = 64
#: The keywords of geopandas' ``explore`` that are about the map and not the layer.
_OF_THE_MAP = (
    "tiles", "attr", "width", "height", "control_scale", "location", "zoom_start", "min_zoom", "max_zoom",
    "prefer_canvas", "zoom_control",
)  # fmt: skip
_UNSHOWN = ("cluster", "statistic", "llr", "p_gumbel", "obs_exp", "angle", "axis_ratio", "radius")


def by_column(frame: gpd.GeoDataFrame, column: Any, **keywords: Any) -> folium.Map:
    """geopandas' own map, which would otherwise run users' text as HTML."""
    table = gpd.GeoDataFrame(frame.copy())
    for name in table.columns.drop(table.active_geometry_name):
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].astype(object).map(lambda value: inert(cell(None, value, 1)), na_action="ignore")
    names = {name: inert(name) for name in table.columns.drop(table.active_geometry_name)}
    for keyword in ("tooltip", "popup"):
        if not isinstance(keywords.get(keyword, True), int):
            keywords[keyword] = [inert(name) for name in _names(keywords[keyword])]
    column = names.get(column, column) if isinstance(column, str) else column
    if keywords.get("m") is None and len(table):
        own = {name: keywords.pop(name) for name in _OF_THE_MAP if name in keywords}
        ground = {"crs": "Simple", "tiles": None} if table.crs is None else {}
        own = {"control_scale": True, "tiles": "OpenStreetMap", "attr": None, **own, **ground}
        page = keywords["m"] = map_over(**own, **keywords.pop("map_kwds", {}))
        west, south, east, north = (table if table.crs is None else table.to_crs(4326)).total_bounds.tolist()
        if "location" not in own and "zoom_start" in own:
            page.location = [(south + north) / 2, (west + east) / 2]
        elif "location" not in own:
            page.fit_bounds([[south, west], [north, east]])
    return table.rename(columns=names).explore(column, **keywords)


def explore(
    clusters: Any, show: str, tooltip: Any, tiles: Any, attr: str | None, m: folium.Map | None, name: Any = None
) -> folium.Map:
    analysis, alpha = require_scan(clusters), alpha_of(clusters)
    extra = {each: columns.column(analysis.gdf, each).astype(str).array for each in _names(tooltip)}
    titles, clusters = place_names(clusters, name), with_named_centers(clusters, name)
    # A large map can have thousands of weak clusters, each of which would add its outline to the page.
    clusters = clusters.iloc[np.union1d(shown(clusters, show, alpha), np.arange(min(len(clusters), _MOST_HIDDEN)))]
    first, outlines = shown(clusters, show, alpha), outlines_of(clusters, "all", None)
    places, windows = _web_shapes(analysis.gdf, clusters)
    switches = folium.LayerControl(collapsed=False) if m is None else None
    m = _map_of(places, clusters.crs, tiles, attr) if m is None else m

    values, shading = backdrop(clusters)
    values = values[[each for each in values if each not in _UNSHOWN and not each.startswith(("obs_", "exp_"))]]
    within = np.full(len(places), "", dtype=object)
    extents = extents_of(clusters)
    for each in reversed(outlines):
        within[extents[each.position].rows] = f"In cluster {each.number}: {each.details}"
    records = pd.DataFrame({**extra, **values}, index=values.index).to_dict("records")
    tips = [_tip(title, row, alpha, note) for title, row, note in zip(titles, records, within, strict=True)]
    fill = {"color": styling.BORDER, "weight": 0.5, "fillOpacity": 0.75}
    order = shading.drawing_order()
    styles = [{**fill, "fillColor": color} for color in shading.colors()[order]]
    _layer(places[order], [tips[row] for row in order], styles, name="Locations").add_to(m)

    significant = [each for each in outlines if each.significant]
    on = [each for each in outlines if not each.significant and each.position in first]
    off = [each for each in outlines if not each.significant and each.position not in first]
    for kind, some, visible in (
        ("Other clusters", off, False),
        (on and on[0].kind, on, True),
        ("Significant clusters", significant, True),
    ):
        if some:
            _cluster_layer(clusters, windows, some, folium.FeatureGroup(inert(kind), show=visible)).add_to(m)
    legend_of(name_of(clusters), outlines, shading).add_to(m)
    if switches is not None:
        switches.add_to(m)
    return m


def explore_test(frame: Any, column: Any, **keywords: Any) -> folium.Map:
    if is_anonymized(frame) and column is None and set(keywords) <= {"show", "tiles", "attr", "m"}:
        return _anonymized(frame, **keywords)
    return by_column(frame, column, **keywords)


def _anonymized(
    frame: Any, show: str = "significant", tiles: Any = "OpenStreetMap", attr: str | None = None, m: Any = None
) -> folium.Map:
    """Numbered outlines, and nothing under them."""
    outlines, (windows,) = outlines_of(frame, show, None), _web_shapes(frame)
    m = _map_of(windows, frame.crs, tiles, attr) if m is None else m
    if outlines:
        _cluster_layer(frame, windows, outlines, folium.FeatureGroup("Clusters")).add_to(m)
    legend_of(name_of(frame), outlines).add_to(m)
    return m


def _map_of(shapes: Any, crs: Any, tiles: Any, attr: str | None) -> folium.Map:
    ground = {"crs": "Simple", "tiles": None} if crs is None else {"tiles": tiles, "control_scale": True}
    page = map_over(attr=attr, prefer_canvas=True, zoom_snap=0.25, zoom_animation=False, font_size="12px", **ground)
    if len(shapely.get_coordinates(shapes)):
        west, south, east, north = shapely.total_bounds(shapes).tolist()
        page.fit_bounds(
            [[south, west], [north, east]],
            padding_top_left=(20, 20),
            padding_bottom_right=(_LEGEND_WIDTH, 20),
            max_zoom=16,
        )
    return page


def _names(names: Any) -> list:
    if names is None or isinstance(names, bool):
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _web_shapes(*frames: Any) -> list[np.ndarray]:
    """Each frame's shapes in longitude and latitude, or with no CRS on a small plane."""
    if frames[-1].crs is not None:
        frames = tuple(each.geometry.set_crs(each.crs or frames[-1].crs).to_crs(4326) for each in frames)
    view = View(*frames)
    origin, scale = (0, 1) if view.crs is not None else (view.bounds[:2], _PLANE / view.size)
    return [shapely.transform(view.shapes(each), lambda xy: ((xy - origin) * scale).round(6)) for each in frames]


def _tip(title: Any, row: dict[Any, Any], alpha: float, note: str = "") -> str:
    cells = "".join(
        f'<tr><td style="padding-right:12px">{inert(heading(name))}</td><td>{inert(cell(name, value, alpha))}</td></tr>'
        for name, value in [(name, value) for name, value in row.items() if pd.notna(value) is not False][:_MOST_FIELDS]
    )
    return (
        f'<div style="font-size:12px"><b>{inert(title)}</b>'
        f'<table style="margin:0;font-size:inherit">{cells}</table>{inert(note)}</div>'
    )


def _layer(shapes: np.ndarray, tips: list[str], styles: list[dict], **keywords: Any) -> folium.GeoJson:
    features = [
        {"type": "Feature", "id": str(row), "geometry": shape.__geo_interface__, "properties": {"tip": tip}}
        for row, (shape, tip) in enumerate(zip(shapes, tips, strict=True))
    ]
    return folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        style_function=lambda feature: styles[int(feature["id"])],
        smooth_factor=0.2,
        marker=folium.CircleMarker(radius=4, fill=True),
        tooltip=folium.GeoJsonTooltip(["tip"], labels=False),
        **keywords,
    )


def _cluster_layer(clusters: Any, windows: np.ndarray, outlines: list[Outline], group: Any) -> Any:
    """Outlines alone, so that the pointer still reaches the places inside."""
    rows, alpha = [each.position for each in outlines], alpha_of(clusters)
    risks = [f"rr_{each}" for each in parts_of(require_scan(clusters))] if is_scan(clusters) else []
    shown_columns = [name for name in clusters if name not in _UNSHOWN and (name in HEADINGS or name in risks)]
    shown_columns.sort(key=lambda name: name != "p_value")
    table = pd.DataFrame(clusters[shown_columns]).iloc[rows]
    table = table.rename(columns=units(clusters)) if is_scan(clusters) else withheld(table)
    records = table.to_dict("records")
    tips = [
        _tip(f"Cluster {each.number}: {each.kind}", row, alpha) for each, row in zip(outlines, records, strict=True)
    ]
    styles = [
        {"color": each.color, "weight": 3} if each.significant else {"color": each.color, "weight": 2, "dashArray": "6"}
        for each in outlines
    ]
    edges = [shapely.boundary(shape) or shape for shape in windows[rows]]
    _layer(np.array(edges), tips, styles).add_to(group)
    for each, tip in zip(outlines[:MOST_NUMBERED], tips, strict=False):
        if len(points := shapely.get_coordinates(windows[each.position])):
            badge = (
                f'<div style="background:{each.color};border:1px solid white;color:white;'
                f'font:bold 12px/18px sans-serif;text-align:center">{each.number}</div>'
            )
            icon = folium.DivIcon(badge, icon_size=(20, 20), icon_anchor=(10, 18))
            folium.Marker(
                points[points[:, 1].argmax(), ::-1].tolist(), icon=icon, tooltip=tip, z_index_offset=-1000 * each.number
            ).add_to(group)
    return group
