"""Legends, and the text in them."""

import html
from typing import Any

import numpy as np
from branca.colormap import ColorMap
from branca.element import MacroElement
from jinja2 import Template

from ...wording import number
from ..maps.outlines import Outline
from ..shading import Shading

_INERT = str.maketrans({mark: f"&#{ord(mark)};" for mark in "{}`$\\"})


class Legend(MacroElement):
    _template = Template("""{% macro script(this, kwargs) %}
        (function (legend) {
            legend.onAdd = function () {
                var box = L.DomUtil.create("div", "clusterscan-legend");
                box.style.cssText = "background:#fffe;padding:6px 10px;border-radius:4px;font:12px/1.5 sans-serif";
                box.innerHTML = {{ this.content|tojson }};
                return box;
            };
            legend.addTo({{ this._parent.get_name() }});
        })(L.control({position: "bottomright"}));
        {% endmacro %}""")

    def __init__(self, content: str) -> None:
        super().__init__()
        self.content = content


def inert(text: Any) -> str:
    """Text that stays text in HTML, in JavaScript's template strings, and in folium's second pass through Jinja."""
    return html.escape(str(text)).translate(_INERT)


def legend_of(title: str, outlines: list[Outline], shading: Shading | None = None) -> Legend:
    def entry(style: str, words: str) -> str:
        return f'<span style="display:inline-block;width:18px;vertical-align:middle;{style}"></span> {inert(words)}'

    lines = [f"<b>{inert(title)}</b>"]
    for each in {each.kind: each for each in outlines}.values():
        lines.append(entry(f"border-top:{'3px solid' if each.significant else '2px dashed'} {each.color}", each.kind))
    if shading is not None:
        lines += [f"<b>{inert(line)}</b>" for line in shading.theme.title.splitlines()]
        box = "height:12px;opacity:.75;border:1px solid #bbb;background:"
        lines += [entry(box + band.color, band.label) for band in shading.legend()]
    return Legend("<br>".join(lines))


def colour_bar(scale: ColorMap) -> Legend:
    """In place of branca's, which fetches a library to draw itself."""
    colors = ",".join(scale.rgb_hex_str(each) for each in np.linspace(scale.vmin, scale.vmax, 60))
    ticks = "".join(f"<span>{number(each)}</span>" for each in np.linspace(scale.vmin, scale.vmax, 5))
    return Legend(
        f"<b>{inert(html.unescape(str(scale.caption)))}</b>"
        f'<div style="width:240px;height:12px;background:linear-gradient(to right,{colors})"></div>'
        f'<div style="display:flex;justify-content:space-between">{ticks}</div>'
    )
