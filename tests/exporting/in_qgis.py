"""Runs under QGIS's own Python: opens layers, draws them and reports what QGIS made of each.

Usage: python3 in_qgis.py request.json answer.json. The request maps names to layer sources. Each layer is also drawn
to <name>.png beside the answer.
"""

import json
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt, QTime

DAYS = [QDate(2024, 3, 1).addDays(each) for each in range(40)]


def plain(value):
    if isinstance(value, QDate | QDateTime):
        return value.toString(Qt.ISODate)
    return None if value == core.NULL else value


def drawn(layer, picture):
    """Render the layer. Returns the labels that were placed, by feature."""
    settings, extent = core.QgsMapSettings(), layer.extent()
    extent.scale(1.3)
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(extent)
    settings.setOutputSize(QSize(700, 700))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(picture))
    results = job.takeLabelingResults()
    return {each.featureId: each for each in results.labelsWithinRect(extent)} if results else {}


def symbols(layer, feature):
    """The legend entry, fill and outline of each rule that draws the feature."""
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    context.expressionContext().setFeature(feature)
    renderer.startRender(context, layer.fields())
    found = []
    if renderer.type() == "RuleRenderer":
        keys = renderer.legendKeysForFeature(feature, context)
        for rule in (each for each in renderer.rootRule().children() if each.ruleKey() in keys):
            part = rule.symbol().symbolLayer(0)
            found.append({"label": rule.label(), "fill": part.color().getRgb(), "dashed": part.strokeStyle() != 1})
    renderer.stopRender(context)
    return found


def shown_on(layer, day):
    """The features that the temporal controller shows late in the evening of a day."""
    context = core.QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    frame = core.QgsDateTimeRange(QDateTime(day, QTime(22, 0)), QDateTime(day.addDays(1), QTime(0, 0)), True, False)
    test = layer.temporalProperties().createFilterString(context, frame)
    return {each.id() for each in layer.getFeatures(core.QgsFeatureRequest().setFilterExpression(test))}


def described(source, picture):
    # As the desktop program does it. The constructor would reset the temporal settings after loading a style.
    layer = core.QgsVectorLayer(source, "layer", "ogr", core.QgsVectorLayer.LayerOptions(loadDefaultStyle=False))
    layer.loadDefaultStyle()
    if not layer.isValid():
        return {"valid": False}
    timed = layer.temporalProperties().isActive()
    labels = drawn(layer, picture) if layer.isSpatial() and layer.featureCount() else {}
    shown = {day.toString(Qt.ISODate): shown_on(layer, day) for day in DAYS} if timed else {}
    names = [field.displayName() for field in layer.fields()]
    features = [
        {
            "values": dict(zip(names, map(plain, feature.attributes()), strict=True)),
            "area": feature.geometry().area(),
            "symbols": symbols(layer, feature) if layer.isSpatial() else [],
            "label": labels[feature.id()].labelText if feature.id() in labels else None,
            "bold": feature.id() in labels and labels[feature.id()].labelFont.bold(),
            "days": [day for day, ids in shown.items() if feature.id() in ids],
        }
        for feature in layer.getFeatures()
    ]
    renderer = layer.renderer() and layer.renderer().type()
    about = {"valid": True, "crs": layer.crs().authid(), "notes": core.QgsLayerNotesUtils.layerNotes(layer)}
    return about | {"renderer": renderer, "timed": timed, "features": features}


if __name__ == "__main__":
    request, answer = map(Path, sys.argv[1:])
    application = core.QgsApplication([], False, str(answer.parent / "profile"))
    application.initQgis()
    sources = json.loads(request.read_text())
    found = {name: described(source, answer.with_name(f"{name}.png")) for name, source in sources.items()}
    answer.write_text(json.dumps(found))
    application.exitQgis()
