"""Counting the data sets that draw a doubt."""

import zlib
from collections.abc import Iterator

import numpy as np

from .analyses import doubts_about
from .faults import Fault
from .worlds import SHAPES, World


def worlds(shape: str, datasets: int) -> Iterator[World]:
    """Data sets with at least a few cases, the same in every run."""
    random = np.random.default_rng(zlib.crc32(shape.encode()))
    while datasets:
        world = SHAPES[shape].draw(random)
        if world.table["cases"].sum() >= 10:
            datasets -= 1
            yield world


def false_doubts(shape: str, datasets: int) -> list[str]:
    """The first doubt about each sound data set that draws any."""
    return [found[0] for world in worlds(shape, datasets) if (found := doubts_about(world))]


def caught(fault: Fault, shape: str, datasets: int) -> list[bool]:
    """Whether each faulty twin draws the doubt that names its fault."""
    twins = filter(None, map(fault.twin, worlds(shape, datasets)))
    return [any(fault.words in each for each in doubts_about(twin, [fault.analysis])) for twin in twins]
