"""Maps of a scan."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...errors import InputError
from ...results import styling, themes
from ...results.access import extents_of, floats, parts_of, record_of
from ...results.backdrop import are_points, place_theme, place_values
from ...results.clusters import Clusters
from ...results.naming import category_column, category_name
from ...results.summary import name_of, period_of
from ...results.themes import Theme
from ...study import columns, options
from ..figures import Key, require_scan
from ..look import Breaks, Colors, Look
from ..shading import Shading, backdrop
from .canvas import Canvas, Sheet, view_for
from .outlines import Outline, draw_outlines, in_sight, is_anonymized, outline_key, outlines_of
from .view import View

Show = Literal["significant", "all"]


def clusters(
    clusters: Clusters,
    ax: Axes | None = None,
    *,
    column: Hashable | None = None,
    show: Show = "significant",
    alpha: float | None = None,
    labels: bool = True,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    name: Hashable | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Axes:
    """Map the clusters over each place's own relative risk.

    Significant clusters have a solid outline; others are grey and dashed. Places are coloured by category or by mean
    for models that have no single risk, and as cases or not where each row is one person. In a space-time scan the
    colours cover the dates of the first cluster.

    Parameters
    ----------
    clusters : Clusters
        Or the result of `cs.anonymize`. ``to_crs`` changes the map's projection, and other layers in the same CRS can
        be added to it. A wide map in longitude and latitude gets an equal-area projection, and so do those layers.
    ax : matplotlib Axes, optional
    column : str, optional
        Colour the places by this column of ``clusters.locations`` instead.
    show : {"significant", "all"}
        If no cluster is significant, the most likely is shown.
    alpha : float, optional
        The significance level. By default, the scan's.
    labels, legend : bool
        Number the clusters, and explain the symbols.
    basemap : bool, str or xyzservices.TileProvider
        True fetches OpenStreetMap's tiles; a provider, its name or a URL fetches others. If they cannot be had, there
        is a warning and the rest is drawn.
    title : str, optional
    name : str, optional
        A column of the scanned frame with the places' names. The legend then names each cluster's centre.
    background : GeoDataFrame, optional
        Drawn in grey underneath, such as the districts around some points.
    extent : tuple, geometry or GeoDataFrame, optional
        The ground to show: (west, south, east, north) in the result's CRS, or anything with a shape, such as
        ``clusters.head(1)``.
    colors : str, list or dict, optional
        "greyscale" for print, a matplotlib colour map, a colour for each class from the lowest, or colours by class.
    breaks : list of float, optional
        Where one class of numbers ends and the next begins.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> found = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> cs.plot.clusters(found).get_title("left")
    'Spatial Poisson scan'
    """
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    if is_anonymized(clusters):
        return map_anonymized(clusters, ax, look, show, labels)
    require_scan(clusters)
    outlines = outlines_of(clusters, show, alpha, name, look.grey)
    if column is None:
        shading = backdrop(clusters, look)[1]
    else:
        locations = clusters.locations
        shading = _by_column(columns.column(locations, column), look)
    return map_scan(clusters, ax, look, shading, outlines, labels, name_of(clusters))


def map_scan(
    clusters: Clusters, ax: Any, look: Look, shading: Shading, outlines: list[Outline], labels: bool, title: str
) -> Axes:
    canvas = Canvas(_view(clusters, outlines, look, ax), ax, look)
    outlines = in_sight(canvas, canvas.view.shapes(clusters), outlines)
    return canvas.finish(title, outline_key(outlines, labels) | _draw(canvas, clusters, shading, outlines, labels))


def map_anonymized(frame: gpd.GeoDataFrame, ax: Any, look: Look, show: Show, labels: bool) -> Axes:
    outlines = outlines_of(frame, show, None, grey=look.grey)
    look.refuse_breaks()
    canvas = Canvas(view_for(look, ax, frame), ax, look)
    shapes = canvas.view.shapes(frame)
    for each in outlines:
        canvas.draw(shapes[[each.position]], each.color, "none", alpha=0.15 * each.significant)
    draw_outlines(canvas, shapes, outlines := in_sight(canvas, shapes, outlines), labels)
    return canvas.finish(name_of(frame), outline_key(outlines, labels))


def categories(
    clusters: Clusters,
    ax: Any = None,
    *,
    categories: Sequence[Any] | None = None,
    alpha: float | None = None,
    labels: bool = True,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    name: Hashable | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Any:
    """Map each category's relative risk inside the significant clusters, a panel for each category or data stream.

    The test is of the whole mix, so a colour in one panel is not a test of that category.

    Parameters
    ----------
    clusters : Clusters
        Of `Multinomial`, `Ordinal` or several streams.
    ax : array of matplotlib Axes, optional
        One for each panel.
    categories : list, optional
        By default, all.
    alpha, labels, name, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    array of matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids").eval("white = births74 - nonwhite_births74")
    >>> found = cs.scan(counties, cs.Multinomial(["white", "nonwhite_births74"]), replicates=99, seed=1)
    >>> [ax.get_title("left") for ax in cs.plot.categories(found)]
    ['white', 'nonwhite_births74']
    """
    analysis = require_scan(clusters)
    known = parts_of(analysis)
    if not known:
        raise InputError("This scan has no categories or streams with risks of their own. Use cs.plot.clusters.")
    wanted = known if categories is None else np.atleast_1d(np.array(categories, dtype=object))
    parts = [options.choice("categories", str(each), known) for each in wanted]
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    outlines = outlines_of(clusters, "significant", alpha, name, look.grey)
    found, extents = [each for each in outlines if each.significant], extents_of(clusters)
    # Where clusters overlap, a place takes the colour of the most likely.
    inside = np.full(len(analysis.gdf), -1)
    for outline in reversed(found):
        inside[extents[outline.position].rows] = outline.position
    risks = np.column_stack([floats(clusters, f"rr_{each}") for each in parts])
    scale = styling.risk_scale(risks[[each.position for each in found]])
    theme = look.applied(Theme("Relative risk in the cluster", scale, "rr", is_ratio=True))
    outside = styling.Band("In no significant cluster", "#ffffff", rank=-1, size=0.5)
    headings = [category_name(category_column(analysis), each) for each in parts]
    sheet = Sheet(_view(clusters, outlines, look, ax), ax, look, headings)
    sheet.explain(outline_key(outlines, labels))
    windows = sheet.view.shapes(clusters)
    # Small dots alone would hardly show a window's colour.
    tinted = analysis.overlap == "none" and not analysis.scans_time and are_points(np.asarray(analysis.gdf.geometry))
    for canvas, own in zip(sheet, risks.T, strict=True):
        codes = styling.classify(own, theme.bands)
        codes = np.append(np.where(codes < 0, -1, codes + 1), 0)[inside]
        shading = Shading(replace(theme, bands=[outside, *theme.bands]), codes, look.grey)
        for each in reversed(found) if tinted else ():
            color = shading.bands[codes[extents[each.position].rows[0]]].color
            canvas.draw(windows[[each.position]], color, "none", alpha=0.7, zorder=0.5)
        sheet.explain(_draw(canvas, clusters, shading, outlines, labels, shrink=0.5))
    return sheet.finish()


def periods(
    clusters: Clusters,
    ax: Any = None,
    *,
    n_panels: int = 12,
    show: Show = "significant",
    alpha: float | None = None,
    labels: bool = True,
    legend: bool = True,
    basemap: Any = False,
    title: str | None = None,
    name: Hashable | None = None,
    background: gpd.GeoDataFrame | None = None,
    extent: Any = None,
    colors: Colors = None,
    breaks: Breaks = None,
) -> Any:
    """Map a space-time scan period by period, with each cluster in the panels that it lasts into.

    Parameters
    ----------
    clusters : Clusters
    ax : array of matplotlib Axes, optional
        One for each panel. Their number then stands for `n_panels`.
    n_panels : int
        The most panels. With more periods than that, a panel covers several, and its title gives their dates. Of a
        prospective scan, only the periods that a cluster can reach back to are shown.
    show, alpha, labels, name, title, background, extent, colors, breaks, legend, basemap
        As for `clusters`.

    Returns
    -------
    array of matplotlib Axes

    Examples
    --------
    >>> import clusterscan as cs
    >>> patients = cs.datasets.load("burkitt")
    >>> found = cs.scan(patients, cs.SpaceTimePermutation(), time=cs.Time("date", "year"), replicates=99, seed=1)
    >>> [ax.get_title("left") for ax in cs.plot.periods(found, n_panels=3)]
    ['1961 to 1965', '1966 to 1970', '1971 to 1975']
    """
    analysis = require_scan(clusters)
    if not analysis.scans_time or analysis.window is None:
        raise InputError("A panel per period needs a scan in space and time. Use cs.plot.clusters or time_series.")
    most = options.integer("n_panels", n_panels if ax is None else np.size(ax))
    every = np.arange(analysis.stage.study.period_count)
    if analysis.time.prospective:
        every = every[-analysis.stage.study.periods.lengths()[1] :]
    # Counted back from the end, like the periods themselves, so that only the first panel can be short.
    step = -(-len(every) // most)
    runs = np.split(every, np.arange(len(every) - step, 0, -step)[::-1])
    look = Look(title, background, extent, colors, breaks, legend, basemap)
    outlines, extents = outlines_of(clusters, show, alpha, name, look.grey), extents_of(clusters)
    sheet = Sheet(_view(clusters, outlines, look, ax), ax, look, [period_of(analysis, run) for run in runs])
    sheet.explain(outline_key(outlines, labels))
    for canvas, run in zip(sheet, runs, strict=True):
        active = [each for each in outlines if np.isin(extents[each.position].periods, run).any()]
        values = place_values(analysis, run)
        shading = Shading.of(place_theme(analysis, values), values, look)
        sheet.explain(_draw(canvas, clusters, shading, active, labels, shrink=0.5))
    return sheet.finish()


def _view(clusters: Clusters, outlines: list[Outline], look: Look, ax: Any) -> View:
    windows = clusters.geometry.iloc[[each.position for each in outlines]]
    return view_for(look, ax, record_of(clusters).analysis.gdf, windows=[windows])


def _by_column(values: pd.Series, look: Look) -> Shading:
    name, theme = str(values.name), None
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        values = values.astype(object).map(str, na_action="ignore")
        theme = themes.categories(name, "value", values.value_counts().sort_index())
    elif name in ("rr", "obs_exp") or name.startswith("rr_"):
        theme = themes.risks(
            "Observed / expected" if name == "obs_exp" else f"Relative risk {name[3:]}".strip(), "value"
        )
    rows = pd.DataFrame({"value": values.array})
    return Shading.of(theme or themes.fifths(name, "value", floats(rows, "value")), rows, look)


def _draw(
    canvas: Canvas,
    clusters: Clusters,
    shading: Shading,
    outlines: list[Outline],
    labels: bool,
    shrink: float = 1,
) -> Key:
    """A window passes through its furthest member, so members that are points are drawn over its outline."""
    places, extents = canvas.view.shapes(record_of(clusters).analysis.gdf), extents_of(clusters)
    members = np.zeros(len(places), dtype=bool)
    for each in outlines:
        members[extents[each.position].rows] = True
    pale = any(each.significant for each in outlines)
    key = canvas.shade(shading, places, shrink=shrink, lifted=members, pale=pale)
    draw_outlines(canvas, canvas.view.shapes(clusters), outlines, labels, small=shrink < 1)
    return key
