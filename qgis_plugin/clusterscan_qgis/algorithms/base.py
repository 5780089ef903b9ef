"""What all the algorithms share."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, Mapping, Sequence

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterVectorDestination,
)
from qgis.PyQt.QtGui import QIcon

from .. import environment
from ..command import Conversation, write_plan
from ..form import Form
from ..loading import layers_in, load_on_completion, withdraw
from ..processes import Canceled
from ..questions import Question
from ..rewording import reword

Values = Mapping[str, Any]


class Algorithm(QgsProcessingAlgorithm):
    """A form. Models and scripts store its `key` and its questions' names, so these never change."""

    key = title = section = ""
    #: Paragraphs of HTML, shown beside the form.
    about: Sequence[str] = ()
    search_words = ""
    questions: Sequence[Question] = ()

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section

    def groupId(self) -> str:
        return self.section.lower().replace(" ", "")

    def shortHelpString(self) -> str:
        return "\n".join(self.about)

    def tags(self) -> list[str]:
        return self.search_words.split(", ")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(environment.HOME / "icon.svg")

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        for question in self.questions:
            self.addParameter(question.parameter())

    def processAlgorithm(self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict:
        feedback = feedback or QgsProcessingFeedback()
        try:
            return self.perform(Form(self, self.questions, values, context), values, context, feedback)
        except Canceled:
            # Returning would count as success, and QGIS would look for the results.
            failure = "Canceled."
        except OSError as error:
            failure = f"{error}. Check the name, the permissions and the free disk space."
        raise QgsProcessingException(failure)

    def perform(
        self, form: Form, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        raise NotImplementedError


class Analysis(Algorithm):
    """A form that becomes one run of the command line, and gives a GeoPackage and a report."""

    #: For the model builder: the export's layers, and figures of its first row. Each is a name and a label.
    layers: Mapping[str, str] = {}
    figures: Mapping[str, str] = {}

    def analysis(self, form: Form) -> dict[str, Any]:
        """The keys of an [[analysis]] in a TOML file, apart from those that name layers."""
        raise NotImplementedError

    def inputs(self, form: Form, folder: Path, feedback: QgsProcessingFeedback) -> dict[str, str]:
        """Copy the layers to `folder`, and give the keys that name them."""
        return {"gdf": form.copy("INPUT", folder, feedback).path.name}

    def arguments(self, form: Form, folder: Path, feedback: QgsProcessingFeedback) -> list[str]:
        """What follows "clusterscan run"."""
        plan = folder / "form.toml"
        write_plan(plan, {**self.analysis(form), **self.inputs(form, folder, feedback)})
        return [str(plan)]

    def summary_of(self, form: Form, summary: str) -> str:
        return summary

    def figures_of(self, rows: list[dict[str, Any]]) -> dict[str, Any]:
        return rows[0] if rows else {}

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm()
        self.addParameter(QgsProcessingParameterVectorDestination("OUTPUT", "Results"))
        self.addParameter(QgsProcessingParameterFileDestination("REPORT", "Report", "HTML files (*.html)", None, True))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "Summary"))
        for name, label in self.layers.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name.upper(), label))
        for name, label in self.figures.items():
            self.addOutput(QgsProcessingOutputNumber(name.upper(), label))

    def checkParameterValues(self, values: Values, context: QgsProcessingContext) -> tuple[bool, str]:
        if not environment.is_set_up():
            return False, environment.NOT_SET_UP
        return super().checkParameterValues(values, context)

    def perform(
        self, form: Form, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        output = self.parameterAsOutputLayer(values, "OUTPUT", context)
        project = withdraw(context, output)
        if not output.lower().endswith(".gpkg"):
            raise QgsProcessingException("“Results” must be a GeoPackage. Give it a name that ends in .gpkg.")
        report = self.parameterAsFileOutput(values, "REPORT", context)
        # QGIS has asked about overwriting, and clusterscan replaces only what it wrote itself.
        saving = ["--overwrite", f"--output={Path(output).absolute()}"]
        saving += [f"--report={Path(report).absolute()}"] * bool(report)
        saving += ["--no-input"] * bool(form["NO_INPUT"]) + ["--strict"] * bool(form["STRICT"])
        conversation = Conversation(feedback, lambda message: reword(message, form))
        # The copies may hold patients, so they do not wait in Processing's own folder until QGIS closes.
        with tempfile.TemporaryDirectory(prefix="clusterscan-") as folder:
            feedback.setProgressText("Reading the input")
            words = [*environment.command(feedback), "run", *self.arguments(form, Path(folder), feedback), *saving]
            feedback.setProgress(3)
            (found,) = conversation.run(words)["analyses"]
        summary = conversation.summarize(self.summary_of(form, found["summary"] or ""))
        layers = layers_in(Path(output).absolute())
        if project is not None:
            source = form.copies[0].layer_name if form.copies else Path(form["INPUT"]).name
            load_on_completion(context, project, layers, f"{self.title}: {source}")
        feedback.setProgress(100)
        first = self.figures_of(found["rows"])
        return {
            # In a file that holds the user's layers too, the path alone would open one of those.
            "OUTPUT": layers.get("clusters") or list(layers.values())[-1],
            **({"REPORT": report} if report else {}),
            "SUMMARY": summary,
            **{name.upper(): layers.get(name) for name in self.layers},
            **{name.upper(): first.get(name) for name in self.figures},
        }
