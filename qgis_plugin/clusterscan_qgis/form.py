"""A form that has been filled in."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Mapping, Sequence

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback

from .copying import Copy, copy_layer
from .questions import Field, Question


class Form:
    """The answers by name. A question that this form does not ask has the answer None."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        questions: Sequence[Question],
        values: Mapping[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.questions = {each.name: each for each in questions}
        self._answers = {
            each.name: each.answer(algorithm.parameterDefinition(each.name), values, context) for each in questions
        }
        #: The layers that have been copied for the command line.
        self.copies: list[Copy] = []
        for question in questions:
            if isinstance(question, Field):
                self._check(question)

    def __getitem__(self, name: str) -> Any:
        return self._answers.get(name)

    def label(self, name: str) -> str:
        """In quotation marks, and without any hint in brackets."""
        return f"“{self.questions[name].label.split(' (')[0]}”"

    def keywords(self, *names: str) -> dict[str, Any]:
        return {name.lower(): self[name] for name in names if self[name] is not None}

    def refuse(self, names: Sequence[str], owner: str) -> None:
        """An answer that would be ignored is a misunderstanding, and would give another analysis than was meant."""
        for name in names:
            if name in self.questions and self[name] != self.questions[name].default:
                raise QgsProcessingException(
                    f"{self.label(name)} does not go with {owner}. Reset it, or make another choice."
                )

    def require(self, name: str, owner: str) -> None:
        if self[name] is None:
            raise QgsProcessingException(f"{owner} needs {self.label(name)}. Fill it in.")

    def fields_of(self, layer: str) -> list[str]:
        """The fields that were chosen from a layer."""
        asked = [each for each in self.questions.values() if isinstance(each, Field) and each.layer == layer]
        return [name for each in asked for name in self._chosen(each)]

    def _chosen(self, question: Field) -> list[str]:
        answer = self[question.name]
        return [] if answer is None else answer if question.several else [answer]

    def _check(self, question: Field) -> None:
        source = self[question.layer]
        for name in self._chosen(question):
            self.require(question.layer, self.label(question.name))
            if name not in source.fields().names():
                raise QgsProcessingException(
                    f"{self.label(question.name)} is {name!r}, but {source.sourceName()} has no such field. "
                    f"It has {', '.join(source.fields().names())}."
                )

    def copy(
        self,
        layer: str,
        folder: Path,
        feedback: QgsProcessingFeedback,
        *,
        keyed: Mapping[str, str] | None = None,
        numbered: bool = False,
    ) -> Copy:
        """Write a layer for the command line.

        `keyed` renames the key of a table to that of its places. The table then loses its shapes, and its spare
        fields give way to those chosen from the places, since the table's columns are looked up first.
        """
        copy = copy_layer(
            self[layer],
            folder / f"{layer.lower()}.gpkg",
            feedback,
            used={**{name: name for name in self.fields_of(layer)}, **(keyed or {})},
            reserved=self.fields_of("PLACES") if keyed else (),
            with_geometry=not keyed,
            numbered=numbered,
        )
        self.copies.append(copy)
        return copy
