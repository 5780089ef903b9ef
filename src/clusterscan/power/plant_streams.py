"""Planting for several streams of counts, each drawn on its own and all put in one table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.planting.base import Draw, Planting, Sampler
from ..models.planting.planted import Mark


class StreamPlanting(Planting):
    def __init__(self, streams: Sequence[Planting]) -> None:
        models = [stream.model for stream in streams]
        super().__init__(streams[0].study, models)
        self._streams, self.summed = streams, [name for stream in streams for name in stream.summed]
        if any(not stream.summed or not hasattr(stream.model, "cases") for stream in streams):
            raise InputError("Only streams with a column of counts can be simulated together. Count the cases first.")
        if len({getattr(model, "strata", ()) for model in models}) > 1:
            raise InputError("Streams that are simulated together share one table, so give them the same strata.")
        for stream in streams:
            read = [getattr(stream.model, name, None) for name in ("cases", "controls", "population", "expected")]
            if shared := [name for name in read if self.summed.count(name) > (name in stream.summed)]:
                raise InputError(f"Two streams use the column {shared[0]!r}. Give each its own copy.")
        self.kinds = pd.concat([stream.kinds for stream in streams], ignore_index=True).fillna(0).astype(np.int64)
        self.strata = pd.concat([stream.strata for stream in streams], ignore_index=True)
        self.cases = np.concatenate([stream.cases for stream in streams])

    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        names = [model.cases for model in self.model]
        for risks in (mark.cluster.rr for mark in marks):
            if isinstance(risks, Mapping) and (strays := [name for name in risks if name not in names]):
                raise InputError(f"rr names {strays[0]!r}, which is no stream. Use {names}.")
        samplers = [stream.sampler([_for(stream.model.cases, mark) for mark in marks]) for stream in self._streams]
        offsets = np.cumsum([(0, 0), *((len(each.strata), len(each.kinds)) for each in self._streams[:-1])], axis=0)
        return partial(_together, samplers, offsets)


def _for(name: str, mark: Mark) -> Mark:
    risks = mark.cluster.rr
    return mark._replace(cluster=replace(mark.cluster, rr=risks.get(name, 1))) if isinstance(risks, Mapping) else mark


def _together(samplers: Sequence[Sampler], offsets: np.ndarray, random: np.random.Generator) -> Draw:
    draws = []
    for sampler, (strata, kinds) in zip(samplers, offsets, strict=True):
        draw = sampler(random)
        draws.append(draw._replace(stratum=draw.stratum + strata, kind=draw.kind + kinds))
    return Draw(*map(np.concatenate, zip(*draws, strict=True)))
