"""Runs inside QGIS, and does there what a user would. desktop.py calls its functions through two pipes."""

import json
import os
import sys
import time
import traceback

import processing
import pyplugin_installer
from processing.core.ProcessingConfig import ProcessingConfig
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis import core, gui, utils
from qgis.PyQt import QtCore, QtWidgets
from qgis.utils import iface

project, registry = core.QgsProject.instance(), core.QgsApplication.processingRegistry()
dialogs = []


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.bar = [], []
        self.progressChanged.connect(self.bar.append)

    def pushWarning(self, text):
        self.warnings.append(text)
        super().pushWarning(text)


def wait(until, seconds=1500):
    end = time.monotonic() + seconds
    while not until() and time.monotonic() < end:
        QtWidgets.QApplication.processEvents()
        time.sleep(0.01)


def install(archive):
    pyplugin_installer.instance().installFromZipFile(archive)
    core.QgsSettings().sync()
    return {
        "algorithms": [each.name() for each in registry.providerById("clusterscan").algorithms()],
        "messages": [each.text() for each in iface.messageBar().items()],
    }


def choose_set_up():
    """From the menu. Returns the algorithm of the form that opens."""
    (menu,) = [each.menu() for each in iface.pluginMenu().actions() if "clusterscan" in each.text()]
    opened = []

    def look():
        for dialog in QtWidgets.QApplication.topLevelWidgets():
            if isinstance(dialog, gui.QgsProcessingAlgorithmDialogBase) and dialog.isVisible():
                opened.append(dialog.algorithm().id())
                dialog.close()

    QtCore.QTimer.singleShot(1000, look)
    menu.actions()[0].trigger()
    return opened


def reload():
    """Whether the provider is there once the plugin is unloaded, and once it has started again."""
    utils.unloadPlugin("clusterscan_qgis")
    between = registry.providerById("clusterscan") is not None
    utils.loadPlugin("clusterscan_qgis")
    utils.startPlugin("clusterscan_qgis")
    return between, registry.providerById("clusterscan") is not None


def set_variables(variables):
    os.environ.update(variables)


def name_python(path):
    ProcessingConfig.setSettingValue("CLUSTERSCAN_PYTHON", path)
    core.QgsSettings().sync()


def clear():
    project.clear()
    iface.messageBar().clearWidgets()


def add_layer(path, name, *, in_memory=False, select=None, join=None, computed=None):
    layer = core.QgsVectorLayer(path, name)
    if in_memory:
        layer = layer.materialize(core.QgsFeatureRequest())
    project.addMapLayer(layer)
    if join:
        link = core.QgsVectorLayerJoinInfo()
        link.setJoinLayer(project.mapLayer(join["layer"]))
        link.setJoinFieldName(join["on"])
        link.setTargetFieldName(join["on"])
        layer.addJoin(link)
    for field, expression in (computed or {}).items():
        layer.addExpressionField(expression, core.QgsField(field, QtCore.QVariant.Double))
    if select:
        layer.selectByExpression(select)
    return layer.id()


def _given(values):
    """{"selected": id} stands for a layer with "Selected features only" ticked."""
    return {
        name: core.QgsProcessingFeatureSourceDefinition(value["selected"], True) if isinstance(value, dict) else value
        for name, value in values.items()
    }


def run(algorithm, values, load=False):
    feedback, results, error = Feedback(), None, None
    runner = processing.runAndLoadResults if load else processing.run
    try:
        results = runner(f"clusterscan:{algorithm}", _given(values), feedback=feedback)
    except core.QgsProcessingException as failure:
        error = str(failure)
    return {
        "results": results,
        "error": error,
        "log": feedback.textLog(),
        "warnings": feedback.warnings,
        "bar": feedback.bar,
    }


def run_model(path, values):
    """Scan, and hand the clusters to an algorithm of QGIS's. The model is saved and opened again first."""
    source = core.QgsProcessingModelChildParameterSource
    scan = core.QgsProcessingModelChildAlgorithm("clusterscan:scan")
    scan.setChildId("scan")
    for name, value in values.items():
        scan.addParameterSources(name, [source.fromStaticValue(value)])
    keep = core.QgsProcessingModelChildAlgorithm("native:extractbyexpression")
    keep.setChildId("keep")
    keep.addParameterSources("INPUT", [source.fromChildOutput("scan", "CLUSTERS")])
    keep.addParameterSources("EXPRESSION", [source.fromStaticValue("p_value <= 0.05")])
    output = core.QgsProcessingModelOutput("significant")
    output.setChildId("keep")
    output.setChildOutputName("OUTPUT")
    keep.setModelOutputs({"significant": output})
    model, opened = core.QgsProcessingModelAlgorithm("model"), core.QgsProcessingModelAlgorithm()
    model.addChildAlgorithm(scan)
    model.addChildAlgorithm(keep)
    model.updateDestinationParameters()
    model.toFile(path)
    opened.fromFile(path)
    (name,) = [each.name() for each in opened.destinationParameterDefinitions()]
    processing.runAndLoadResults(opened, {name: "TEMPORARY_OUTPUT"})


