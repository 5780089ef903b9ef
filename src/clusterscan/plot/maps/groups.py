"""A result's places in their colours: one map, or one for each group."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...results import themes
from ...results.access import settings_in
from ...results.backdrop import are_points
from ...results.display import cell
from ...results.naming import category_name
from ...results.themes import Theme
from ..figures import Key
from ..look import Look
from ..shading import Shading
from .canvas import Canvas, Sheet, view_for

#: Draws more on one map, given its rows and their shapes.
Overlay = Callable[[Canvas, pd.DataFrame, np.ndarray], Key]


def panels_of(result: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each map in a result, under its heading."""
    settings = settings_in(result)
    keys = themes.panel_keys(result.columns, settings)
    if not keys or not len(result):
        yield "", result
        return
    names = {"category": str(settings.get("cases")) * isinstance(settings.get("cases"), str), "time": ""}
    for values, rows in pd.DataFrame(result).reset_index(drop=True).groupby(keys, observed=True, dropna=False):
        words = [
            category_name(names.get(key, str(key)), cell("id", value, 1))
            for key, value in zip(keys, values, strict=True)
        ]
        yield ", ".join(words), result.iloc[rows.index]


def map_places(
    result: Any, ax: Any, look: Look, theme: Theme, title: str, overlay: Overlay | None = None, *, borders: bool = True
) -> Any:
    view, parts = view_for(look, ax, result), dict(panels_of(result))

    def draw(canvas: Canvas, rows: pd.DataFrame) -> Key:
        shapes, shrink = view.shapes(rows), 1 if len(parts) == 1 else 0.5
        key = canvas.shade(Shading.of(theme, rows, look), shapes, shrink=shrink, borders=borders)
        return key | (overlay(canvas, rows, shapes) if overlay else {})

    if len(parts) == 1:
        canvas = Canvas(view, ax, look)
        return canvas.finish(title, draw(canvas, result))
    sheet = Sheet(view, ax, look, list(parts))
    sheet.explain(Shading.of(theme, result, look).key(are_points(view.shapes(result))))
    for canvas, rows in zip(sheet, parts.values(), strict=True):
        sheet.explain(draw(canvas, rows))
    return sheet.finish()
