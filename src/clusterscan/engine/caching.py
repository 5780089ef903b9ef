"""Looking after numba's cache files, so that a process never loads code that is stale or damaged."""

import functools
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_PACKAGE = __name__.partition(".")[0]
_COMPILED = b"\n@helper", b"\n@intrinsic", b"\n@kernel"


class CacheFiles(NamedTuple):
    """The files of one function. Damaged machine code would crash the process, so each has a checksum beside it."""

    folder: Path
    name: str

    def _listed(self, suffix: str) -> list[Path]:
        return list(self.folder.glob(f"*.{self.name}-*{suffix}"))

    def seal(self) -> bool:
        """Whether there is code on disk, and room for its checksums."""
        try:
            return bool([code.with_suffix(".crc").write_bytes(_checksum(code)) for code in self._listed(".nbc")])
        except OSError:
            return False

    def are_intact(self) -> bool:
        try:
            return all(seal.read_bytes() == _checksum(seal.with_suffix(".nbc")) for seal in self._listed(".crc"))
        except OSError:
            return False

    def discard(self) -> bool:
        """Whether they are gone."""
        try:
            for suffix in (".nbi", ".nbc", ".crc"):
                for path in self._listed(suffix):
                    path.unlink(missing_ok=True)
        except OSError:
            return False
        return True


def _checksum(path: Path) -> bytes:
    return b"%08x" % zlib.crc32(path.read_bytes())


def fingerprint(module: str) -> int:
    """A checksum of the files whose compiled functions `module` uses."""
    files: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        source = _source(name) if name.partition(".")[0] == _PACKAGE else b""
        if name not in files and (name == module or any(mark in source for mark in _COMPILED)):
            files[name] = source
            pending += [_home(value) for value in vars(sys.modules[name]).values()]
    return zlib.crc32(b"".join(files[name] for name in sorted(files)))


@functools.cache
def _source(module: str) -> bytes:
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path.read_bytes() if path.is_file() else b""


def _home(value: object) -> str:
    return value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
