"""A conversation with clusterscan's command line: a TOML file goes in, and events and JSON come out."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from . import processes

_STAGES = {"Compiling": "Compiling, which is needed only once"}


def write_plan(path: Path, analysis: Mapping[str, Any]) -> None:
    path.write_text("\n".join(["format = 1", "[[analysis]]", *_pairs(analysis), ""]), encoding="utf-8")


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{name} = {_toml(value)}" for name, value in table.items() if value is not None]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    # JSON writes text, numbers, booleans and lists of them as TOML does, if it escapes no emoji.
    return json.dumps(value, ensure_ascii=False)


class Conversation:
    """Shows a command's events in the log and on the bar. `reword` fits a message to the form."""

    def __init__(self, feedback: QgsProcessingFeedback, reword: Callable[[str], str]) -> None:
        self._feedback, self._reword = feedback, reword
        self._stages: set[str] = set()
        self._errors: list[str] = []
        self._warnings: list[str] = []

    def run(self, words: Sequence[str | Path]) -> dict[str, Any]:
        """The command's JSON document."""
        ended = processes.run([*words, "--json", "--events"], self._feedback, self._hear, keep_output=True)
        if self._errors:
            raise QgsProcessingException("\n".join(map(self._reword, self._errors)))
        if ended.code < 0:
            raise QgsProcessingException(
                f"clusterscan was stopped by signal {-ended.code}. The computer may have run out of memory."
            )
        if ended.code:
            raise QgsProcessingException(f"clusterscan stopped unexpectedly. {ended.last_words}")
        return json.loads(ended.output)

    def summarize(self, summary: str) -> str:
        """Log the summary, less the doubts that were logged as warnings, and give all of it in the form's words."""
        lines = [self._reword(line) if line.startswith("Note: ") else line for line in summary.splitlines()]
        shown = {self._reword(f"Note: {each}") for each in self._warnings}
        for line in ["", *lines, ""]:
            if " ".join(line.split()) not in shown:
                self._feedback.pushInfo(line)
        return "\n".join(lines)

    def _hear(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            return
        if kind == "progress":
            self._enter(_STAGES.get(event["stage"], event["stage"]), 5 + 85 * event["fraction"])
        elif kind == "result":
            self._enter("Writing the results", 90)
        elif kind == "warning":
            self._warnings.append(event["message"])
            self._feedback.pushWarning(self._reword(event["message"]))
        elif kind == "error":
            self._errors.append(event["message"])

    def _enter(self, stage: str, percent: float) -> None:
        self._feedback.setProgress(percent)
        # QGIS logs each text, and compiling and scanning take turns.
        if stage not in self._stages:
            self._stages.add(stage)
            self._feedback.setProgressText(stage)
