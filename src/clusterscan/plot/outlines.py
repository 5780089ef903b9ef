"""Which clusters a map shows, and how each is outlined and described."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ..results import styling
from ..results.access import alpha_of, p_values_of, record_of, sides_of
from ..results.summary import notable, side_name, when
from ..study import options
from ..wording import capital, verdict
from .canvas import Canvas
from .figures import INK, Key

DASHED = (0, (4, 3))
_COLORS = {"high": styling.HIGH, "low": styling.LOW, "other": INK}
_MOST_LISTED, MOST_NUMBERED = 6, 30


def shown(result: Any, show: str, alpha: float) -> np.ndarray:
    """Positions of the rows to draw."""
    options.choice("show", show, ("significant", "all"))
    return np.arange(len(result)) if show == "all" else notable(result, alpha)


@dataclass(frozen=True)
class Outline:
    """One cluster. `kind` names its style in a legend; `details` are its own dates, effect and p-value."""

    position: int
    number: int
    significant: bool
    color: str
    kind: str
    details: str

    @property
    def style(self) -> dict[str, Any]:
        return {"linewidth": 1.8, "linestyle": "solid"} if self.significant else {"linewidth": 1, "linestyle": DASHED}

    @property
    def symbol(self) -> Line2D:
        return Line2D([], [], color=self.color, **self.style)


def outlines_of(clusters: Any, show: str, alpha: float | None) -> list[Outline]:
    alpha, analysis = alpha_of(clusters, alpha), record_of(clusters).analysis
    positions = shown(clusters, show, alpha)
    chosen = clusters.iloc[positions]
    result = []
    for position, row, p, side in zip(
        positions, chosen.to_dict("records"), p_values_of(chosen), sides_of(chosen), strict=True
    ):
        if p <= alpha:
            color, kind = _COLORS[side], f"{capital(side_name(analysis, side))} (p ≤ {alpha:g})"
        else:
            color, kind = styling.NOT_SIGNIFICANT, "Not tested" if np.isnan(p) else f"Not significant (p > {alpha:g})"
        details = ", ".join(filter(None, [when(clusters, row), record_of(clusters).fit.effect(row), verdict(p, alpha)]))
        result.append(Outline(int(position), int(row["cluster"]), bool(p <= alpha), color, kind, details))
    return result


def draw_outlines(canvas: Canvas, shapes: np.ndarray, outlines: list[Outline], labels: bool = True) -> None:
    """`shapes` are those of all the clusters."""
    for first in {each.kind: each for each in outlines}.values():
        rows, style = [each.position for each in outlines if each.kind == first.kind], first.style
        halo = [withStroke(linewidth=style["linewidth"] + 1.2, foreground="white", alpha=0.8)]
        canvas.draw(
            shapes[rows], "none", first.color, linewidths=style["linewidth"], linestyles=[style["linestyle"]],
            zorder=3 + first.significant, path_effects=halo,
        )  # fmt: skip
    if labels:
        some = outlines[:MOST_NUMBERED]
        rows = [each.position for each in some]
        canvas.number(shapes[rows], [str(each.number) for each in some], [each.color for each in some])


def outline_key(outlines: list[Outline], listed: bool = True) -> Key:
    """A line for each cluster if they are few, or else for each style."""
    if not outlines:
        return {"Clusters": [(Line2D([], [], linestyle=""), "None to show")]}
    if listed and len(outlines) <= _MOST_LISTED:
        return {"Clusters": [(each.symbol, _wrapped(f"({each.number}) {each.details}")) for each in outlines]}
    return {"Clusters": [(each.symbol, kind) for kind, each in {each.kind: each for each in outlines}.items()]}


def _wrapped(text: str, width: int = 44) -> str:
    """Broken after commas alone, so that no date or p-value is split."""
    lines = [""]
    for phrase in text.split(", "):
        if lines[-1] and len(lines[-1]) + len(phrase) > width:
            lines.append("")
        lines[-1] += f"{phrase}, "
    return "\n".join(line.strip() for line in lines).removesuffix(",")
