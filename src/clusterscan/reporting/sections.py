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
from ..plot.classical_charts import is_chart, series_keys
from ..plot.figures import MOST_PANELS
from ..plot.significance_maps import ground_of, is_mappable
from ..results import display, summary
from ..results.wording import alpha_of, counted, is_scan, number, p_values_of, parts_of, settings_in, verdict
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
    if is_scan(result):
        return _scan_section(name, result, books, basemap)
    return _test_section(name, result, books, basemap, ground)


def _scan_section(name: str, clusters: Any, books: Bibliography, basemap: Any) -> Section:
    analysis = clusters._scan.analysis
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
    analysis, alpha = clusters._scan.analysis, alpha_of(clusters)
    if analysis.window is not None and (p_values_of(clusters) <= alpha).any():
        if 0 < risks <= MOST_PANELS:
            yield Picture.of(plot.categories(clusters), "Each category's risk in a cluster, relative to outside it.")
        if analysis.scans_time:
            yield Picture.of(plot.periods(clusters), "Each period, with the clusters that last into it.")
    if analysis.time is not None:
        for each in clusters["cluster"].iloc[summary.notable(clusters, alpha)[:_MOST_CHARTS]]:
            caption = f"Observed and expected at the locations of cluster {each}, over the whole study period."
            yield Picture.of(plot.time_series(clusters, cluster=each), caption)
    if len(clusters._scan.maxima) and len(clusters):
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
    findings, rows = _test_findings(result)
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


def _test_findings(result: pd.DataFrame) -> tuple[list[str], pd.DataFrame]:
    """The findings in words, and the rows to list."""
    if is_chart(result):
        alarms = result[result["alarm"]]
        return [f"{counted(len(alarms), 'alarm')} in {counted(len(result), 'row')}."], alarms
    if not len(result):
        return ["The result has no rows."], result
    if "p_value" not in result.columns:
        return [], result
    alpha, p = alpha_of(result), p_values_of(result)
    if len(result) == 1 and "statistic" in result.columns:
        row = result.iloc[0]
        against = f", against {number(row['expected'])} expected" if pd.notna(row.get("expected")) else ""
        return [f"The statistic is {number(row['statistic'])}{against} ({verdict(p[0], alpha)})."], result
    count, tested = int((p <= alpha).sum()), int(np.isfinite(p).sum())
    findings = [f"Of {counted(tested, 'row')} tested, {count:,} {'has' if count == 1 else 'have'} p ≤ {alpha:g}."]
    if settings_in(result).get("test") == "replay":
        findings = [f"{counted(result['signal'].nunique(), 'signal')}. Each p-value allows for its own run alone."]
    elif "p_adjusted" not in result.columns and tested > 1:
        findings.append("These p-values are not corrected for the number of tests, so some may be small by chance.")
    for name, words in (("pooled_p", "All rows taken together"), ("p_combined", "Allowing for all the values tried")):
        if name in result.columns and result[name].nunique() == 1:
            level = alpha_of(pd.DataFrame()) if settings_in(result).get("test") == "gam" else alpha
            findings.append(f"{words}: {verdict(result[name].min(), level)}.")
    if len(result) > _MOST_ROWS:
        findings.append("The table lists the significant rows, smallest p-value first." if count else "")
        result = result.iloc[np.argsort(p, kind="stable")[:count]]
    return list(filter(None, findings)), result


def _own_columns(result: pd.DataFrame) -> pd.DataFrame:
    """Without the empty columns, and without the input that a local test returns, which may describe patients."""
    settings = settings_in(result)
    first = {
        "local_moran": "statistic",
        "local_knox": "statistic",
        "prospective_knox": "order",
        "besag_newell": "radius",
    }
    if (start := first.get(settings.get("test", ""))) in result.columns:
        keys = [settings.get(each) for each in ("id", "by", "time")]
        own = result.columns[result.columns.get_loc(start) :]
        result = result[[each for each in result.columns if each in keys or each in own]]
        result = (
            result
            if settings.get("id") or any(result.index.names)
            else result.rename_axis(["row"] * result.index.nlevels)
        )
    filled = [(values.notna() & (values.astype(str) != "")).any() for _, values in result.items()]
    return result.loc[:, filled]
