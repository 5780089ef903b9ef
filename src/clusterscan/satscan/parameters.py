"""A parameter file's settings."""

import difflib
import math
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from ..errors import InputError
from ..reading.text import checked_path, read_text
from .vocabulary import DEFAULTS, FILES, INERT, LACKING, OTHER_FAMILIES, Family, Kind

_KNOWN = {name.lower(): name for group in (DEFAULTS, *LACKING.values()) for name in group}
_YES, _NO = ("y", "yes", "true", "1"), ("n", "no", "false", "0", "")
_LARGEST = 2**53


def is_setting(name: str) -> bool:
    """Whether SaTScan has a setting of this name."""
    return name.lower() in _KNOWN or bool(FILES.fullmatch(name) or INERT.fullmatch(name))


def no_such_setting(name: str) -> str:
    """The words for an unknown setting, with the nearest spelling."""
    close = difflib.get_close_matches(name.lower(), _KNOWN, n=1)
    return f"{name} is not a setting that we know." + (f" Did you mean {_KNOWN[close[0]]}?" if close else "")


class Parameters:
    """Settings by name, in any letter case and any section."""

    def __init__(self, path: str | os.PathLike, changes: Mapping[str, object], encoding: str | None) -> None:
        self.path: Path = checked_path(path)
        self.encoding = encoding
        self._values = _parse(read_text(self.path, encoding), self.path.name)
        for name, value in changes.items():
            self._values[name.lower()] = "ny"[value] if isinstance(value, bool) else str(value)
        if (version := self.text("Version")) and version.partition(".")[0] not in ("9", "10"):
            raise self.error("Version", "Only versions 9 and 10 are read. Open the file in one of them and save it.")
        self.kind = Kind(self.code("AnalysisType", list(Kind)))
        if (family := self.integer("ModelType")) in OTHER_FAMILIES:
            raise self.error("ModelType", f"clusterscan lacks the {OTHER_FAMILIES[family]} model.")
        self.family = Family(self.code("ModelType", list(Family)))
        applies = {"space": self.kind.in_space, "space-time": self.kind.in_space_time}
        applies |= {"always": True, "trends": self.kind == Kind.TRENDS}
        for scope, features in LACKING.items():
            for name, feature in features.items():
                if applies[scope] and self.text(name).lower() not in _NO:
                    raise self.lacking(name, feature)

    def error(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.path.name} has {name}={self.text(name)[:60]}. {problem}")

    def lacking(self, name: str, feature: str) -> InputError:
        return self.error(name, f"That asks for {feature}, which clusterscan lacks. Change it to run without.")

    def text(self, name: str) -> str:
        return self._values.get(name.lower()) or DEFAULTS.get(name, "")

    def flag(self, name: str) -> bool:
        if (value := self.text(name).lower()) not in _YES + _NO:
            raise self.error(name, "Write y or n.")
        return value in _YES

    def numbers(self, name: str) -> list[float]:
        try:
            values = [float(each) for each in (self.text(name) or "0").split(",")]
        except ValueError:
            values = [math.nan]
        if not all(abs(each) < _LARGEST for each in values):
            raise self.error(name, "Write a number.")
        return values

    def number(self, name: str, above: float = -math.inf, at_most: float = math.inf) -> float:
        value, *rest = self.numbers(name)
        if rest:
            raise self.error(name, "Write one number, with a decimal point.")
        if not above < value <= at_most:
            raise self.error(name, f"It must be above {above:g}." if value <= above else f"The most is {at_most:g}.")
        return value

    def integer(self, name: str, at_least: int = 0) -> int:
        if not (value := self.number(name)).is_integer() or value < at_least:
            raise self.error(name, f"Write a whole number of at least {at_least}.")
        return int(value)

    def code(self, name: str, codes: Collection[int]) -> int:
        if (value := self.integer(name)) not in codes:
            raise self.error(name, f"Here it must be one of {', '.join(str(int(each)) for each in codes)}.")
        return value

    @property
    def data_sets(self) -> list[str]:
        """What follows "CaseFile" in the name of each data set's setting."""
        named = (re.fullmatch(r"casefile(\d{1,4})", name) for name, value in self._values.items() if value)
        return ["", *sorted((each[1] for each in named if each), key=int)]


def _parse(text: str, file: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line[0] in ";#[":
            continue
        name, equals, value = map(str.strip, line.partition("="))
        if not equals:
            raise InputError(f"Line {number} of {file} is not Name=value: {line[:60]!r}. Is this a parameter file?")
        value = value[1:-1].strip() if re.fullmatch(r'".+"', value) else value
        # A later version's new feature does no harm while it is switched off.
        if not is_setting(name) and (
            value.lower() not in _NO or difflib.get_close_matches(name.lower(), _KNOWN, 1, 0.9)
        ):
            raise InputError(f"Line {number} of {file}: {no_such_setting(name[:60])} Correct or remove it.")
        if values.setdefault(name.lower(), value) != value and not INERT.fullmatch(name):
            raise InputError(f"Line {number} of {file} gives {name} a second value. Keep one.")
    return values
