"""What every command shares: its last options, and how it reports."""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click

from .._version import __version__
from ..errors import DataWarning, InputError

JSON_FORMAT = 1
_EVENTS = "clusterscan.events"

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document in place of the tables.")
debug_option = click.option("--debug", is_flag=True, help="Show the traceback of an error.")
events_option = click.option(
    "--events",
    is_flag=True,
    expose_value=False,
    callback=lambda context, _, value: context.meta.update({_EVENTS: value}),
    help="Write progress, warnings and errors to standard error as lines of JSON.",
)
_OPTIONS = [
    click.option("-o", "--output", type=Path, metavar="FILE", help="Export here, such as result.gpkg, .xlsx or .png."),
    click.option("--name", "place_name", metavar="COLUMN", help="Show these names in place of the ids."),
    click.option("--report", type=Path, metavar="FILE", help="Write an HTML report here."),
    click.option("--no-input", is_flag=True, help="Leave the input, which may be rows of patients, out of all output."),
    click.option("--overwrite", is_flag=True, help="Replace the output of an earlier run."),
    click.option("--strict", is_flag=True, help="Fail an analysis whose data draw a warning."),
    click.option("--signal-code", type=click.IntRange(3, 125), metavar="N", help="Exit with N if a cluster signals."),
    json_option,
    events_option,
    debug_option,
]


def result_options(command: Callable) -> Callable:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def one_line(text: object) -> str:
    return " ".join(str(text).split())


class Console:
    """Results go to standard output, as they come or as one JSON document. Warnings and errors go to standard error.

    With --events they go there as lines of JSON, among others that tell how far the work has come.
    """

    def __init__(self, as_json: bool, debug: bool) -> None:
        context = click.get_current_context(silent=True)
        self.as_json, self._debug = as_json, debug
        self._streams = bool(context and context.meta.get(_EVENTS))
        self._event("start", format=JSON_FORMAT, version=__version__)
        self._document: dict[str, Any] = {"format": JSON_FORMAT, "version": __version__, "signal": False}
        self._document |= {"analyses": [], "files": [], "warnings": [], "errors": []}

    def say(self, text: str) -> None:
        if not self.as_json:
            # A Windows console or a scheduler's log may not hold every letter of a place's name.
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            click.echo(text.encode(encoding, "replace").decode(encoding))

    def result(self, record: dict[str, Any], text: str) -> None:
        self._document["analyses"].append(record)
        self._document["signal"] |= record["signal"]
        self.say(text + "\n")
        self._event("result", name=record["name"], signal=record["signal"])

    def wrote(self, path: Path) -> None:
        self._document["files"].append(str(path))
        self.say(f"Wrote {path}")
        self._event("file", path=str(path))

    def progress(self, stage: str, fraction: float, name: str = "") -> None:
        self._event("progress", name=name or None, stage=stage, fraction=round(fraction, 4))

    def _event(self, kind: str, **details: object) -> None:
        if self._streams:
            click.echo(json.dumps({"event": kind, **details}), err=True)

    def _following(self, name: str) -> AbstractContextManager[None]:
        if not self._streams:
            return nullcontext()
        from ..engine.progress import listening

        return listening(lambda stage, fraction: self.progress(stage, fraction, name))

    @contextmanager
    def attempting(self, name: str = "") -> Iterator[None]:
        """Note the warnings and any failure, and go on."""
        with warnings.catch_warnings(), self._following(name):
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: self._note("Warning", name, message)  # type: ignore[assignment]
            try:
                yield
            except Exception as error:
                if self._debug:
                    raise
                foreseen = isinstance(error, InputError | OSError | DataWarning)
                self._note("Error", name, error if foreseen else f"{error!r}. Add --debug to see where.")

    def _note(self, kind: str, name: str, message: object) -> None:
        line, notes = one_line(f"{name}: {message}" if name else message), self._document[f"{kind.lower()}s"]
        if line in notes:
            return
        notes.append(line)
        if self._streams:
            self._event(kind.lower(), message=line)
        else:
            click.echo(f"{kind}: {line}", err=True)

    def finish(self, signal_code: int | None = None) -> int:
        """The exit code."""
        if self.as_json:
            click.echo(json.dumps(self._document, indent=1, allow_nan=False))
        return 1 if self._document["errors"] else (signal_code or 0) * self._document["signal"]
