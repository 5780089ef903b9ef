"""What a classical test says about itself, and the one door through which its result leaves."""

import functools
import importlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, ParamSpec, TypeVar

import pandas as pd

from ..study.cautions import collecting, leave_notes
from ..wording import Source, capital

P = ParamSpec("P")
Frame = TypeVar("Frame", bound=pd.DataFrame)

KAFADAR = Source(
    "Kafadar et al. 2004",
    "Kafadar K, Kim AK, et al. A brief evaluation of statistical methods for detecting disease clusters in time "
    "and/or space. Department of Mathematics, University of Colorado-Denver, 2004.",
)


class Method(NamedTuple):
    title: str
    sources: Sequence[Source] = ()


#: By the name that a result's settings give as "test".
_METHODS: dict[str, Method] = {}


def declare(test: str, title: str, *sources: Source) -> None:
    """Name a test that is one option of a function."""
    _METHODS[test] = Method(title, sources)


def method(title: str, *sources: Source) -> Callable[[Callable[P, Frame]], Callable[P, Frame]]:
    """Mark a public test. Its frame then has `notes`, `settings` and `summary`, and reports can cite it."""

    def decorate(function: Callable[P, Frame]) -> Callable[P, Frame]:
        from .findings import findings_from

        declare(function.__name__, title, *sources)

        @functools.wraps(function)
        def run(*args: P.args, **keywords: P.kwargs) -> Frame:
            with collecting(*args, *keywords.values()) as notes:
                result = function(*args, **keywords)
            leave_notes(result, notes)
            return findings_from(result)

        return run

    return decorate


def method_named(test: str) -> Method:
    """A result that was loaded can name a test whose module has not been."""
    package = importlib.import_module(__name__.partition(".")[0])
    for name in sorted(filter(str.islower, package.__all__), key=lambda name: name != test):
        if test in _METHODS:
            break
        getattr(package, name)
    return _METHODS.get(test) or Method(f"{capital(test.replace('_', ' '))} test")
