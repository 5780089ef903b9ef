"""A folium map whose page needs no network."""

import base64
import re
from functools import cache
from pathlib import Path
from typing import Any

import folium
from branca.colormap import ColorMap
from branca.element import Element, MacroElement
from jinja2 import Template

from .legend import colour_bar

#: The links that folium adds to every page, but that only its `Icon` needs.
_FOR_ICONS = re.compile("awesome|glyphicons")


def _image(path: Path) -> str:
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


@cache
def _libraries() -> str:
    """Leaflet, with its styles and images, and jQuery, with which folium builds pop-ups."""
    from xstatic.pkg import jquery, leaflet

    home = Path(leaflet.BASE_DIR)
    styles = re.sub(
        r"url\((images/[^)]+)\)",
        lambda found: f"url({_image(home / found[1])})",
        (home / "leaflet.css").read_text("utf-8"),
    )
    scripts = [each.read_text("utf-8") for each in (home / "leaflet.js", Path(jquery.BASE_DIR, "jquery.min.js"))]
    scripts = [re.sub(r"//# sourceMappingURL=\S+", "", each) for each in scripts]
    pins = {"iconUrl": "marker-icon", "iconRetinaUrl": "marker-icon-2x", "shadowUrl": "marker-shadow"}
    images = ", ".join(f'{option}: "{_image(home / "images" / f"{name}.png")}"' for option, name in pins.items())
    scripts.append(
        f"L.Marker.prototype.options.icon = L.icon(L.extend({{}}, L.Icon.Default.prototype.options, {{{images}}}));"
    )
    return f"<style>{styles}</style>" + "".join(f"<script>{each}</script>" for each in scripts)


class _Verbatim(Element):
    def render(self, **_: Any) -> str:
        return _libraries()


class _WebOnly(MacroElement):
    """OpenStreetMap answers a page that has no web address, such as a file, with tiles that say "Access blocked"."""

    _template = Template("""{% macro script(this, kwargs) %}
        if (/^https?:/.test(document.baseURI)) {
            {{ this.tiles.get_name() }}.addTo({{ this.map.get_name() }});
        }
        {% endmacro %}""")

    def __init__(self, tiles: folium.TileLayer, map_: folium.Map) -> None:
        super().__init__()
        self.tiles, self.map = tiles, map_


class Map(folium.Map):
    """Its page holds the scripts that folium would fetch. Only what a user adds, such as a plugin, may fetch more."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.default_js, self.default_css = [], []

    def add_child(self, child: Element, name: str | None = None, index: int | None = None) -> Any:
        return super().add_child(colour_bar(child) if isinstance(child, ColorMap) else child, name, index)

    def render(self, **keywords: Any) -> Any:
        if _has_icons(self.to_dict()):
            for add, links in ((self.add_js_link, folium.Map.default_js), (self.add_css_link, folium.Map.default_css)):
                for name, url in links:
                    if _FOR_ICONS.search(name):
                        add(name, url)
        # Under folium's own name, so that a second map on the page does not add them again.
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(), name="leaflet")
        return super().render(**keywords)


def _has_icons(element: dict[str, Any]) -> bool:
    return element["name"] == "Icon" or any(map(_has_icons, element.get("children", {}).values()))


def map_over(tiles: Any, attr: str | None, **keywords: Any) -> Map:
    """An empty map. `tiles` and `attr` are folium's."""
    page = Map(tiles=None, **keywords)
    if tiles is not None:
        layer = tiles if isinstance(tiles, folium.TileLayer) else folium.TileLayer(tiles, attr=attr)
        layer.add_to(page)
        if "tile.openstreetmap.org" in layer.tiles:
            layer.show = layer.control = False
            _WebOnly(layer, page).add_to(page)
    return page
