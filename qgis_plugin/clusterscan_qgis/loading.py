"""An export's layers in the project: in a group, styled and in order."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path

from qgis.core import (
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)

#: A scan's layers, from the top. Those of other results keep their order, with the first at the bottom.
_ORDER = ("clusters", "cases", "cluster_areas", "locations")
#: They would cover the shading of the locations.
_UNTICKED = ("cases", "cluster_areas")
#: QGIS takes over the C++ half of each, and without this Python would discard the other half.
_waiting: set[_Placer] = set()


def layers_in(path: Path) -> dict[str, str]:
    """The address of each layer of the export, from the top. The user's own layers in the file are left out."""
    with closing(sqlite3.connect(str(path))) as database:
        names = [name for (name,) in database.execute("SELECT name FROM clusterscan_layers ORDER BY rowid DESC")]
    names.sort(key=lambda name: _ORDER.index(name) if name in _ORDER else 0)
    return {name: f"{path}|layername={name}" for name in names}


def withdraw(context: QgsProcessingContext, output: str) -> QgsProject | None:
    """Take back the request to open `output`, and give the project that it was for.

    QGIS would open only its first layer, and after a failure that of an earlier run, as if it were the new result.
    """
    if not context.willLoadLayerOnCompletion(output):
        return None
    wanted = context.layersToLoadOnCompletion()
    project = wanted.pop(output).project or context.project()
    context.setLayersToLoadOnCompletion(wanted)
    return project


def load_on_completion(context: QgsProcessingContext, project: QgsProject, layers: dict[str, str], title: str) -> None:
    group = _Group(project, title)
    for rank, (name, address) in enumerate(layers.items()):
        details = QgsProcessingContext.LayerDetails(name, project)
        details.forceName = True
        details.setPostProcessor(_Placer(group, rank, ticked=name not in _UNTICKED))
        context.addLayerToLoadOnCompletion(address, details)


class _Group:
    """QGIS adds layers in the order of their addresses, and older versions know nothing of groups."""

    def __init__(self, project: QgsProject, title: str) -> None:
        self._project, self._title = project, title
        self._node: QgsLayerTreeGroup | None = None
        self._ranks: dict[str, int] = {}

    def take(self, layer: QgsMapLayer, rank: int, *, ticked: bool) -> None:
        root = self._project.layerTreeRoot()
        first = root.findLayer(layer.id())
        if self._node is None:
            self._node = root.insertGroup(0, self._title)
        # QGIS may have put the layer in this very group, so the position is found from those that go below it.
        below = [self._ranks.get(each, rank) > rank for each in self._node.findLayerIds()]
        node = self._node.insertLayer(below.index(True) if any(below) else len(below), layer)
        node.setItemVisibilityChecked(ticked)
        node.setExpanded(ticked)
        self._ranks[layer.id()] = rank
        # A layer that has no node, even for a moment, is removed from the project.
        if first is not None:
            first.parent().removeChildNode(first)


class _Placer(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, group: _Group, rank: int, *, ticked: bool) -> None:
        super().__init__()
        self._group, self._rank, self._ticked = group, rank, ticked
        _waiting.add(self)

    def postProcessLayer(self, layer: QgsMapLayer, _: QgsProcessingContext, __: QgsProcessingFeedback) -> None:
        # Processing loads no style, and a layer's constructor would drop the style's temporal settings.
        layer.loadDefaultStyle()
        self._group.take(layer, self._rank, ticked=self._ticked)
        layer.triggerRepaint()
        _waiting.discard(self)
