"""How a model is spoken of in summaries, legends and reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..wording import Source, listed, number

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Words:
    #: Sentences for a report's methods: what was compared with what.
    method: Sequence[str]
    sources: Sequence[Source] = ()
    #: What a window's size is a share of.
    size: str = "observations"
    #: What a high and a low cluster have. None if clusters only differ, in their mix of categories.
    sides: tuple[str, str] | None = ("high rates", "low rates")


def named(*columns: Any) -> str:
    """Columns or labels, set off from the prose around them."""
    return listed([f"“{each}”" for each in columns])


def cases_in(column: str | None) -> str:
    return "Cases, one in each row," if column is None else f"The cases in {named(column)}"


def within_strata(strata: Sequence[str], what: str) -> list[str]:
    return [f"{what} within strata of {named(*strata)}."] if strata else []


def both_sides(row: Row, figure: str) -> tuple[str, str] | None:
    """A cluster's figure inside and outside, if its row has them."""
    inside, outside = f"{figure}_in", f"{figure}_out"
    return (number(row[inside]), number(row[outside])) if inside in row and outside in row else None
