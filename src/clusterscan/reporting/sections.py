"""What a report says and shows about one result."""

import base64
import io
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from ..plot.maps.findings import is_mappable
from ..plot.usual import drawings_of, without_people
from ..results import summary
from ..results.access import distinct, is_scan, notes_of, settings_in
from ..results.findings_summary import conclusions, is_chart
from ..results.naming import holds_column, with_named_centers
from ..results.privacy import may_locate_people, without_input
from ..wording import counted, listed
from . import tables
from .methods import Bibliography, scan_methods
from .procedures import procedure_of

_DOTS_PER_INCH = 150
_SIGNAL = "meets the rule"
_MORAN = {
    "High-High": "hot spot",
    "Low-Low": "cold spot",
    "High-Low": "high outlier",
    "Low-High": "low outlier",
}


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
    #: The first goes before the table.
    pictures: list[Picture]
    notes: list[str]
    #: What the table's bold rows are.
    bold: str
    members: list[tables.Members] = field(default_factory=list)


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
    #: The column with the places' names.
    name: Hashable | None

    def may_map(self, result: pd.DataFrame) -> bool:
        return self.include_input or not may_locate_people(result)


def section_of(heading: str, result: Any, choices: Choices, signals: Signals | None) -> Section:
    result = result if signals else distinct(result)
    if not (holds_column(result, choices.name) and choices.may_map(result)):
        choices = replace(choices, name=None)
    section = (_scan_section if is_scan(result) else _test_section)(heading, result, choices, signals)
    if is_mappable(result) and not choices.may_map(result):
        section.findings.append("There is no map, because it would show the input's points, which may be homes.")
    return section


def _pictures(result: Any, choices: Choices) -> list[Picture]:
    may_map = choices.may_map(result)
    return [
        Picture.of(each.draw(basemap=choices.basemap, title="") if each.is_map else each.draw(), each.caption)
        for each in drawings_of(result if may_map else without_people(result), choices.name, choices.ground)
        if may_map or not each.is_map
    ]


def _bold(signals: Signals | None) -> str:
    return f"Rows that signal, with {signals.rule}, are in bold." if signals else "Significant rows are in bold."


def _scan_section(heading: str, clusters: Any, choices: Choices, signals: Signals | None) -> Section:
    passing, named = signals.rows if signals else None, with_named_centers(clusters, choices.name)
    # Where some clusters signal, the pictures leave out the significant ones that do not.
    drawn = clusters[passing] if passing is not None and passing.any() else clusters
    return Section(
        heading,
        summary.headline(clusters) + (f" A signal takes {signals.rule}." if signals else ""),
        summary.paragraphs(named, passing),
        tables.of_scan(named, passing),
        scan_methods(clusters, choices.books),
        _pictures(drawn, choices),
        notes_of(clusters),
        _bold(signals),
        tables.members_of(drawn, choices.name) if choices.may_map(clusters) else [],
    )


def _test_section(heading: str, result: pd.DataFrame, choices: Choices, signals: Signals | None) -> Section:
    shown = result if choices.include_input else without_input(result)
    shown = tables.with_names(shown, result, choices.name)
    shown = shown if signals is None else shown.assign(**{_SIGNAL: signals.rows})
    findings, rows = conclusions(shown, tables.MOST_ROWS)
    if settings_in(result).get("test") == "local_moran" and "label" in result.columns:
        counts = result["label"].value_counts()
        if kinds := [counted(counts[label], words) for label, words in _MORAN.items() if counts.get(label)]:
            findings.insert(1, f"They are {listed(kinds)}.")
    rows, passing = tables.strongest_first(rows), None
    if signals:
        count, passing, rows = int(signals.rows.sum()), rows[_SIGNAL].to_numpy(), rows.drop(columns=_SIGNAL)
        verdict = f"{counted(count, 'row')} {'meets' if count == 1 else 'meet'}" if count else "Nothing meets"
        findings.insert(0, f"{verdict} the rule for a signal, {signals.rule}.")
    bold = _bold(signals)
    if settings_in(result).get("test") == "risk_surface" and "contour" in result.columns:
        table, bold = tables.of_patches(result), "Each row is a patch inside a tolerance contour."
    else:
        table = tables.of_test(rows, passing)
        if 0 < len(rows) < len(result) and not is_chart(result):
            findings.append("The table lists the significant rows, strongest first.")
    methods = procedure_of(result, choices.books)
    return Section(heading, "", findings, table, methods, _pictures(result, choices), notes_of(result), bold)
