"""The Python that holds clusterscan: where it is, and whether it suits this plugin."""

from __future__ import annotations

import configparser
import os
from pathlib import Path

from qgis.core import QgsApplication, QgsFeedback, QgsProcessingException, QgsSettings

from . import processes

HOME = Path(__file__).parent
#: The name of the setting, and of an environment variable that stands in for it.
SETTING = "CLUSTERSCAN_PYTHON"
SETTING_LABEL = "Python with clusterscan installed (blank for the one that Set up builds)"
SET_UP = "Plugins ▸ clusterscan ▸ Set up"
OPTIONS = "Settings ▸ Options ▸ Processing ▸ Providers ▸ clusterscan"
NOT_SET_UP = (
    f"clusterscan is not set up yet. Choose {SET_UP}, or run the algorithm clusterscan:setup. "
    f"If this computer cannot download, name a Python that has clusterscan under {OPTIONS}."
)


def _version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(HOME / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


VERSION = _version()


def own_folder() -> Path:
    """It lies outside the plugin's folder, which QGIS deletes at each upgrade."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "clusterscan-environment"


def own_python() -> Path:
    return own_folder() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def ready_mark() -> Path:
    """A file that a set-up writes once it has installed everything."""
    return own_folder() / "ready"


def named_python() -> Path | None:
    named = QgsSettings().value(f"Processing/Configuration/{SETTING}", "") or os.environ.get(SETTING, "")
    # Windows' "Copy as path" adds quotation marks. Resolving a link would lead out of a virtual environment.
    named = str(named).strip().strip('"')
    return Path(named).expanduser().absolute() if named else None


def is_set_up() -> bool:
    return named_python() is not None or ready_mark().exists()


def wheel() -> Path:
    found = sorted(HOME.glob(f"clusterscan-{VERSION}-*.whl"))
    if not found:
        raise QgsProcessingException("This copy of the plugin lacks its wheel. Install the zip from 'make plugin'.")
    return found[0]


def command(feedback: QgsFeedback) -> list[str]:
    """The words that start clusterscan's command line, once it has answered with a version that suits."""
    if not is_set_up():
        raise QgsProcessingException(NOT_SET_UP)
    named = named_python()
    python = named or own_python()
    remedy = f"Choose {SET_UP} to bring it up to date."
    if named:
        remedy = (
            f"Install clusterscan {VERSION} there from the wheel in {HOME}, or name another Python under {OPTIONS}."
        )
    words = [str(python), "-m", "clusterscan"]
    try:
        answer = processes.run([*words, "--version"], feedback, keep_output=True)
    except OSError as error:
        remedy = f"Name the Python program itself, such as python.exe, under {OPTIONS}." if named else remedy
        raise QgsProcessingException(f"{python} cannot be started: {error.strerror}. {remedy}") from None
    if answer.code or not answer.output.startswith("clusterscan "):
        raise QgsProcessingException(f"{python} cannot run clusterscan ({answer.last_words}). {remedy}")
    found = answer.output.split()[1]
    # Only a patch release is sure to take the same options. Our own environment should get its corrections too.
    if found != VERSION and not (named and found.split(".")[:2] == VERSION.split(".")[:2]):
        raise QgsProcessingException(
            f"This plugin is version {VERSION}, but {python} has clusterscan {found}. {remedy}"
        )
    return words
