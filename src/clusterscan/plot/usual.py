"""The pictures that suit each kind of result, for reports and for the command line."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ..results import summary
from ..results.access import alpha_of, is_scan, p_values_of, parts_of, record_of, settings_in
from ..results.findings_summary import is_chart
from ..results.privacy import without_input
from ..results.themes import theme_of
from ..wording import counted
from .charts.classical import control_chart, moran_scatter, series_keys
from .charts.ratios import funnel, is_near_repeat, near_repeats
from .charts.risks import relative_risks
from .charts.scans import replicates, size_criteria, time_series
from .delays import delays
from .figures import MOST_PANELS
from .maps import places, scans
from .maps.findings import ground_of, is_mappable
from .maps.groups import panels_of
from .maps.outlines import is_anonymized
from .maps.significance import significance

_MOST_CHARTS = 3
_MAPS: dict[str, tuple[Callable[..., Any], str]] = {
    "local_moran": (places.local_moran, "Hot spots, cold spots and outliers."),
    "getis_ord": (places.hot_spots, "Hot spots are red and cold spots blue. Darker is stronger evidence."),
    "emerging_hot_spots": (places.hot_spots, "Hot spots have warm colours, and cold spots cool ones."),
    "rates": (places.rates, "Each area's ratio, drawn towards the usual one where it rests on few cases."),
    "risk_surface": (
        places.risk_surface,
        "The relative risk, with tolerance contours round the cells where it is high (solid) or low (dashed). Unless "
        "the test of the whole surface is significant, the contours are probably chance.",
    ),
}


class Drawing(NamedTuple):
    """A picture that is yet to be drawn. A map shows the input's places, and takes every map's keywords."""

    draw: Callable[..., Any]
    caption: str
    is_map: bool = False


def drawings_of(result: pd.DataFrame, name: Hashable | None = None, ground: Any = None) -> list[Drawing]:
    """The main one first. `ground` goes under a result that does not hold its own places."""
    return list(_of_scan(result, name) if is_scan(result) else _of_test(result, name, ground))


def without_people(result: pd.DataFrame) -> pd.DataFrame:
    """What may be charted when the input is left out. Without their own dates, cases are charted in their order."""
    if (shown := without_input(result)) is not result:
        shown.attrs["settings"] = {name: value for name, value in settings_in(shown).items() if name != "time"}
    return shown


def _of_scan(clusters: Any, name: Hashable | None) -> Iterator[Drawing]:
    record, alpha = record_of(clusters), alpha_of(clusters)
    analysis, found = record.analysis, (p_values_of(clusters) <= alpha).any()
    parts, mapped = len(parts_of(analysis)), analysis.window is not None
    if mapped:
        caption = "The clusters as scanned. A window marks roughly where the data differ; it is not a boundary."
        yield Drawing(partial(scans.clusters, clusters, name=name), caption, True)
    if mapped and record.certainty is not None:
        yield Drawing(partial(places.certainty, clusters), "How certain it is that each place is in a cluster.", True)
    if found and (parts or {"rr", "rr_fair"} <= set(clusters.columns)):
        yield Drawing(partial(relative_risks, clusters, name=name), "Each relative risk, and the counts behind it.")
    if mapped and found and 0 < parts <= MOST_PANELS:
        caption = "Each category's risk in a cluster, relative to outside it."
        yield Drawing(partial(scans.categories, clusters, name=name), caption, True)
    if mapped and found and analysis.scans_time:
        caption = "Each period, with the clusters that last into it."
        yield Drawing(partial(scans.periods, clusters, name=name), caption, True)
    if analysis.time is not None:
        for each in clusters["cluster"].iloc[summary.notable(clusters, alpha)[:_MOST_CHARTS]]:
            caption = f"Observed and expected at the locations of cluster {each}, over the whole study period."
            yield Drawing(partial(time_series, clusters, cluster=each, name=name), caption)
    if len(record.maxima) and len(clusters):
        yield Drawing(partial(replicates, clusters), "The strongest window in each data set simulated with no cluster.")
    if analysis.reported.criterion:
        yield Drawing(partial(size_criteria, clusters), "The largest reported size that each criterion would choose.")


def _of_test(result: pd.DataFrame, name: Hashable | None, ground: Any) -> Iterator[Drawing]:
    settings = settings_in(result)
    test, groups = settings.get("test", ""), len(list(panels_of(result)))
    if is_chart(result):
        yield from _control_charts(result)
    elif is_near_repeat(result):
        for heading, rows in list(panels_of(result))[: _MOST_CHARTS * bool(len(result))]:
            yield Drawing(
                partial(near_repeats, rows),
                "Pairs of cases by how far apart they are" + f": {heading}" * bool(heading) + ".",
            )
    elif test == "delays":
        yield Drawing(partial(delays, result), "The share of the cases that is in after each delay.")
    elif is_anonymized(result) and is_mappable(result):
        # It is for publication, so it never lies over another result's places.
        yield Drawing(partial(scans.clusters, result), "Each shape holds a cluster, and is wider than it.", True)
    elif is_mappable(result) and test in _MAPS and theme_of(result.columns, settings) and groups <= MOST_PANELS:
        yield Drawing(partial(_MAPS[test][0], result), _MAPS[test][1], True)
    elif is_mappable(result):
        background = ground if ground_of([result]) is None else None
        yield Drawing(partial(significance, result, background=background), "Darker is stronger evidence.", True)
    if groups == 1 and test == "local_moran":
        yield Drawing(partial(moran_scatter, result), "Each place against its neighbours.")
    if test == "rates" and len(result) > 1:
        yield Drawing(partial(funnel, result, name=name), "Ratios that rest on few cases vary more by chance.")


def _control_charts(chart: pd.DataFrame) -> Iterator[Drawing]:
    if not (keys := series_keys(chart)):
        if len(chart):
            yield Drawing(partial(control_chart, chart), "An alarm is raised where the statistic passes its limit.")
        return
    alarms = chart.groupby(keys, observed=True)["alarm"].sum().sort_values(ascending=False, kind="stable")
    for series, count in alarms.head(_MOST_CHARTS).items():
        caption = f"Series {series}, with {counted(count, 'alarm')}. Series with the most alarms are shown."
        yield Drawing(partial(control_chart, chart, series=series), caption)
