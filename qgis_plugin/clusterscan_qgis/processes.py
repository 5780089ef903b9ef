"""Running another program: with no shell, apart from QGIS's libraries, and stopped at once by Cancel."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Callable, NamedTuple, Sequence

from qgis.core import QgsFeedback

_POLL_SECONDS, _GRACE_SECONDS = 0.05, 0.3
#: With these, the other Python would load QGIS's modules, or read QGIS's tables of projections with its own PROJ.
_FOREIGN = ("PYTHONHOME", "PYTHONPATH", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__", "PROJ_", "GDAL_", "OGR_")
_WINDOWS = os.name == "nt"


class Canceled(Exception):
    """The user pressed Cancel, and the program has ended."""


class Finished(NamedTuple):
    code: int
    #: The standard output, if it was kept apart.
    output: str
    lines: list[str]

    @property
    def last_words(self) -> str:
        return self.lines[-1] if self.lines else f"It ended with code {self.code}."


def variables() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_FOREIGN)}
    return {**kept, "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "MPLBACKEND": "agg"}


def run(
    command: Sequence[str | Path],
    feedback: QgsFeedback,
    on_line: Callable[[str], None] = lambda line: None,
    *,
    keep_output: bool = False,
) -> Finished:
    """Pass on each line that the program writes. With `keep_output`, only those of standard error.

    Raises OSError if it cannot start.
    """
    # In an empty folder, "python -m" finds no stray module.
    with tempfile.TemporaryDirectory(prefix="clusterscan-") as folder, tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            [str(each) for each in command],
            stdin=subprocess.DEVNULL,
            stdout=output if keep_output else subprocess.PIPE,
            stderr=subprocess.PIPE if keep_output else subprocess.STDOUT,
            cwd=folder,
            # What a killed program leaves among its temporary files then goes with the folder.
            env={**variables(), "TMPDIR": folder},
            start_new_session=not _WINDOWS,
            creationflags=subprocess.CREATE_NO_WINDOW if _WINDOWS else 0,
        )
        try:
            lines = _follow(process, process.stderr if keep_output else process.stdout, feedback, on_line)
        except BaseException:
            _end(process)
            raise
        output.seek(0)
        return Finished(process.returncode, output.read().decode("utf-8", "replace"), lines)


def _follow(
    process: subprocess.Popen, stream: IO[bytes], feedback: QgsFeedback, on_line: Callable[[str], None]
) -> list[str]:
    """A thread does the reading, since Windows cannot wait on a pipe with a time limit."""
    waiting: queue.Queue[str] = queue.Queue()

    def read() -> None:
        with stream:
            for line in stream:
                if line.strip():
                    waiting.put(line.decode("utf-8", "replace").strip())

    reader, lines = threading.Thread(target=read, daemon=True), []
    reader.start()
    while reader.is_alive() or not waiting.empty() or process.poll() is None:
        if feedback.isCanceled():
            raise Canceled
        with suppress(queue.Empty):
            lines.append(waiting.get(timeout=_POLL_SECONDS))
            on_line(lines[-1])
    return lines


def _end(process: subprocess.Popen) -> None:
    """End the program and all that it started. Where it can be interrupted, it first has a moment to tidy up."""
    if _WINDOWS:
        taskkill = Path(os.environ.get("SYSTEMROOT", "C:/Windows")) / "System32" / "taskkill.exe"
        command = [str(taskkill), "/F", "/T", "/PID", str(process.pid)]
        with suppress(OSError):
            subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
    else:
        with suppress(OSError, subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(_GRACE_SECONDS)
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
