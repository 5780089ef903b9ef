"""Setting up, as an algorithm, so that it has a bar, a log and Cancel, and also runs from qgis_process."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingMultiStepFeedback,
    QgsProcessingOutputString,
)

from .. import environment
from ..form import Form
from ..installing import compile_kernels, install
from ..questions import File, Flag
from .base import Algorithm, Values


class SetUp(Algorithm):
    key, title, section = "setup", "Set up clusterscan", "Set-up"
    search_words = "install, update, environment"
    about = (
        "clusterscan runs outside QGIS, since its libraries would clash with QGIS's own. This builds a Python "
        "environment for it in your QGIS profile, and compiles the usual analyses. It takes a few minutes, once.",
        "It <b>downloads about 300 MB</b> of open-source libraries from the Python Package Index, and takes 1.2 GB "
        "of disk. It sends none of your data, and changes nothing in QGIS's own Python. It needs Python 3.11 or later.",
        f"If this computer cannot download, name a Python that has clusterscan under {environment.OPTIONS}. Set up "
        "then only checks it and compiles.",
    )
    questions = (
        Flag("DOWNLOAD", "Yes, download and install the libraries"),
        File("PYTHON", "Python to build on", "3.11 or later. By default, one is looked for.", advanced=True),
        Flag("SKIP_COMPILING", "Do not compile now", "Each analysis then compiles when first run.", advanced=True),
    )

    def flags(self) -> Any:
        hidden = QgsProcessingAlgorithm.Flag.FlagHideFromModeler
        return (super().flags() | hidden) & ~QgsProcessingAlgorithm.Flag.FlagSupportsBatch

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        super().initAlgorithm()
        self.addOutput(QgsProcessingOutputString("INTERPRETER", "The Python that has clusterscan"))

    def perform(
        self, form: Form, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        steps = QgsProcessingMultiStepFeedback(2, feedback)
        if environment.named_python():
            feedback.pushInfo(f"The settings name {environment.named_python()}, so nothing is installed.")
        elif form["DOWNLOAD"]:
            install(steps, form["PYTHON"] and Path(form["PYTHON"]).absolute())
        else:
            raise QgsProcessingException(f"Nothing was installed. To go ahead, tick {form.label('DOWNLOAD')}.")
        steps.setCurrentStep(1)
        words = environment.command(feedback)
        if not form["SKIP_COMPILING"]:
            compile_kernels(words, steps)
        feedback.setProgress(100)
        feedback.pushInfo("clusterscan is ready. Its algorithms are in the Processing Toolbox.")
        return {"INTERPRETER": words[0]}