def run_batch(algorithm, rows):
    dialog = BatchAlgorithmDialog(registry.createAlgorithmById(f"clusterscan:{algorithm}"), iface.mainWindow())
    dialogs.append(dialog)
    dialog.show()
    panel = dialog.mainWidget()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    while panel.batchRowCount() < len(rows):
        panel.addRow()
    context = processing.tools.dataobjects.createContext()
    for row, values in enumerate(rows):
        for name, value in values.items():
            column = panel.parameter_to_column[name]
            if name in ("OUTPUT", "REPORT"):
                panel.tblParameters.cellWidget(row + 1, column).setValue(value)
            else:
                panel.wrappers[row][column].setParameterValue(value, context)
    dialog.runAlgorithm()
    return _log(dialog)


def open_dialog(algorithm, values, size=(900, 760), advanced=False):
    """Returns the help beside the form."""
    dialog = processing.createAlgorithmDialog(f"clusterscan:{algorithm}", _given(values))
    dialogs.append(dialog)
    dialog.show()
    dialog.resize(*size)
    for box in dialog.findChildren(gui.QgsCollapsibleGroupBox):
        box.setCollapsed(not advanced)
    wait(lambda: False, 0.1)
    return dialog.findChild(QtWidgets.QTextBrowser, "textShortHelp").toPlainText()


def _log(dialog):
    return dialog.findChild(QtWidgets.QTextEdit, "txtLog").toPlainText()


def press_run(cancel_at=None):
    """With `cancel_at`, press Cancel once the log holds that text."""
    dialog, ended = dialogs[-1], []
    dialog.algorithmFinished.connect(lambda ok, _: ended.append(ok))
    dialog.runButton().click()
    pressed = time.monotonic()
    if cancel_at:
        wait(lambda: ended or cancel_at in _log(dialog))
        pressed = time.monotonic()
        dialog.cancelButton().click()
    wait(lambda: ended)
    seconds = time.monotonic() - pressed
    reports = [each.filename for each in resultsList.getResults()]
    return {"ok": ended[0], "log": _log(dialog), "reports": reports, "seconds": seconds}


def close_dialogs():
    while dialogs:
        dialogs.pop().close()


def legend(node=None):
    """The layer panel, from the top."""
    entries = []
    for child in (node or project.layerTreeRoot()).children():
        entry = {"name": child.name(), "ticked": child.itemVisibilityChecked()}
        if isinstance(child, core.QgsLayerTreeGroup):
            entries.append(entry | {"layers": legend(child)})
            continue
        layer = child.layer()
        entry |= {"features": layer.featureCount(), "timed": layer.temporalProperties().isActive()}
        entries.append(entry | {"renderer": layer.renderer() and layer.renderer().type()})
    return entries


def photograph(path, what="dialog", size=(1200, 640)):
    widget = dialogs[-1] if what == "dialog" else iface.mainWindow()
    if what == "map":
        widget.showNormal()
        widget.resize(*size)
        for dock in widget.findChildren(QtWidgets.QDockWidget):
            dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
        widget.resizeDocks([widget.findChild(QtWidgets.QDockWidget, "Layers")], [380], QtCore.Qt.Horizontal)
        widget.findChild(QtWidgets.QDockWidget, "ProcessingToolbox").searchBox.setText("clusterscan")
        iface.messageBar().clearWidgets()
        wait(lambda: False, 1)
        iface.mapCanvas().zoomToFullExtent()
    wait(lambda: False, 1.5)
    wait(lambda: not iface.mapCanvas().isDrawing())
    widget.grab().save(path)


def _dismiss_box(faults):
    box = QtWidgets.QApplication.activeModalWidget()
    if box is not None and not isinstance(box, gui.QgsProcessingAlgorithmDialogBase):
        faults.append(f"QGIS opened a box: {[each.text() for each in box.findChildren(QtWidgets.QLabel)]}")
        box.close()


def serve():
    incoming, outgoing = map(int, os.environ["PIPES"].split())
    # QGIS would show an error in a box, and wait.
    faults, watch = [], QtCore.QTimer()
    watch.timeout.connect(lambda: _dismiss_box(faults))
    watch.start(500)
    sys.excepthook = lambda *error: faults.append("".join(traceback.format_exception(*error)))
    with os.fdopen(incoming) as questions, os.fdopen(outgoing, "w") as answers:
        for line in questions:
            function, arguments, keywords = json.loads(line)
            try:
                answer = {"value": globals()[function](*arguments, **keywords)}
            except Exception:
                faults.append(traceback.format_exc())
            answer = {"traceback": "\n".join(faults)} if faults else answer
            faults.clear()
            print(json.dumps(answer, default=str), file=answers, flush=True)
    os._exit(0)


QtCore.QTimer.singleShot(0, serve)
