"""The largest inputs we take, so that a typing error is refused and does not exhaust the machine."""

from contextlib import suppress
from pathlib import Path

from ..errors import InputError, TooLargeError

LOCATIONS = 4_000_000
PERIODS = 40_000
CATEGORIES = 200
CASES = 10**12
REPLICATES = 9_999_999
FILE_BYTES = 8 * 2**30
FEWER_CELLS = "Use longer periods, a shorter study or fewer places."

# A container, such as a hosted notebook, sees the whole machine's memory but is killed at its own limit.
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def require_memory(needed: float, remedy: str) -> None:
    """Refuse work that needs more bytes than this process can still get."""
    if needed < 2**27:
        return
    free = free_memory()
    if needed > free:
        raise TooLargeError(
            f"This needs about {needed / 2**30:.1f} GB of memory and {free / 2**30:.1f} GB is free. {remedy}"
        )


def require_countable(total: float, column: object) -> None:
    """Refuse more cases than the replicates can deal out."""
    if total > CASES:
        raise InputError(f"Column {column!r} adds up to {total:.3g}; the limit is {CASES:,} cases. Check its units.")


def free_memory() -> float:
    """The bytes that this process can still get."""
    import psutil

    free = float(psutil.virtual_memory().available)
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free = min(free, cap - process.memory_info().vms)
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(file.read_text()) - process.memory_info().rss)
    return max(free, 0)
