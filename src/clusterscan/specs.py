"""Models and windows by name, and the options that a class's or a function's own definition declares."""

import importlib
import inspect
import re
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

_KNOWN: dict[str, type["Spec"]] = {}
_ENTRY = re.compile(r"^(\w[\w, ]*?)(?: : (.*))?\n((?:    .*\n?)+)", re.MULTILINE)


class Spec:
    """A frozen dataclass that a user fills in. Defining one is enough for settings and the command line to know it."""

    #: What prose calls it. With hyphens for spaces, it is also its name on the command line.
    _name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "_name" in vars(cls):
            _KNOWN[cls.__name__] = cls


def spec_named(name: str) -> type | None:
    """The class that settings give as "type"."""
    package = importlib.import_module(__package__)
    return _KNOWN.get(name) or (getattr(package, name) if name[:1].isupper() and name in package.__all__ else None)


def specs_of(base: type) -> dict[str, type]:
    """Every kind of model or of window, by its name on the command line."""
    for name in importlib.import_module(__package__).__all__:
        spec_named(name)
    kinds = [kind for kind in _KNOWN.values() if issubclass(kind, base)]
    return {kind._name.lower().replace(" ", "-"): kind for kind in sorted(kinds, key=lambda kind: kind._name.lower())}


@dataclass(frozen=True)
class Option:
    """A parameter, as its annotation and its entry in the docstring describe it."""

    name: str
    #: The alternatives in its annotation, without None.
    types: tuple[Any, ...]
    default: Any
    #: The first sentence of its entry, and the type written there.
    meaning: str
    written_type: str

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def choices(self) -> tuple[str, ...]:
        return tuple(value for each in self.types if typing.get_origin(each) is Literal for value in each.__args__)

    @property
    def is_list(self) -> bool:
        return any(issubclass(typing.get_origin(each) or type, typing.Sequence) for each in self._generic)

    @property
    def is_table(self) -> bool:
        return any(isinstance(each, type) and each.__name__.endswith("DataFrame") for each in self.types)

    @property
    def names_columns(self) -> bool:
        items = [item for each in self._generic if typing.get_origin(each) is not Literal for item in each.__args__]
        return str in (*self.types, *items) and float not in self.types

    @property
    def _generic(self) -> list[Any]:
        return [each for each in self.types if isinstance(typing.get_origin(each), type)]


def options_of(owner: Callable) -> list[Option]:
    """The parameters of a dataclass or a function. One that it does not describe may be described by a base class."""
    entries: dict[str, tuple[str, str]] = {}
    for each in reversed(getattr(owner, "__mro__", [owner])):
        parameters = inspect.cleandoc(each.__doc__ or "").partition("Parameters\n----------\n")[2]
        for names, written, text in _ENTRY.findall(parameters.partition("\n\n")[0] + "\n"):
            sentence = re.split(r"(?<=\.)\s+(?=[A-Z`0-9])", " ".join(text.split()))[0].replace("`", "")
            entries |= dict.fromkeys(names.split(", "), (sentence, written))
    hints = typing.get_type_hints(owner)
    return [
        Option(name, _alternatives(hints.get(name, Any)), parameter.default, *entries.get(name, ("", "")))
        for name, parameter in inspect.signature(owner).parameters.items()
    ]


def _alternatives(hint: Any) -> tuple[Any, ...]:
    several = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return tuple(each for each in (hint.__args__ if several else [hint]) if each is not type(None))
