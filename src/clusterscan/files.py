"""Putting finished files in place. Only our own are replaced, and a failure leaves the old ones as they were."""

import mmap
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .errors import InputError
from .scratch import clear_abandoned, reversible, scratch_folder


class WriteError(InputError, OSError):
    """A file could not be written whole."""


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


def is_same(one: Path, other: Path) -> bool:
    """Whether two names lead to one file, by any spelling or link. It need not exist yet."""
    try:
        return one.samefile(other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def has_content(path: Path) -> bool:
    """An empty file, such as one made to reserve a name, has nothing to lose."""
    return os.path.lexists(path) and not (path.is_file() and path.stat().st_size == 0)


def text_after(path: Path, marker: bytes, most: int | None = None) -> bytes | None:
    """What follows the last `marker` in a file, which may be too large to read. None if it is not there."""
    with (
        suppress(OSError, ValueError),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        if (place := content.rfind(marker)) >= 0:
            start = place + len(marker)
            return content[start : most and start + most]
    return None


def refuse_existing(paths: Iterable[Path]) -> None:
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} already exists. Pass overwrite=True to replace it, or choose another name.")


def require_room(paths: Collection[Path], ours: Collection[Path], *, overwrite: bool) -> None:
    """Refuse to write `paths` over anything but the files of an earlier run, `ours`, and over those unless asked."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Choose another name for the output.")
        if has_content(path) and not any(is_same(path, each) for each in ours):
            raise InputError(
                f"{path} already exists, and is not as clusterscan wrote it for this output, so not even "
                "overwrite=True replaces it. Move or delete it, or choose another name."
            )
    if not overwrite:
        refuse_existing([*paths, *ours])


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the many ways in which libraries report a full or a closed disk into one error."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise WriteError(f"Cannot write {path}. Close it in other programs, or choose another folder.") from error
    except Exception as error:
        if not isinstance(error, OSError | sqlite3.Error) and not type(error).__module__.startswith("pyogrio"):
            raise
        reason = " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
        reason = reason if len(reason) <= 200 else f"...{reason[-200:]}"
        raise WriteError(
            f"Cannot write {path}: {reason}. Nothing was replaced. Check that the disk is not full, or choose another "
            "folder."
        ) from error


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """An empty folder on the same disk as `path`, where a rename is atomic."""
    with writing(path):
        clear_abandoned(path.parent)
        kept_private = path.exists() and not path.stat().st_mode & 0o004
        with scratch_folder(path.parent, private=kept_private) as folder:
            yield folder


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """An empty folder among the system's temporary files."""
    home = Path(tempfile.gettempdir())
    clear_abandoned(home)
    with scratch_folder(home, private=True) as folder:
        yield folder


def is_plain(path: Path) -> bool:
    """Whether GDAL gets this name whole. pyogrio reads a name as a URL, and cuts it at "!"."""
    return not set("!;?#") & set(str(path))


@contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """Where GDAL can write the files meant for `path`, or add to that one."""
    if is_plain(path):
        yield path
        return
    with temporary_folder() as folder:
        plain = folder / f"plain{path.suffix}"
        if path.exists():
            shutil.copyfile(path, plain)
        yield plain
        for each in folder.iterdir():  # A copy takes the permissions of its new folder.
            shutil.copyfile(each, path.with_suffix(each.suffix))


def publish(folder: Path, path: Path, *, overwrite: bool, ours: Collection[Path] = ()) -> None:
    """Move the files in `folder` beside `path`, that one last, in place of the files of an earlier run, `ours`."""
    names = sorted((each.name for each in folder.iterdir()), key=lambda name: (name == path.name, name))
    for name in names:
        with (folder / name).open("rb+") as file:
            os.fsync(file.fileno())
    targets = [path.with_name(name) for name in names]
    require_room(targets[::-1], ours, overwrite=overwrite)
    require_closed(path)
    for name, target in zip(names, targets, strict=True):
        _inherit_access(target, folder / name)
    outdated = [each.name for each in ours if not any(is_same(each, target) for target in targets)]
    with reversible(folder, names, outdated):
        if overwrite:
            (folder / path.name).replace(path)
        else:
            _create(folder / path.name, path)


def _inherit_access(old: Path, new: Path) -> None:
    """A file that was kept private, or shared with a group, stays so."""
    with suppress(OSError):
        shutil.copymode(old, new)
        if hasattr(os, "chown"):
            os.chown(new, -1, old.stat().st_gid)


def _create(source: Path, target: Path) -> None:
    """Unlike a rename, a link never replaces a file that another process has just made."""
    try:
        os.link(source, target)
    except OSError:  # It exists, or this disk has no links.
        refuse_existing([target])
        source.replace(target)
    else:
        source.unlink()


def require_closed(path: Path) -> None:
    """SQLite would apply the old database's journal to the new one, and ruin it."""
    journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    if path.exists() and any(each.exists() for each in journals):
        # Reading clears away a journal that a crash left behind.
        with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=1)) as database:
            database.execute("PRAGMA schema_version")
        if any(each.exists() for each in journals):
            raise InputError(f"{path.name} is open in another program, such as QGIS. Close it there first.")
