"""Building the environment. Nothing is ever installed into QGIS's own Python, where numba would break NumPy."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path
from typing import Iterator, Sequence

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import environment, processes

_OLDEST = (3, 11)
#: The newest Python comes last, because numba follows it only after some months.
_VERSIONS = ("3.13", "3.12", "3.11", "3.14")
_PROBE = (
    f"import sys; sys.version_info < {_OLDEST} and sys.exit('it is Python ' + sys.version.split()[0]); import ensurepip"
)
#: About as many as pip collects, and as the compiler announces, to move the bar by.
_PACKAGES, _KERNEL_GROUPS = 60, 7


def install(feedback: QgsProcessingFeedback, base: Path | None) -> None:
    """Build the environment from the Python `base`. Starting afresh also mends one that is broken or half built."""
    wheel, words = environment.wheel(), _suitable(base, feedback)
    python, mark, folder = environment.own_python(), environment.ready_mark(), environment.own_folder()
    if mark.exists():
        mark.unlink()
    feedback.setProgressText(f"Creating {folder}")
    _step([*words, "-m", "venv", "--clear", folder], feedback, "Check that the folder is writable and not in use")
    feedback.setProgress(5)
    feedback.setProgressText("Downloading and installing the libraries")
    pip = [python, "-m", "pip", "install", "--no-input", "--disable-pip-version-check", "--progress-bar=off"]
    remedy = "Check the connection and the free disk space. Behind a proxy, set HTTPS_PROXY or configure pip"
    _step([*pip, "--prefer-binary", wheel], feedback, remedy)
    mark.write_text(environment.VERSION, encoding="utf-8")


def compile_kernels(words: list[str], feedback: QgsProcessingFeedback) -> None:
    """`words` start the command line. A failure here costs only time later."""

    def show(line: str) -> None:
        if line.startswith("Compiling"):
            feedback.setProgressText(line)
            feedback.setProgress(min(100 * len(announced) / _KERNEL_GROUPS, 95))
            announced.append(line)

    announced: list[str] = []
    ended = processes.run([*words, "compile"], feedback, show)
    if ended.code:
        feedback.pushWarning(f"Not everything was compiled, so some analyses will be slow to start. {ended.last_words}")


def _step(command: Sequence[str | Path], feedback: QgsProcessingFeedback, remedy: str) -> None:
    def show(line: str) -> None:
        if line.startswith("Collecting"):
            feedback.setProgress(min(feedback.progress() + 70 / _PACKAGES, 75))
        feedback.pushConsoleInfo(line)

    ended = processes.run(command, feedback, show)
    if ended.code:
        cause = next((line for line in reversed(ended.lines) if line.upper().startswith("ERROR")), ended.last_words)
        raise QgsProcessingException(
            f"The set-up failed ({cause}). {remedy}, and run it again. "
            f"Or name a Python that has clusterscan under {environment.OPTIONS}."
        )


def _suitable(base: Path | None, feedback: QgsProcessingFeedback) -> list[str]:
    faults = []
    for words in [[str(base)]] if base else _candidates():
        fault = _fault_of(words, feedback)
        if fault is None:
            feedback.pushInfo(f"Building on {' '.join(words)}")
            return words
        faults.append(f" {' '.join(words)} will not do: {fault}.")
    raise QgsProcessingException(
        f"clusterscan needs Python {_OLDEST[0]}.{_OLDEST[1]} or later with its venv module.{''.join(faults)} Install "
        "one from python.org (on Debian or Ubuntu, the package python3-venv), or choose one under Advanced Parameters."
    )


def _fault_of(words: list[str], feedback: QgsProcessingFeedback) -> str | None:
    try:
        ended = processes.run([*words, "-c", _PROBE], feedback)
    except OSError as error:
        return str(error.strerror)
    return ended.last_words if ended.code else None


def _candidates() -> Iterator[list[str]]:
    """QGIS's own Python comes last, since an upgrade of QGIS may remove it. sys.executable is often QGIS itself."""
    launcher = shutil.which("py") if os.name == "nt" else None
    if launcher:
        yield from ([launcher, f"-{version}"] for version in _VERSIONS)
    # Programs started from the Finder do not get the shell's PATH.
    path = os.pathsep.join([os.environ.get("PATH", ""), "/opt/homebrew/bin", "/usr/local/bin"])
    found = [shutil.which(f"python{version}", path=path) for version in (*_VERSIONS, "3", "")]
    beside = [
        Path(sys.prefix),
        Path(sys.prefix) / "bin",
        Path(sys.executable).parent,
        Path(sys.executable).parent / "bin",
    ]
    found += [shutil.which(str(folder / name)) for folder in beside for name in ("python3", "python.exe")]
    yield from ([each] for each in dict.fromkeys(found) if each)
