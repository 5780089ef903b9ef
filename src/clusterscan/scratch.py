"""Folders in which files are finished, and what becomes of them if the process is killed.

A scratch folder holds ``new`` (the files being written), ``lock`` (held while its process lives) and, while a set of
files is being swapped, ``moves.json`` and ``old``, from which the swap can be undone.

`tempfile` is of no use here. On Windows its folders give every file an owner-only ACL, which outlasts a rename; and in
a folder that denies writes it retries for hours (CPython issue 66305).
"""

import json
import os
import re
import secrets
import shutil
import socket
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

_PREFIX = ".clusterscan-"
#: The computer and a random part; or, from release 0.1, eight random characters that are no word.
_NAME = re.compile(re.escape(_PREFIX) + r"(?:(?P<computer>[0-9a-f]{8})-[0-9a-f]{12}|(?![a-z]+$)[a-z0-9_]{8})")
#: After this, a folder whose lock proves nothing is taken for abandoned.
_IDLE_SECONDS = 24 * 3600


@contextmanager
def scratch_folder(home: Path, *, private: bool) -> Iterator[Path]:
    """An empty folder under `home`, which is removed afterwards."""
    root = home / f"{_PREFIX}{_computer()}-{secrets.token_hex(6)}"
    root.mkdir()
    try:
        if private and os.name == "posix":
            with suppress(OSError):
                root.chmod(root.stat().st_mode & ~0o077)
        (root / "lock").touch()
        with ExitStack() as stack:
            with suppress(sqlite3.Error):  # On a disk without locks, nobody else can take this one either.
                stack.enter_context(_locked(root))
            (root / "new").mkdir()
            yield root / "new"
    finally:
        if not (root / "moves.json").exists():  # Otherwise it holds old files, which a later run will put back.
            shutil.rmtree(root, ignore_errors=True)


def clear_abandoned(home: Path) -> None:
    """Remove the scratch folders of killed runs, and put back any files that they had moved aside."""
    with suppress(OSError):
        for root in list(home.glob(f"{_PREFIX}*")):
            with suppress(OSError, sqlite3.Error):
                _clear(root)


def _clear(root: Path) -> None:
    if not (named := _NAME.fullmatch(root.name)) or root.is_symlink() or not root.is_dir():
        return
    # A run makes "new" once it has its lock. A network disk may not show the locks of other computers.
    lock_tells = named["computer"] == _computer() and (root / "new").is_dir()
    if not lock_tells and time.time() - max(each.lstat().st_mtime for each in [root, *root.rglob("*")]) < _IDLE_SECONDS:
        return
    if (root / "lock").exists():
        with _locked(root):
            _undo(root)
    shutil.rmtree(root)


def _computer() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    """SQLite's lock works on every system and between threads, and ends with its process."""
    with closing(sqlite3.connect(root / "lock", timeout=0, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def reversible(folder: Path, names: Sequence[str], outdated: Sequence[str]) -> Iterator[None]:
    """Move all but the last of `names` out of a scratch folder, and the `outdated` files away.

    The block moves the last. Until it has, a failure undoes the rest; after a kill, `clear_abandoned` does.
    """
    root, (*others, last) = folder.parent, names
    home = root.parent
    (root / "old").mkdir()
    try:
        moves = {"last": last, "placed": {name: fingerprint(folder / name) for name in others}}
        (root / "moves.json").write_text(json.dumps(moves), encoding="utf-8")
        for name in [*outdated, *others]:
            if os.path.lexists(home / name):
                (home / name).replace(root / "old" / name)
            if name in others:
                (folder / name).replace(home / name)
        yield
    finally:
        _undo(root)


def _undo(root: Path) -> None:
    """Take back a swap that did not finish. A file that someone has put there since stays."""
    journal, home = root / "moves.json", root.parent
    try:
        moves = json.loads(journal.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):  # Nothing moves until the list is whole.
        moves = None
    if moves and (root / "new" / moves["last"]).exists():
        for name, written in moves["placed"].items():
            placed = home / Path(name).name
            if not (root / "new" / name).exists() and fingerprint(placed) == written:
                placed.unlink()
        for old in (root / "old").iterdir():
            if not os.path.lexists(home / old.name):
                old.replace(home / old.name)
    journal.unlink(missing_ok=True)


def fingerprint(path: Path) -> str | None:
    """Text that changes when a file does. None if there is no such file."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return f"{status.st_size} {status.st_mtime_ns}"
