"""Find the files that a parameter file names, though it was written on another computer."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from ..study.cautions import caution
from .parameters import Parameters


def find(parameters: Parameters, setting: str) -> Path:
    """The file as named; or else one of that name beside the parameter file, or in a folder next to it."""
    if not (written := parameters.text(setting).strip('"')):
        raise parameters.error(setting, "This analysis needs that file. Name it.")
    home, named = parameters.path.absolute().parent, PureWindowsPath(written)
    for path in (home / written, home / named.as_posix()):
        if _is_file(path):
            return path
    for folders in _neighbourhood(home):
        found = [each for folder in folders for each in _inside(folder) if each.name.lower() == named.name.lower()]
        found = [each for each in found if _is_file(each)]
        found = [each for each in found if each.parent.name.lower() == named.parent.name.lower()] or found
        found = [each for each in found if each.name == named.name] or found
        if len(found) > 1:
            raise parameters.error(setting, f"It is not there, and could be {' or '.join(map(str, found))}. Name one.")
        if found:
            caution(f"{setting}={written} is not there, so {found[0]} was used.")
            return found[0]
    raise parameters.error(setting, f"There is no {named.name} there, in {home}, or in a folder next to it.")


def _neighbourhood(home: Path) -> Iterator[list[Path]]:
    yield [home]
    yield _inside(home)
    yield [home.parent, *_inside(home.parent)]


def _inside(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
