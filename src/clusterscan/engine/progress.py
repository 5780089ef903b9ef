"""Telling the user how far a long analysis has come, and how long it will take."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

from ..study.cautions import caution
from .compiling import compiler

COMPILING = "Compiling"
_QUIET_SECONDS, _REDRAW_SECONDS, _SETTLING_SECONDS = 2.0, 0.2, 1.0
_LONG_SECONDS, _JUDGED_AFTER_SECONDS = 600.0, 4.0
_BAR = 20

Listener = Callable[[str, float], object]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_outermost: ContextVar["Progress | None"] = ContextVar("outermost", default=None)


@contextmanager
def listening(callback: Listener) -> Iterator[None]:
    """Inside the block, analyses call ``callback(stage, fraction)`` and draw no bar.

    The stage is a word such as "Scanning", or "Compiling" while that holds it up. Calls come from the thread that
    began the analysis, a few times a second. An exception from the callback stops the analysis.
    """
    token = _listener.set(callback)
    try:
        yield
    finally:
        _listener.reset(token)


class Progress:
    """The share of the work that is done. With `show` None a bar appears after a while, if someone watches.

    Work that will take over ten minutes warns, with its `remedy`. An analysis within another draws no bar.
    """

    def __init__(self, show: bool | None, label: str = "Scanning") -> None:
        watched = _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
        self._outer, self._listener = _outermost.get(), _listener.get()
        wait = 0 if show or self._listener else _QUIET_SECONDS if show is None and watched else float("inf")
        self._due, self._label, self._warned = time.monotonic() + wait, label, False
        self._line: _TerminalLine | _NotebookLine | None = None
        #: Names the settings that would shorten this work.
        self.remedy = "To shorten it, reduce replicates."
        #: The share that an analysis within this one stands for.
        self.inner_share = 1.0
        self._credits: deque[float] = deque()
        self.restart()

    def restart(self) -> None:
        self._begun = False
        self._done, self._worked, self._seen = 0.0, 0.0, time.monotonic() - compiler.seconds

    def credit(self, share: float) -> None:
        """From any thread: another `share` is done. The next `advance` shows it."""
        self._credits.append(share)

    def advance(self, share: float, under_way: float = 0.0) -> None:
        """Another `share` is done, and a further share is `under_way`."""
        share += sum(self._credits.popleft() for _ in range(len(self._credits)))
        now, compiling = time.monotonic(), compiler.is_busy
        # Neither compiling nor the preparations before the first share say anything of the pace.
        seen, self._seen, self._done = self._seen, now - compiler.seconds, min(self._done + share, 1.0)
        self._worked += self._seen - seen if self._begun else 0
        self._begun = self._done + under_way > 0
        self._warn_if_long(self._done + under_way)
        if self._outer:
            self._outer.advance(0.0, self._outer.inner_share)
        elif now >= self._due or (share and self._done > 1 - 1e-9 and (self._listener or self._line)):
            self._due = now + _REDRAW_SECONDS
            if self._listener:
                self._listener(COMPILING if compiling else self._label, self._done)
            else:
                self._line = self._line or (_NotebookLine() if _in_notebook() else _TerminalLine())
                self._line.show(self._text(compiling))

    def _warn_if_long(self, begun: float) -> None:
        """Counting what is under way as done, the estimate errs on the short side."""
        outer = self._outer or self
        if outer._warned or self._worked < _JUDGED_AFTER_SECONDS or not 0 < begun < self._worked / _LONG_SECONDS:
            return
        outer._warned = True
        if outer._line:
            outer._line.show("")
        caution(f"At its present pace this will take {duration(self._worked / begun)} or more. {self.remedy}")

    def _text(self, compiling: bool) -> str:
        if compiling:
            return f"{self._label}: compiling, which is needed only once"
        text = f"{self._label}: {int(100 * self._done + 1e-6):3d}% [{'#' * int(_BAR * self._done + 1e-6):{_BAR}}]"
        if self._worked < _SETTLING_SECONDS or not self._done:
            return text
        return f"{text} about {duration(self._worked * (1 - self._done) / self._done)} to go"

    def __enter__(self) -> Self:
        self._token = _outermost.set(self._outer or self)
        return self

    def __exit__(self, *_: object) -> None:
        _outermost.reset(self._token)
        if self._line:
            self._line.show("")


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3_600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _in_notebook() -> bool:
    """Whether the output goes to a kernel's client. Importing ipykernel alone does not send it there."""
    return "IPython.display" in sys.modules and type(sys.stdout).__module__.startswith(("ipykernel", "google.colab"))


class _TerminalLine:
    _width = 0

    def show(self, text: str) -> None:
        if sys.stderr:
            print(f"\r{text:{self._width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self._width = len(text)


class _NotebookLine:
    """One output that is replaced. A stream would leave every state of the bar in the saved notebook."""

    def __init__(self) -> None:
        display = sys.modules["IPython.display"].display  # The kernel's own. We do not depend on IPython.
        self._output = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str) -> None:
        self._output.update({"text/plain": text}, raw=True)
