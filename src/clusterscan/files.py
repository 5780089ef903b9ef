"""Putting finished files in place, so that a failure leaves the old ones as they were."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .errors import InputError


def path_of(name: str, value: object) -> Path:
    """A keyword that names a file. A symbolic link stands for its target."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a file name, not a {type(value).__name__}.")
    path = Path(value).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or correct the name.")
    return path.resolve() if path.is_symlink() else path.absolute()


def refuse_existing(paths: Collection[Path]) -> None:
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} already exists. Pass overwrite=True to replace it, or choose another name.")


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """A scratch folder on the same disk as `path`, where a rename is atomic."""
    try:
        with tempfile.TemporaryDirectory(prefix=".clusterscan-", dir=path.parent) as folder:
            yield Path(folder)
    except PermissionError as error:
        raise InputError(f"Cannot write {path}. Close it in other programs, or choose another folder.") from error


def is_plain(path: Path) -> bool:
    """Whether GDAL gets this name whole. pyogrio reads a name as a URL, and cuts it at "!"."""
    return not set("!;?#") & set(str(path))


@contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """Where GDAL can write the files meant for `path`."""
    if is_plain(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, f"plain{path.suffix}")
        for each in Path(folder).iterdir():
            shutil.move(each, path.with_suffix(each.suffix))


def publish(folder: Path, path: Path, *, overwrite: bool, outdated: Collection[str] = ()) -> None:
    """Move the files in `folder` beside `path`, that one last, and remove the `outdated` files of an earlier export."""
    names = sorted((each.name for each in folder.iterdir()), key=lambda name: (name == path.name, name))
    for name in names:
        with (folder / name).open("rb+") as file:
            os.fsync(file.fileno())
    if not overwrite:
        refuse_existing([path.with_name(name) for name in [*reversed(names), *outdated]])
    elif folders := [name for name in [*names, *outdated] if path.with_name(name).is_dir()]:
        raise InputError(f"{path.with_name(folders[0])} is a folder. Choose another name for the export.")
    _require_closed(path)
    previous = Path(tempfile.mkdtemp(dir=folder))
    touched = []
    try:
        for name in [*(set(outdated) - set(names)), *names[:-1]]:
            if path.with_name(name).exists():
                path.with_name(name).replace(previous / name)
            touched.append(name)
            if name in names:
                _move(folder / name, path.with_name(name), previous / name)
        if overwrite:
            _move(folder / path.name, path, path)
        else:
            _create(folder / path.name, path)
    except BaseException:
        for name in touched:
            path.with_name(name).unlink(missing_ok=True)
        for old in previous.iterdir():
            old.replace(path.with_name(old.name))
        raise


def _move(source: Path, target: Path, old: Path) -> None:
    if old.exists():  # A file that was kept private stays private.
        with suppress(OSError):
            shutil.copymode(old, source)
    source.replace(target)


def _create(source: Path, target: Path) -> None:
    """Unlike a rename, a link never replaces a file that another process has just made."""
    try:
        os.link(source, target)
    except OSError:  # It exists, or this disk has no links.
        refuse_existing([target])
        source.replace(target)


def _require_closed(path: Path) -> None:
    """SQLite would apply the old database's journal to the new one, and ruin it."""
    journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    if path.exists() and any(each.exists() for each in journals):
        # Reading clears away a journal that a crash left behind.
        with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=1)) as database:
            database.execute("PRAGMA schema_version")
        if any(each.exists() for each in journals):
            raise InputError(f"{path.name} is open in another program, such as QGIS. Close it there first.")
