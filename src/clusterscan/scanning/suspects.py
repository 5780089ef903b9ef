"""The strongest windows of a first search, which a model sets aside while it measures the data's noise."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..engine.job import Job
from ..engine.threads import Progress, Threads, usable_cores
from ..models.dispersion.belief import Suspects
from ..study.layout import Region

if TYPE_CHECKING:
    from .stage import Stage

_MOST, _MOST_TRIED = 6, 300


def suspects_of(stage: Stage) -> Suspects:
    layout, timeline = stage.layout, stage.timeline
    job = Job(*stage.fit.problems(), layout, stage.fit.sizes)
    with Progress(False) as progress, Threads(usable_cores(), progress) as threads:
        found = job.visit(threads, np.array([np.inf]), None)[:, 0]
    # Runs that overlap are nearly the same test, so their lengths count for less than their ends.
    searched = layout.count * len(timeline.ends) * np.sqrt(timeline.longest - timeline.shortest + 1)
    found = found[(found["length"] > 0) & (found["statistic"] > np.log(searched))]
    regions: list[Region] = []
    taken = np.zeros((timeline.count, len(stage.study.space)), dtype=bool)
    for window in found[np.argsort(-found["statistic"], kind="stable")][:_MOST_TRIED]:
        if len(regions) < _MOST and not taken[window["end"], window["edge"]]:
            region = stage.region(window, layout.window(window, job.problem.observed)[0])
            if not taken[cells := np.ix_(region.periods, region.members)].any():
                taken[cells] = True
                regions.append(region)
    return Suspects(regions, float(searched))
