"""A SaTScan parameter file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from ..form import Form
from ..questions import File, Text
from . import common
from .scans import Scan

_, _SEED = common.RUNNING


class SatScanFile(Scan):
    key, title = "satscan", "Run a SaTScan file"
    search_words = "prm, parameter file, cluster"
    about = (
        "Runs a parameter file of SaTScan 9 or 10 on the data files that it names. SaTScan itself is not needed, and "
        "none of its files is changed.",
        "A setting that would change the answer, and that clusterscan lacks, is refused by name.",
        "Cartesian coordinates have no CRS. To place such results on a map, set the CRS of their layers.",
    )
    questions = (
        File("INPUT", "Parameter file", required=True, pattern="SaTScan parameter files (*.prm);;All files (*)"),
        Text("CHANGES", "Settings to change", "One on each line, such as EndDate=2024/3/31.", None, True, lines=True),
        Text("ENCODING", "Code page of the files", "Such as cp932, if they are not Unicode.", advanced=True),
        replace(_SEED, help="The same seed gives the same p-values."),
        *common.SAVING,
    )

    def arguments(self, form: Form, folder: Path, feedback: QgsProcessingFeedback) -> list[str]:
        path = Path(form["INPUT"]).absolute()
        if path.suffix.lower() == ".toml":
            raise QgsProcessingException(f"{path.name} is no SaTScan parameter file. Choose one that ends in .prm.")
        changes = [f"{name}={value}" for name, value in form.keywords("SEED", "ENCODING").items()]
        for line in filter(str.strip, (form["CHANGES"] or "").splitlines()):
            name, equals, value = line.partition("=")
            if not equals:
                raise QgsProcessingException(f"In {form.label('CHANGES')}, write Name=value, not {line!r}.")
            changes.append(f"{name.strip()}={value.strip()}")
        return [str(path), *(f"--set={each}" for each in changes)]
