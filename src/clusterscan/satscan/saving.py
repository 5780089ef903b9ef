"""What the writers of SaTScan's files share."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..study.space import Space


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


def targets(folder: Path, names: Iterable[str], *, overwrite: bool) -> list[Path]:
    """The paths to write, in a folder that is made if need be."""
    files = [folder / name for name in names]
    with writing(folder):
        if not overwrite and (taken := [file for file in files if file.exists()]):
            raise InputError(f"{taken[0]} exists. Pass overwrite=True to replace it.")
        folder.mkdir(parents=True, exist_ok=True)
    return files


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Close it, or choose another place.") from error
