"""What an analysis has to say about its input: warnings at the user's own line, and notes that stay with the result."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import pandas as pd

from ..errors import DataWarning

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def doubt(message: str) -> None:
    """The data is valid but probably means something else. `message` names the column, the evidence and the remedy."""
    if note(message):
        caution(message, DataWarning)


def note(message: str) -> bool:
    """Keep an assumption with the result, without a warning. Returns whether it is news."""
    notes = _notes.get()
    if _silent.get() or (notes is not None and message in notes):
        return False
    if notes is not None:
        notes.append(message)
    return True


def caution(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the line that called into this package, however deep the call has gone since."""
    if _silent.get():
        return
    # The outermost frame counts, because functools, pandas and dataclasses can stand between two of ours.
    frame, depth, outermost = inspect.currentframe(), 1, 1
    while frame:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=outermost + 1)


@contextmanager
def collecting(*inputs: object) -> Iterator[list[str]]:
    """The notes that the `inputs` brought along, and then each one made inside the block, once."""
    outer, notes = _notes.get(), list(dict.fromkeys(each for frame in inputs for each in notes_on(frame)))
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
        if outer is not None:
            outer += [each for each in notes if each not in outer]


@contextmanager
def silenced() -> Iterator[None]:
    """For data that has been checked before, or that we simulated."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def notes_on(frame: object) -> list[str]:
    """The notes that a reader or an earlier step left on a table."""
    notes = frame.attrs.get("notes") if isinstance(frame, pd.DataFrame | pd.Series) else None
    return [each for each in notes if isinstance(each, str)] if isinstance(notes, list | tuple) else []


def leave_notes(frame: pd.DataFrame, notes: list[str]) -> None:
    """Let the analyses of a table inherit the notes of the step that made it."""
    if notes:
        frame.attrs["notes"] = list(notes)
