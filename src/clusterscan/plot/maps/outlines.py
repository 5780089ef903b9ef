"""Which clusters a map shows, and how each is outlined and described."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ...results import styling
from ...results.access import alpha_of, p_values_of, record_of, settings_in, sides_of
from ...results.naming import category_column, category_name, counts_text, with_named_centers
from ...results.summary import notable, side_name, when
from ...study import options
from ...wording import capital, number, span, verdict
from ..figures import INK, Key
from .canvas import Canvas

DASHED = (0, (4, 3))
#: In greyscale, what tells a low cluster from a high one.
_CHAINED = (0, (5, 1.2, 1, 1.2))
_COLORS = {"high": styling.HIGH, "low": styling.LOW, "other": INK}
_MOST_LISTED, _MOST_LISTED_OF_MANY, MOST_NUMBERED = 6, 3, 50
_MOST_NUMBERED_IN_PANELS = 10


def shown(result: Any, show: str, alpha: float) -> np.ndarray:
    """Positions of the rows to draw."""
    options.choice("show", show, ("significant", "all"))
    return np.arange(len(result)) if show == "all" else notable(result, alpha)


def is_anonymized(result: Any) -> bool:
    return isinstance(result, pd.DataFrame) and settings_in(result).get("test") == "anonymize"


@dataclass(frozen=True)
class Outline:
    """One cluster. `kind` names its style in a legend; `details` are its own dates, effect and p-value."""

    position: int
    number: int
    significant: bool
    color: str
    kind: str
    details: str
    dashes: Any = "solid"

    @property
    def style(self) -> dict[str, Any]:
        return (
            {"linewidth": 1.8, "linestyle": self.dashes} if self.significant else {"linewidth": 1, "linestyle": DASHED}
        )

    @property
    def symbol(self) -> Line2D:
        return Line2D([], [], color=self.color, **self.style)

    def in_grey(self) -> "Outline":
        dashes = _CHAINED if self.color == styling.LOW else "solid"
        return replace(self, color="#000000", dashes=dashes) if self.significant else self


def outlines_of(
    clusters: Any, show: str, alpha: float | None, name: Hashable | None = None, grey: bool = False
) -> list[Outline]:
    """Most likely first."""
    found = _anonymized(clusters, show) if is_anonymized(clusters) else _scanned(clusters, show, alpha, name)
    return sorted((each.in_grey() if grey else each for each in found), key=lambda each: each.number)


def _scanned(clusters: Any, show: str, alpha: float | None, name: Hashable | None) -> list[Outline]:
    alpha, analysis = alpha_of(clusters, alpha), record_of(clusters).analysis
    positions = shown(clusters, show, alpha)
    chosen = clusters.iloc[positions]
    rows, result = with_named_centers(chosen, name).to_dict("records"), []
    for position, row, p, side in zip(positions, rows, p_values_of(chosen), sides_of(chosen), strict=True):
        if p <= alpha:
            color, kind = _COLORS[side], f"{capital(side_name(analysis, side))} (p ≤ {alpha:g})"
        else:
            color, kind = styling.NOT_SIGNIFICANT, "Not tested" if np.isnan(p) else f"Not significant (p > {alpha:g})"
        center = str(row["center"]) if name is not None and pd.notna(row.get("center")) else ""
        details = ", ".join(filter(None, [center, when(clusters, row), _effect(clusters, row), verdict(p, alpha)]))
        result.append(Outline(int(position), int(row["cluster"]), bool(p <= alpha), color, kind, details))
    return result


def _effect(clusters: Any, row: Mapping[str, Any]) -> str:
    record, leading = record_of(clusters), row.get("dominant")
    if f"rr_{leading}" not in row:
        return record.fit.effect(row)
    risk = f"{category_name(category_column(record.analysis), leading)}: relative risk {number(row[f'rr_{leading}'])}"
    return ", ".join(filter(None, [risk, counts_text(row, leading).replace(",", " against")]))


def _anonymized(frame: pd.DataFrame, show: str) -> list[Outline]:
    """Judged by their labels, since even a p-value may be withheld."""
    options.choice("show", show, ("significant", "all"))
    alpha, result = alpha_of(frame), []
    for position, row in enumerate(frame.to_dict("records")):
        significant, side = row["label"] == "Significant", row.get("side", "other")
        kind = f"{'Significant' if side == 'other' else capital(side)} (p ≤ {alpha:g})" if significant else row["label"]
        parts = [span(row["start_time"], row["end_time"])] if pd.notna(row.get("start_time")) else []
        if "rr" in row:
            parts.append(f"relative risk {'withheld' if pd.isna(row['rr']) else number(row['rr'])}")
        parts.append(row["label"].lower() if pd.isna(row.get("p_value")) else verdict(row["p_value"], alpha))
        color = _COLORS[side] if significant else styling.NOT_SIGNIFICANT
        result.append(Outline(position, int(row["cluster"]), significant, color, kind, ", ".join(parts)))
    return result if show == "all" else [each for each in result if each.significant] or result[:1]


def in_sight(canvas: Canvas, shapes: np.ndarray, outlines: list[Outline]) -> list[Outline]:
    """A map that is zoomed in explains only the clusters that it shows."""
    visible = canvas.view.in_sight(shapes)
    return [each for each in outlines if visible[each.position] or not canvas.view.is_zoomed]


def draw_outlines(
    canvas: Canvas, shapes: np.ndarray, outlines: list[Outline], labels: bool = True, small: bool = False
) -> None:
    """`shapes` are those of all the clusters. A `small` map is one panel of several."""
    for first in {each.kind: each for each in outlines}.values():
        rows, style = [each.position for each in outlines if each.kind == first.kind], first.style
        width = min(style["linewidth"], 1.1) if small or len(outlines) > 12 else style["linewidth"]
        halo = [withStroke(linewidth=width + 1.2, foreground="white", alpha=0.8)]
        canvas.draw(
            shapes[rows], "none", first.color, linewidths=width, linestyles=[style["linestyle"]],
            zorder=3 + first.significant, path_effects=halo,
        )  # fmt: skip
    if labels:
        some = outlines[: _MOST_NUMBERED_IN_PANELS if small else MOST_NUMBERED]
        words = [str(each.number) for each in some]
        canvas.number(shapes[[each.position for each in some]], words, [each.color for each in some])


def outline_key(outlines: list[Outline], listed: bool = True) -> Key:
    """A line for each cluster if they are few, or else for each style and for the most likely."""
    if not outlines:
        return {"Clusters": [(Line2D([], [], linestyle=""), "None to show")]}
    lines = [(each.symbol, _wrapped(f"({each.number}) {each.details}")) for each in outlines[:_MOST_LISTED]]
    if listed and len(outlines) <= _MOST_LISTED:
        return {"Clusters": lines}
    kinds = [each.kind for each in outlines]
    styles = [(outlines[kinds.index(kind)].symbol, f"{kind}: {kinds.count(kind)}") for kind in dict.fromkeys(kinds)]
    return {"Clusters": styles, "The most likely": lines[: _MOST_LISTED_OF_MANY * listed]}


def _wrapped(text: str, width: int = 44) -> str:
    """Broken after commas alone, so that no date or p-value is split."""
    lines = [""]
    for phrase in text.split(", "):
        if lines[-1] and len(lines[-1]) + len(phrase) > width:
            lines.append("")
        lines[-1] += f"{phrase}, "
    return "\n".join(line.strip() for line in lines).removesuffix(",")
