"""What QGIS loads: the provider, and a menu for setting up."""

from __future__ import annotations

from qgis.core import Qgis, QgsApplication
from qgis.gui import QgisInterface
from qgis.PyQt.QtWidgets import QPushButton

from .environment import is_set_up
from .provider import Provider

try:
    from qgis.PyQt.QtGui import QAction
except ImportError:  # Qt 5
    from qgis.PyQt.QtWidgets import QAction

_MENU = "&clusterscan"


class Plugin:
    """qgis_process gives no `iface`, and calls only `initProcessing`."""

    def __init__(self, iface: QgisInterface | None) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._action: QAction | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        self._action = QAction(self._provider.icon(), "Set up…", self._iface.mainWindow())
        self._action.triggered.connect(_open_set_up)
        self._iface.addPluginToMenu(_MENU, self._action)
        if not is_set_up():
            self._offer_set_up()

    def _offer_set_up(self) -> None:
        bar = self._iface.messageBar()
        message = bar.createMessage("clusterscan", "It needs setting up, once.")
        button = QPushButton("Set up…", message)
        button.clicked.connect(lambda: bar.popWidget(message))
        button.clicked.connect(self._action.trigger)
        message.layout().addWidget(button)
        bar.pushWidget(message, Qgis.MessageLevel.Info, 0)

    def unload(self) -> None:
        if self._action is not None:
            self._iface.removePluginMenu(_MENU, self._action)
            self._action.deleteLater()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = self._action = None


def _open_set_up() -> None:
    from qgis import processing  # It has its dialogs only once the Processing plugin has loaded.

    processing.execAlgorithmDialog("clusterscan:setup")
