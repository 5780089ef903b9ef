"""The separate runs of periods that one centre may report."""

import numpy as np

from ..engine.chains import Timeline


def separate(found: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Each centre's best window, then its best in periods that neither overlap nor touch that one's, and so on."""
    found = found[found["length"] > 0]
    found, kept = found[np.lexsort((-found["statistic"], found["center"]))], [found[:0]]
    while len(found):
        _, first, own = np.unique(found["center"], return_index=True, return_inverse=True)
        kept.append(found[first])
        best, touching = found[first][own], np.zeros(len(found), dtype=bool)
        for turn in (-timeline.count, 0, timeline.count) if timeline.cyclic else (0,):
            end = found["end"] + turn
            touching |= (end >= best["end"] - best["periods"]) & (end - found["periods"] <= best["end"])
        found = found[~touching]
    return np.concatenate(kept)
