"""The kinds of question on a form. Each makes its widget's parameter, and reads the answer as a keyword's value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Mapping

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameters,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QDate, QDateTime

Parameter = QgsProcessingParameterDefinition
ANY_SHAPE = QgsProcessing.SourceType.TypeVectorAnyGeometry
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLE = QgsProcessing.SourceType.TypeVector


@dataclass(frozen=True)
class Question:
    """`name` is the parameter's, and in lower case usually the keyword's. An answer left blank is None."""

    name: str
    label: str
    help: str = ""
    default: Any = None
    advanced: bool = False
    required: bool = False

    def parameter(self) -> Parameter:
        made = self._parameter(optional=not self.required and self.default is None)
        made.setHelp(self.help)
        if self.advanced:
            made.setFlags(made.flags() | Parameter.Flag.FlagAdvanced)
        return made

    def _parameter(self, optional: bool) -> Parameter:
        raise NotImplementedError

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Layer(Question):
    kind: Any = ANY_SHAPE

    def _parameter(self, optional: bool) -> Parameter:
        return QgsProcessingParameterFeatureSource(self.name, self.label, [self.kind], optional=optional)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        source = QgsProcessingParameters.parameterAsSource(parameter, values, context)
        if source is None and (self.required or values.get(self.name)):
            raise QgsProcessingException(f"The layer for “{self.label}” cannot be opened.")
        return source


@dataclass(frozen=True)
class Field(Question):
    layer: str = "INPUT"
    numeric: bool = False
    several: bool = False

    def _parameter(self, optional: bool) -> Parameter:
        kinds = QgsProcessingParameterField.DataType
        kind = kinds.Numeric if self.numeric else kinds.Any
        return QgsProcessingParameterField(self.name, self.label, None, self.layer, kind, self.several, optional)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        if not self.several:
            return QgsProcessingParameters.parameterAsString(parameter, values, context) or None
        # Its successor, parameterAsStrings, came with QGIS 3.32.
        read = getattr(QgsProcessingParameters, "parameterAsStrings", None) or QgsProcessingParameters.parameterAsFields
        return [name for name in read(parameter, values, context) if name] or None


@dataclass(frozen=True)
class Choice(Question):
    """`options` maps each label to its value. Models and scripts store its position, so add new ones at the end."""

    options: Any = None

    def _parameter(self, optional: bool) -> Parameter:
        position = list(self.options.values()).index(self.default)
        return QgsProcessingParameterEnum(self.name, self.label, list(self.options), defaultValue=position)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        return list(self.options.values())[QgsProcessingParameters.parameterAsEnum(parameter, values, context)]


@dataclass(frozen=True)
class Number(Question):
    least: float = 0
    most: float = 2**31 - 1
    whole: bool = True

    def _parameter(self, optional: bool) -> Parameter:
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if self.whole else kinds.Double
        made = QgsProcessingParameterNumber(self.name, self.label, kind, self.default, optional, self.least, self.most)
        made.setMetadata({} if self.whole else {"widget_wrapper": {"decimals": 1 if self.most == 100 else 4}})
        return made

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        if not QgsProcessingParameters.parameterAsString(parameter, values, context):
            return None
        number = QgsProcessingParameters.parameterAsDouble(parameter, values, context)
        return int(number) if self.whole and number.is_integer() else number


@dataclass(frozen=True)
class Flag(Question):
    def _parameter(self, optional: bool) -> Parameter:
        return QgsProcessingParameterBoolean(self.name, self.label, False)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        return QgsProcessingParameters.parameterAsBoolean(parameter, values, context) or None


@dataclass(frozen=True)
class Text(Question):
    """With `or_number`, an answer such as 500 is a number, while "5 km" stays text."""

    or_number: bool = False
    lines: bool = False

    def _parameter(self, optional: bool) -> Parameter:
        return QgsProcessingParameterString(self.name, self.label, self.default, self.lines, optional)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        text = QgsProcessingParameters.parameterAsString(parameter, values, context).strip()
        return float(text) if self.or_number and text.replace(".", "", 1).isdecimal() else text or None


@dataclass(frozen=True)
class Day(Question):
    def _parameter(self, optional: bool) -> Parameter:
        kind = QgsProcessingParameterDateTime.Type.Date
        return QgsProcessingParameterDateTime(self.name, self.label, kind, optional=optional)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        day, given = QgsProcessingParameters.parameterAsDate(parameter, values, context), values.get(self.name)
        if isinstance(given, QDateTime):
            day = given.date()
        if isinstance(given, str) and given and not QDate.fromString(given[:10], "yyyy-MM-dd").isValid():
            raise QgsProcessingException(f"Write “{self.label}” as year, month and day, such as 2024-03-31.")
        return day.toString("yyyy-MM-dd") if day.isValid() else None


@dataclass(frozen=True)
class File(Question):
    #: The default of QGIS, *.*, would refuse a name with no dot, such as python3.
    pattern: str = "All files (*)"

    def _parameter(self, optional: bool) -> Parameter:
        return QgsProcessingParameterFile(self.name, self.label, optional=optional, fileFilter=self.pattern)

    def answer(self, parameter: Parameter, values: Mapping[str, Any], context: QgsProcessingContext) -> Any:
        return QgsProcessingParameters.parameterAsFile(parameter, values, context) or None
