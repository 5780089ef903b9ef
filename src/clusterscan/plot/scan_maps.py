"""Maps of a scan."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError
from ..results import styling
from ..results.access import extents_of, floats, parts_of, record_of
from ..results.clusters import Clusters
from ..results.summary import name_of, period_of
from ..study import columns, options
from .canvas import KEY_WIDTH, Canvas, View
from .figures import Key, add_legend, panels, require_scan, set_title
from .outlines import Outline, draw_outlines, outline_key, outlines_of
from .shading import Shading, are_points, backdrop, banded, by_label, by_quantile, place_values, shading_of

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
) -> Axes:
    """Map the clusters over each place's own relative risk.

    Significant clusters have a solid outline; others are grey and dashed. Places are coloured by category or by mean
    for models that have no single risk, and as cases or not where each row is one person. In a space-time scan the
    colours cover the dates of the first cluster.

    Parameters
    ----------
    clusters : Clusters
        The map is in their CRS, so ``to_crs`` changes its projection, and other layers can be added to it.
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
    gdf = require_scan(clusters).gdf
    outlines = outlines_of(clusters, show, alpha)
    shading = backdrop(clusters)[1] if column is None else _by_column(clusters.locations, column)
    view = _view(clusters, outlines)
    canvas = Canvas(view, view.axes(ax))
    key = outline_key(outlines, labels) | shading.draw(canvas, view.shapes(gdf), bool(basemap))
    draw_outlines(canvas, view.shapes(clusters), outlines, labels)
    return canvas.finish(name_of(clusters) if title is None else title, key if legend else None, basemap)


def categories(
    clusters: Clusters,
    ax: Any = None,
    *,
    categories: Sequence[Any] | None = None,
    alpha: float | None = None,
    labels: bool = True,
    legend: bool = True,
    basemap: Any = False,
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
    alpha, labels, legend, basemap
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
    names = [options.choice("categories", str(name), known) for name in wanted]
    outlines = outlines_of(clusters, "significant", alpha)
    # Where clusters overlap, a place takes the colour of the most likely.
    inside = np.full(len(analysis.gdf), -1)
    extents = extents_of(clusters)
    for outline in sorted(outlines, key=lambda each: -each.number):
        if outline.significant:
            inside[extents[outline.position].rows] = outline.position
    classes = [("In no significant cluster", "white"), *(band[:2] for band in styling.RELATIVE_RISK)]
    maps = []
    for name in names:
        codes = styling.classify(floats(clusters, f"rr_{name}"), styling.RELATIVE_RISK)
        codes = np.append(np.where(codes < 0, -1, codes + 1), 0)[inside]
        maps.append((name, Shading("Relative risk in the cluster", classes, codes, scale=True), outlines))
    return _draw_panels(
        clusters, ax, maps, labels, legend, basemap, tinted=analysis.overlap == "none" and not analysis.scans_time
    )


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
    show, alpha, labels, legend, basemap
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
    outlines, extents, maps = outlines_of(clusters, show, alpha), extents_of(clusters), []
    for run in runs:
        active = [each for each in outlines if np.isin(extents[each.position].periods, run).any()]
        shading = shading_of(analysis, place_values(analysis, run))
        maps.append((period_of(analysis, run), shading, active))
    return _draw_panels(clusters, ax, maps, labels, legend, basemap)


def _view(clusters: Clusters, outlines: list[Outline]) -> View:
    return View(clusters.geometry.iloc[[each.position for each in outlines]], record_of(clusters).analysis.gdf)


def _by_column(locations: pd.DataFrame, name: Hashable) -> Shading:
    values = columns.column(locations, name)
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        labels = values.astype(object).map(str, na_action="ignore")
        return by_label(str(name), labels.to_numpy(dtype=object), labels.value_counts().sort_index())
    if name in ("rr", "obs_exp") or str(name).startswith("rr_"):
        title = "Observed / expected" if name == "obs_exp" else f"Relative risk {str(name)[3:]}".strip()
        return banded(title, floats(locations, name))
    return by_quantile(str(name), floats(locations, name))


def _draw_panels(
    clusters: Clusters,
    ax: Any,
    maps: list[tuple[str, Shading, list[Outline]]],
    labels: bool,
    legend: bool,
    basemap: Any,
    tinted: bool = False,
) -> Any:
    """With `tinted`, a window over points is filled with their colour, which small dots alone would hardly show."""
    extents = extents_of(clusters)
    outlines = sorted({each for _, _, some in maps for each in some}, key=lambda each: each.position)
    view = _view(clusters, outlines)
    places, windows = view.shapes(record_of(clusters).analysis.gdf), view.shapes(clusters)
    axes = panels(ax, len(maps), view.shape, KEY_WIDTH * legend)
    flat, key = np.ravel(axes), outline_key(outlines, labels)
    for number, (title, shading, active) in enumerate(maps):
        canvas = Canvas(view, flat[number])
        _merge(key, shading.draw(canvas, places, bool(basemap), shrink=0.5))
        if tinted and are_points(places):
            for each in reversed([each for each in active if each.significant]):
                color = shading.colors()[extents[each.position].rows[0]]
                canvas.draw(windows[[each.position]], color, "none", alpha=0.45, zorder=0.5)
        draw_outlines(canvas, windows, active, labels)
        set_title(canvas.finish("", basemap=basemap, scale=number == 0), title, size=9)
    for spare in flat[len(maps) :]:
        spare.set_axis_off()
    if legend and ax is None:
        add_legend(flat[0].figure, key, loc="outside right upper")
    elif legend:
        add_legend(flat[len(maps) - 1], key, loc="upper left", bbox_to_anchor=(1, 1))
    return axes


def _merge(key: Key, more: Key) -> None:
    for heading, entries in more.items():
        known = key.setdefault(heading, [])
        known += [entry for entry in entries if entry[1] not in [words for _, words in known]]
