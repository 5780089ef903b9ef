"""What the writers of SaTScan's files share."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files import publish, require_room, staging, writing
from ..study.cautions import silenced
from ..study.space import Space
from .finding import find
from .parameters import Parameters, is_setting
from .vocabulary import TABLES

_INPUT_SETTINGS = (
    *("CoordinatesFile", "GridFile", "LocationsNetworkFilename", "AdjustmentsByKnownRelativeRisksFilename"),
    *("NeighborsFilename", "MetaLocationsFilename", "MultipleLocationsFile", "MaxCirclePopulationFile"),
)
_OWN_SETTINGS = {"ResultsFile=results.txt", "Version=10.3.2", "CaseFile=input.cas"}


def spelt(value: object) -> str:
    """A label as one cell of a file that spaces divide."""
    return re.sub(r'[\s"]', "_", str(value)) or "_"


def date_texts(days: np.ndarray) -> list[str]:
    """datetime64 values as 2024/3/31, and steps as they are."""
    if (days := np.asarray(days)).dtype.kind != "M":
        return [str(each) for each in days]
    codes, distinct = pd.factorize(days.astype("datetime64[D]").astype(np.int64))
    texts = [f"{day.year}/{day.month}/{day.day}" for day in distinct.astype("datetime64[D]").tolist()]
    return [texts[code] for code in codes]


def coordinates(space: Space) -> np.ndarray:
    """Latitude and longitude on the sphere, and otherwise x and y in metres."""
    if not space.spherical:
        return space.coords
    longitude, latitude = np.degrees(space.lonlat()).T
    return np.column_stack([latitude, np.where(longitude > 180, longitude - 360, longitude)]).round(12)


def stem_of(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".txt", ".out") else path


def table_paths(path: Path, suffixes: Collection[str] | None = None) -> list[Path]:
    """The result tables that go with a name such as results.txt: those with `suffixes`, or else all."""
    every = [f"{table}.{ending}" for table in TABLES for ending in ("txt", "dbf")]
    return [Path(f"{stem_of(path)}.{each}") for each in (every if suffixes is None else suffixes)]


def files_named_in(path: Path, changes: Mapping[str, object]) -> Iterator[Path]:
    """A parameter file's data files, as far as they can be found. Running it reports the rest."""
    with suppress(InputError):
        encoding = changes.get("encoding")
        settings = {name: value for name, value in changes.items() if is_setting(name)}
        with silenced():
            parameters = Parameters(path, settings, encoding if isinstance(encoding, str) else None)
        of_sets = [f"{kind}File{tag}" for kind in ("Case", "Control", "Population") for tag in parameters.data_sets]
        for setting in [*of_sets, *_INPUT_SETTINGS]:
            with suppress(InputError):
                with silenced():
                    found = find(parameters, setting)
                yield found


def earlier_analysis(parameter_file: Path) -> list[Path]:
    """A parameter file that we wrote, and its data files. One that SaTScan has saved since has comments."""
    with suppress(OSError, ValueError):
        lines = parameter_file.read_text(encoding="utf-8").splitlines()
        if set(lines) >= _OWN_SETTINGS and not any(line.startswith((";", "#")) for line in lines):
            named = [found[1] for line in lines if (found := re.fullmatch(r"\w+=(input\d*\.[a-z]{3})", line))]
            return [path for name in [parameter_file.name, *named] if (path := parameter_file.with_name(name)).exists()]
    return []


def save_all(
    writers: Mapping[Path, Callable[[Path], object]], ours: Collection[Path], *, overwrite: bool
) -> list[Path]:
    """Write files of one folder, which is made if need be, in place of `ours`: all of them or none."""
    paths = list(writers)
    require_room(paths, ours, overwrite=overwrite)
    if not paths:
        return paths
    with writing(paths[0]):
        paths[0].parent.mkdir(parents=True, exist_ok=True)
    with staging(paths[0]) as folder:
        for path, write in writers.items():
            write(folder / path.name)
        publish(folder, paths[0], overwrite=overwrite, ours=ours)
    return paths
