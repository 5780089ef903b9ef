"""Any layer, as a file that the command line can read."""

from __future__ import annotations

from pathlib import Path
from typing import Collection, Mapping, NamedTuple

from qgis.core import (
    Qgis,
    QgsCoordinateTransformContext,
    QgsFeatureRequest,
    QgsFeedback,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from .processes import Canceled

_WHOLE_NUMBER = QtCore.QMetaType.Type.LongLong if Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant.LongLong


class Copy(NamedTuple):
    path: Path
    layer_name: str
    columns: list[str]
    has_geometry: bool
    #: The $id of each row.
    feature_ids: list[int]


def copy_layer(
    source: QgsProcessingFeatureSource,
    path: Path,
    feedback: QgsFeedback,
    *,
    used: Mapping[str, str],
    reserved: Collection[str] = (),
    with_geometry: bool = True,
    numbered: bool = False,
) -> Copy:
    """Write the features as QGIS sees them: selected, filtered, joined, computed and not yet saved.

    `used` gives the column name for each field that the analysis uses. The other fields keep clear of these names,
    and of the `reserved` ones. With `numbered`, a last column holds each feature's $id.
    """
    names = _column_names(source.fields().names(), used, reserved)
    fields = QgsFields()
    for field, name in zip(source.fields(), names):
        fields.append(QgsField(name, field.type(), field.typeName(), subType=field.subType()))
    if numbered:
        names.append(_free("feature_id", names))
        fields.append(QgsField(names[-1], _WHOLE_NUMBER))
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", "input", "UTF-8"
    # A field called fid would be taken for the key: it would vanish, and could hold no value twice.
    options.layerOptions = [f"FID={_free('key', names)}", f"GEOMETRY_NAME={_free('shape', names)}", "SPATIAL_INDEX=NO"]
    kind = QgsWkbTypes.flatType(QgsWkbTypes.linearType(source.wkbType()))
    kind = kind if with_geometry else QgsWkbTypes.Type.NoGeometry
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, source.sourceCrs(), QgsCoordinateTransformContext(), options
    )
    feature_ids = []
    # Processing can be set to skip invalid shapes, and their cases would go with them.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    try:
        for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
            if feedback.isCanceled():
                raise Canceled
            feature.setGeometry(_plain(feature.geometry()) if with_geometry else QgsGeometry())
            if numbered:
                feature.setAttributes([*feature.attributes(), feature.id()])
            if writer.hasError() or not writer.addFeature(feature):
                raise QgsProcessingException(f"{source.sourceName()} cannot be copied: {writer.errorMessage()}")
            feature_ids.append(feature.id())
    finally:
        del writer  # This closes the file.
    if not feature_ids:
        raise QgsProcessingException(f"{source.sourceName()} has no features. Check its filter and its selection.")
    return Copy(path, source.sourceName(), names, with_geometry, feature_ids)


def _plain(shape: QgsGeometry) -> QgsGeometry:
    """Without curves, heights and measures."""
    if not shape.isNull():
        shape.convertToStraightSegment()
        shape.get().dropZValue()
        shape.get().dropMValue()
    return shape


def _column_names(fields: list[str], used: Mapping[str, str], reserved: Collection[str]) -> list[str]:
    """A GeoPackage cannot tell names apart by their letter case."""
    taken, names = [*used.values(), *reserved], []
    for field in fields:
        names.append(used[field] if field in used else _free(field, taken))
        taken.append(names[-1])
    return names


def _free(name: str, taken: Collection[str]) -> str:
    folded = {each.casefold() for each in taken}
    candidates = (f"{name}_{number}" if number > 1 else name for number in range(1, len(folded) + 2))
    return next(each for each in candidates if each.casefold() not in folded)
