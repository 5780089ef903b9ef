"""A real QGIS with a profile of its own, on a virtual screen, in which the functions of in_qgis.py can be called."""

import json
import os
import select
import shutil
import signal
import subprocess
from contextlib import suppress
from functools import partial
from pathlib import Path

_PATIENCE_SECONDS = 1800
_NOT_A_NEW_USERS = ("PYTHON", "NUMBA", "CLUSTERSCAN")
#: No news from the internet, and no question about datums.
_SETTINGS = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[projections]
promptWhenMultipleTransformsExist=false
[Projections]
promptWhenMultipleTransformsExist=false
"""


class Desktop:
    def __init__(self, home):
        self.home, self.profile = home, home / "profiles" / "default"
        (temporary := home / "temporary files").mkdir(parents=True, exist_ok=True)
        (self.profile / "QGIS").mkdir(parents=True)
        (self.profile / "QGIS" / "QGIS3.ini").write_text(_SETTINGS)
        kept = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_A_NEW_USERS)}
        self.variables = kept | {
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "TMPDIR": str(temporary),
            "LC_ALL": "C.UTF-8",
            "PATH": "/usr/bin:/bin",
            # Far from Greenwich, a time that was converted falls on another day.
            "TZ": "Pacific/Auckland",
        }

    def __enter__(self):
        (theirs_in, ours_out), (ours_in, theirs_out) = os.pipe(), os.pipe()
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x1000x24"]
        qgis = ["qgis", "--nologo", "--noversioncheck", "--code", Path(__file__).with_name("in_qgis.py")]
        with (self.home / "qgis.log").open("w") as log:
            self._process = subprocess.Popen(
                # xvfb-run puts its own temporary files' names into commands unquoted.
                ["env", "TMPDIR=/tmp", *screen, "env", f"TMPDIR={self.variables['TMPDIR']}", *qgis],
                env=self.variables | {"PIPES": f"{theirs_in} {theirs_out}"},
                cwd=self.home,
                pass_fds=(theirs_in, theirs_out),
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        os.close(theirs_in)
        os.close(theirs_out)
        self._questions, self._answers = os.fdopen(ours_out, "w"), os.fdopen(ours_in)
        return self

    def __exit__(self, *_):
        with suppress(BrokenPipeError):
            self._questions.close()
        try:
            self._process.wait(20)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._answers.close()

    def __getattr__(self, function):
        return partial(self._call, function)

    def _call(self, function, *arguments, **keywords):
        print(json.dumps([function, arguments, keywords], default=str), file=self._questions, flush=True)
        ready, _, _ = select.select([self._answers], [], [], _PATIENCE_SECONDS)
        line = ready and self._answers.readline()
        assert line, f"QGIS gave no answer to {function}:\n{(self.home / 'qgis.log').read_text()[-3000:]}"
        answer = json.loads(line)
        assert "traceback" not in answer, answer["traceback"]
        return answer["value"]

    def qgis_process(self, *words, **variables):
        variables = self.variables | {"QT_QPA_PLATFORM": "offscreen"} | variables
        # Debian 12's launcher adds an option of the desktop program, which this one refuses.
        program = shutil.which("qgis_process.bin") or "qgis_process"
        return subprocess.run([program, *words], env=variables, cwd=self.home, capture_output=True, text=True)
