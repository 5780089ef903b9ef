"""Windows and periods as the kernels read them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

#: One window can be reached along several chains, with sums that differ in their last digits. The first is kept.
SAME = 1e-11


class Chains(NamedTuple):
    """Nested windows. Chain i adds ``members[starts[i]:starts[i + 1]]`` one location at a time.

    The locations so far are a window wherever `closes` is set. `owner` is the chain's centre, as a position in the
    group that was asked for, in rising order. `weight` multiplies the chain's statistics.
    """

    members: np.ndarray  # int32
    closes: np.ndarray  # uint8
    starts: np.ndarray  # int64
    owner: np.ndarray  # int64
    weight: np.ndarray  # float64


class ChainSource(Protocol):
    """A family of windows, made a group of centres at a time so that they are never all in memory."""

    count: int
    #: Whether the windows depend on each data set's counts.
    adaptive: bool

    def groups(self, fewest: int) -> list[np.ndarray]:
        """All centres, in groups small enough to hold."""

    def chains(self, centers: np.ndarray, dataset: np.ndarray | None = None) -> Chains:
        """The windows of some centres."""


@dataclass(frozen=True)
class Timeline:
    """The runs of periods to scan. Each ends in one of `ends` and is `shortest` to `longest` periods long."""

    count: int
    ends: np.ndarray
    replicate_ends: np.ndarray
    shortest: int = 1
    longest: int = 1
    cyclic: bool = False
    #: The first and the last period in which a run may start, if that is limited.
    starts: tuple[int, int] | None = None
    #: Whether replicates hold every period, for another scan of the same draws.
    keeps_all: bool = False

    @classmethod
    def timeless(cls) -> "Timeline":
        only = np.zeros(1, dtype=np.int64)
        return cls(1, only, only)

    @property
    def runs(self) -> int:
        """How many runs of periods a replicate scans."""
        ends = self.replicate_ends
        longest = np.minimum(ends + 1 + self.cyclic * self.count, self.longest)
        first, last = self.start_range
        runs = np.minimum(longest, ends + 1 - first) - np.maximum(self.shortest, ends + 1 - last) + 1
        return int(np.maximum(runs, 0).sum())

    @property
    def start_range(self) -> tuple[int, int]:
        """`starts`, or else a range that binds no run. Before period 0 come the last ones of a cycle."""
        return self.starts or (-self.count * self.cyclic, self.count)

    @property
    def first_scanned(self) -> int:
        """No window reaches an earlier period, so replicates need not be stored for those."""
        return 0 if self.cyclic or self.keeps_all else max(int(self.replicate_ends[0]) - self.longest + 1, 0)


#: A window that a search found: its chain among its centre's, its length in that chain, and its periods.
FOUND = np.dtype(
    [
        ("statistic", "f8"),
        ("center", "i8"),
        ("chain", "i8"),
        ("length", "i8"),
        ("edge", "i8"),
        ("end", "i8"),
        ("periods", "i8"),
    ]
)


def nothing_found(shape: int | tuple[int, ...], floor: float | np.ndarray) -> np.ndarray:
    """Records that any window above `floor` replaces. `length` stays 0 until one does."""
    found = np.zeros(shape, dtype=FOUND)
    found["statistic"] = floor
    return found
