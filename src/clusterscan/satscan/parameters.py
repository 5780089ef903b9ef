"""A parameter file's settings."""

import difflib
import math
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from ..errors import InputError
from ..reading.text import checked_path, read_text
from ..study.cautions import caution
from .vocabulary import DEFAULTS, FILES, FORMER_NAMES, INERT, NEWEST, OTHER_FAMILIES, SINCE, Family, Kind

_KNOWN = {name.lower(): name for name in DEFAULTS}
_YES, _NO = ("y", "yes", "true", "1"), ("n", "no", "false", "0", "")
_LARGEST = 2**53


def is_setting(name: str) -> bool:
    """Whether SaTScan has a setting of this name."""
    return name.lower() in (*_KNOWN, *FORMER_NAMES) or bool(FILES.fullmatch(name) or INERT.fullmatch(name))


def no_such_setting(name: str) -> str:
    """The words for an unknown setting, with the nearest spelling."""
    close = difflib.get_close_matches(name.lower(), _KNOWN, n=1)
    return f"{name} is not a setting that we know." + (f" Did you mean {_KNOWN[close[0]]}?" if close else "")


class Parameters:
    """Settings by name, in any letter case and any section."""

    def __init__(self, path: str | os.PathLike, changes: Mapping[str, object], encoding: str | None) -> None:
        self.path: Path = checked_path(path)
        self.encoding = encoding
        self._values, unknown = _parse(read_text(self.path, encoding), self.path.name)
        self._values["version"] = str(changes.get("Version", self.text("Version")))
        self._follow_version(unknown)
        for name, value in changes.items():
            self._values[_key(name)] = "ny"[value] if isinstance(value, bool) else str(value)
        self.kind = Kind(self.code("AnalysisType", list(Kind)))
        if (family := self.integer("ModelType")) in OTHER_FAMILIES:
            raise self.error("ModelType", f"clusterscan lacks the {OTHER_FAMILIES[family]} model.")
        self.family = Family(self.code("ModelType", list(Family)))

    def _follow_version(self, unknown: Mapping[str, str]) -> None:
        """Pass over what SaTScan would not read in a file of this version."""
        found = re.match(r"(9|10)\.([0-9]+)(?:\.([0-9]+))?", self.text("Version") or "{}.{}".format(*NEWEST))
        if not found:
            raise self.error("Version", "Only versions 9 and 10 are read. Open the file in one of them and save it.")
        version, release = (int(found[1]), int(found[2])), int(found[3] or 0)
        for name, value in unknown.items():
            # A later version's new feature does no harm while it is switched off.
            if version > NEWEST and value.lower() not in _NO:
                raise InputError(f"In {self.path.name}, {no_such_setting(name[:60])} Switch it off to run without.")
            if value.lower() not in _NO or difflib.get_close_matches(name.lower(), _KNOWN, 1, 0.9):
                caution(f"In {self.path.name}, {no_such_setting(name[:60])} It was passed over, as in SaTScan.")
        later = [name for since, names in SINCE.items() if since > version for name in names.split()]
        if version == (9, 1) or (version == (9, 2) and release):  # SaTScan reads these with its newest names.
            later = ["ReportGiniClusters"] * (version < (9, 2))
        for name in later:
            if self.text(name).lower() != DEFAULTS[name]:
                caution(
                    f"{self.path.name} has {name}, which is newer than its Version. As in SaTScan, it was not read."
                )
            self._values.pop(name.lower(), None)

    @property
    def allows_for_earlier_analyses(self) -> bool:
        """In space and time, SaTScan then drops the limits by the population at risk."""
        return self.kind.prospective and self.flag("AdjustForEarlierAnalyses")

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


def _key(name: str) -> str:
    return FORMER_NAMES.get(name.lower(), name.lower())


def _parse(text: str, file: str) -> tuple[dict[str, str], dict[str, str]]:
    """The settings that we know, and the others."""
    values: dict[str, str] = {}
    unknown: dict[str, str] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line[0] in ";#[":
            continue
        name, equals, value = map(str.strip, line.partition("="))
        if not equals:
            raise InputError(f"Line {number} of {file} is not Name=value: {line[:60]!r}. Is this a parameter file?")
        value = value[1:-1].strip() if re.fullmatch(r'".+"', value) else value
        if not is_setting(name):
            unknown[name] = value
        elif values.setdefault(_key(name), value) != value and not INERT.fullmatch(name):
            raise InputError(f"Line {number} of {file} gives {name} a second value. Keep one.")
    return values, unknown
