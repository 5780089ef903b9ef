"""What a report says and shows about one result."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from .. import plot
from ..plot.classical_charts import series_keys
from ..plot.figures import MOST_PANELS
from ..plot.significance_maps import ground_of, is_mappable
from ..results import display, summary
from ..results.access import added_columns, alpha_of, distinct, is_scan, p_values_of, parts_of, record_of, settings_in
from ..results.findings_summary import conclusions, is_chart
from ..wording import counted
from .methods import Bibliography, other_methods, scan_methods

_MOST_ROWS, _MOST_CHARTS, _MOST_RISKS = 50, 3, 12
_DOTS_PER_INCH = 150


@dataclass(frozen=True)
class Picture:
    png: str
    caption: str
    #: In CSS pixels.
    width: int

    @classmethod
    def of(cls, axes: Any, caption: str) -> "Picture":
        content = io.BytesIO()
        figure = np.ravel(axes)[0].figure
        figure.savefig(content, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight", metadata={"Software": None})
        return cls(base64.b64encode(content.getvalue()).decode(), caption, round(100 * figure.get_figwidth()))


@dataclass(frozen=True)
class Section:
    name: str
    lead: str
    findings: list[str]
    table: Markup
    methods: str
    #: The pictures before and after the table.
    maps: list[Picture]
    charts: list[Picture]


def section_of(name: str, result: Any, books: Bibliography, basemap: Any, ground: Any) -> Section:
    """`ground` goes under a result that does not hold its own places."""
    result = distinct(result)
    if is_scan(result):
        return _scan_section(name, result, books, basemap)
    return _test_section(name, result, books, basemap, ground)


def _scan_section(name: str, clusters: Any, books: Bibliography, basemap: Any) -> Section:
    analysis = record_of(clusters).analysis
    risks = [f"rr_{each}" for each in parts_of(analysis)]
    names = [each for each in display.HEADINGS if each in clusters.columns]
    names = [each for each in names if clusters[each].notna().any() or each == "p_value" or not len(clusters)]
    names += [each for each in [*risks[:_MOST_RISKS], "status"] if each in clusters.columns]
    headings = {each: display.heading(each) for each in names} | display.units(clusters)
    table = Markup(display.table(clusters[names], _MOST_ROWS, headings) if len(clusters) else "")
    caption = "The clusters as scanned. A window marks roughly where the data differ; it is not a boundary."
    maps = [] if analysis.window is None else [Picture.of(plot.clusters(clusters, basemap=basemap, title=""), caption)]
    charts = list(_scan_charts(clusters, len(risks)))
    findings = summary.paragraphs(clusters)
    return Section(name, summary.headline(clusters), findings, table, scan_methods(clusters, books), maps, charts)


def _scan_charts(clusters: Any, risks: int) -> Iterator[Picture]:
    analysis, alpha = record_of(clusters).analysis, alpha_of(clusters)
    if analysis.window is not None and (p_values_of(clusters) <= alpha).any():
        if 0 < risks <= MOST_PANELS:
            yield Picture.of(plot.categories(clusters), "Each category's risk in a cluster, relative to outside it.")
        if analysis.scans_time:
            yield Picture.of(plot.periods(clusters), "Each period, with the clusters that last into it.")
    if analysis.time is not None:
        for each in clusters["cluster"].iloc[summary.notable(clusters, alpha)[:_MOST_CHARTS]]:
            caption = f"Observed and expected at the locations of cluster {each}, over the whole study period."
            yield Picture.of(plot.time_series(clusters, cluster=each), caption)
    if len(record_of(clusters).maxima) and len(clusters):
        yield Picture.of(plot.replicates(clusters), "The strongest window in each data set simulated with no cluster.")
    if isinstance(analysis.max_reported, str):
        yield Picture.of(plot.size_criteria(clusters), "The largest reported size that each criterion would choose.")


def _test_section(name: str, result: pd.DataFrame, books: Bibliography, basemap: Any, ground: Any) -> Section:
    maps, charts, settings = [], [], settings_in(result)
    grouped = isinstance(settings.get("by"), str) and settings["by"] in result and result[settings["by"]].nunique() > 1
    if settings.get("test") == "local_moran" and not grouped:
        maps.append(
            Picture.of(plot.local_moran(result, basemap=basemap, title=""), "Hot spots, cold spots and outliers.")
        )
        charts.append(Picture.of(plot.moran_scatter(result), "Each place against its neighbours."))
    elif is_chart(result):
        maps += _control_charts(result)
    elif is_mappable(result):
        background = ground if ground_of([result]) is None else None
        maps.append(
            Picture.of(
                plot.significance(result, background=background, basemap=basemap, title=""),
                "Darker is stronger evidence.",
            )
        )
    findings, rows = conclusions(result, _MOST_ROWS)
    if 0 < len(rows) < len(result) and not is_chart(result):
        findings.append("The table lists the significant rows, smallest p-value first.")
    table = Markup(display.table(_own_columns(rows), _MOST_ROWS) if len(rows) else "")
    return Section(name, "", findings, table, other_methods(result, books), maps, charts)


def _control_charts(chart: pd.DataFrame) -> Iterator[Picture]:
    if not (keys := series_keys(chart)):
        if len(chart):
            yield Picture.of(plot.control_chart(chart), "An alarm is raised where the statistic passes its limit.")
        return
    alarms = chart.groupby(keys, observed=True)["alarm"].sum().sort_values(ascending=False, kind="stable")
    for series, count in alarms.head(_MOST_CHARTS).items():
        caption = f"Series {series}, with {counted(count, 'alarm')}. Series with the most alarms are shown."
        yield Picture.of(plot.control_chart(chart, series=series), caption)


def _own_columns(result: pd.DataFrame) -> pd.DataFrame:
    """Without the empty columns, and without the input that a local test returns, which may describe patients."""
    settings = settings_in(result)
    if own := added_columns(result):
        keys = [settings.get(each) for each in ("id", "by", "time")]
        result = result[[each for each in result.columns if each in keys or each in own]]
        result = (
            result
            if settings.get("id") or any(result.index.names)
            else result.rename_axis(["row"] * result.index.nlevels)
        )
    filled = [(values.notna() & (values.astype(str) != "")).any() for _, values in result.items()]
    return result.loc[:, filled]
