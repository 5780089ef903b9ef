"""What a report says and shows about one result."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from .. import plot
from ..plot.classical_charts import series_keys
from ..plot.figures import MOST_PANELS
from ..plot.significance_maps import ground_of, is_mappable
from ..results import display, summary
from ..results.access import (
    added_columns,
    alpha_of,
    distinct,
    is_scan,
    notes_of,
    p_values_of,
    parts_of,
    record_of,
    settings_in,
)
from ..results.findings_summary import conclusions, is_chart
from ..results.privacy import may_locate_people, without_input
from ..wording import counted
from .methods import Bibliography, other_methods, scan_methods

_MOST_ROWS, _MOST_CHARTS, _MOST_RISKS = 50, 3, 12
_DOTS_PER_INCH = 150
_SIGNAL = "meets the rule"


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
    notes: list[str]
    #: What the table's bold rows are.
    bold: str


class Signals(NamedTuple):
    """The rows that pass a rule which is not the result's own level, and that rule in words."""

    rows: np.ndarray
    rule: str


@dataclass(frozen=True)
class Choices:
    """What all the sections of a report share."""

    books: Bibliography
    basemap: Any
    #: It goes under a result that does not hold its own places.
    ground: Any
    include_input: bool

    def may_map(self, result: pd.DataFrame) -> bool:
        return self.include_input or not may_locate_people(result)


def section_of(name: str, result: Any, choices: Choices, signals: Signals | None) -> Section:
    result = result if signals else distinct(result)
    section = (_scan_section if is_scan(result) else _test_section)(name, result, choices, signals)
    if is_mappable(result) and not choices.may_map(result):
        section.findings.append("There is no map, because it would show the input's points, which may be homes.")
    return section


def _bold(signals: Signals | None) -> str:
    return f"Rows that signal, with {signals.rule}, are in bold." if signals else "Significant rows are in bold."


def _scan_section(name: str, clusters: Any, choices: Choices, signals: Signals | None) -> Section:
    analysis, passing = record_of(clusters).analysis, signals.rows if signals else None
    risks = [f"rr_{each}" for each in parts_of(analysis)]
    names = [each for each in display.HEADINGS if each in clusters.columns]
    names = [each for each in names if clusters[each].notna().any() or each == "p_value" or not len(clusters)]
    names += [each for each in [*risks[:_MOST_RISKS], "status"] if each in clusters.columns]
    headings, shown = {each: display.heading(each) for each in names}, display.with_recurrence_in_words(clusters)
    table = Markup(display.table(shown[names], _MOST_ROWS, headings, passing) if len(clusters) else "")
    findings, methods = summary.paragraphs(clusters, passing), scan_methods(clusters, choices.books)
    drawn = clusters if passing is None else _as_judged(clusters, passing)
    caption = "The clusters as scanned. A window marks roughly where the data differ; it is not a boundary."
    maps = []
    if analysis.window is not None and choices.may_map(clusters):
        maps.append(Picture.of(plot.clusters(drawn, basemap=choices.basemap, title=""), caption))
    charts = list(_scan_charts(drawn, len(risks), with_maps=bool(maps)))
    lead = summary.headline(clusters) + (f" A signal takes {signals.rule}." if signals else "")
    return Section(name, lead, findings, table, methods, maps, charts, notes_of(clusters), _bold(signals))


def _as_judged(clusters: Any, signals: np.ndarray) -> Any:
    """Where some clusters signal, the pictures leave out the significant ones that do not."""
    return clusters[signals] if signals.any() else clusters


def _scan_charts(clusters: Any, risks: int, *, with_maps: bool) -> Iterator[Picture]:
    analysis, alpha = record_of(clusters).analysis, alpha_of(clusters)
    if with_maps and (p_values_of(clusters) <= alpha).any():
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
    if analysis.reported.criterion:
        yield Picture.of(plot.size_criteria(clusters), "The largest reported size that each criterion would choose.")


def _test_section(name: str, result: pd.DataFrame, choices: Choices, signals: Signals | None) -> Section:
    methods, may_map, basemap = other_methods(result, choices.books), choices.may_map(result), choices.basemap
    maps, charts, settings = [], [], settings_in(result)
    grouped = isinstance(settings.get("by"), str) and settings["by"] in result and result[settings["by"]].nunique() > 1
    shown = result if choices.include_input else without_input(result)
    if settings.get("test") == "local_moran" and not grouped:
        if may_map:
            caption = "Hot spots, cold spots and outliers."
            maps.append(Picture.of(plot.local_moran(result, basemap=basemap, title=""), caption))
        charts.append(Picture.of(plot.moran_scatter(result), "Each place against its neighbours."))
    elif is_chart(result):
        maps += _control_charts(shown if shown is result else _undated(shown))
    elif is_mappable(result) and may_map:
        background = choices.ground if ground_of([result]) is None else None
        axes = plot.significance(result, background=background, basemap=basemap, title="")
        maps.append(Picture.of(axes, "Darker is stronger evidence."))
    shown = shown if signals is None else shown.assign(**{_SIGNAL: signals.rows})
    findings, rows = conclusions(shown, _MOST_ROWS)
    if 0 < len(rows) < len(result) and not is_chart(result):
        findings.append("The table lists the significant rows, smallest p-value first.")
    passing = None
    if signals:
        count, passing, rows = int(signals.rows.sum()), rows[_SIGNAL].to_numpy(), rows.drop(columns=_SIGNAL)
        verdict = f"{counted(count, 'row')} {'meets' if count == 1 else 'meet'}" if count else "Nothing meets"
        findings.insert(0, f"{verdict} the rule for a signal, {signals.rule}.")
    table = Markup(display.table(_own_columns(rows), _MOST_ROWS, signals=passing) if len(rows) else "")
    return Section(name, "", findings, table, methods, maps, charts, notes_of(result), _bold(signals))


def _undated(chart: pd.DataFrame) -> pd.DataFrame:
    """Without their own dates, cases are charted in their order."""
    chart = chart.copy()
    chart.attrs["settings"] = {name: value for name, value in settings_in(chart).items() if name != "time"}
    return chart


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
            if settings.get("id") or "row" in own or any(result.index.names)
            else result.rename_axis(["row"] * result.index.nlevels)
        )
    filled = [(values.notna() & (values.astype(str) != "")).any() for _, values in result.items()]
    return result.loc[:, filled]
