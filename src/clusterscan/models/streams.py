"""Several data streams scanned as one signal (Kulldorff et al. 2007)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..engine.problem import Part
from ..errors import InputError
from ..study.layout import Region, Study
from ..wording import Source
from .base import AdditiveFit, Columns, Fit, Model, Rules, count_columns, floats
from .dispersion.belief import Suspects
from .planting.base import Draw, Planting, Sampler
from .planting.planted import Mark
from .words import Words

_SOURCE = Source(
    "Kulldorff et al. 2007",
    "Kulldorff M, Mostashari F, Duczmal L, Yih K, Kleinman K, Platt R. Multivariate scan statistics for "
    "disease surveillance. Statistics in Medicine 2007; 26:1824–1833.",
)


def words_of(models: Sequence[Model]) -> Words:
    """How to speak of one model, or of several streams together."""
    each = [model._words() for model in models]
    if len(each) == 1:
        return each[0]
    method = [f"Data stream {place}: {' '.join(words.method)}" for place, words in enumerate(each, 1)]
    sides = {words.sides for words in each}
    common = None if None in sides else sides.pop() if len(sides) == 1 else ("high values", "low values")
    return Words(method, [*(source for words in each for source in words.sources), _SOURCE], each[0].size, common)


class StreamsFit(AdditiveFit):
    """A window's statistic is the sum of the log likelihood ratios of the streams that deviate the same way."""

    def __init__(self, models: Sequence[Model], study: Study, rules: Rules) -> None:
        super().__init__(list(models), study, rules)
        self.fits: list[AdditiveFit] = []
        for model in models:
            fit = model._fit(study, rules)
            if not isinstance(fit, AdditiveFit) or fit.part.floor < 0 or not model._scans_time:
                raise InputError(
                    f"{type(model).__name__} cannot be one of several streams: its statistic is not a log likelihood "
                    "ratio of raised or lowered risk, so it does not add up with others."
                )
            self.fits.append(fit)
        self.sizes = np.sum([fit.sizes for fit in self.fits], axis=0)
        self.parameters = sum(fit.parameters for fit in self.fits)
        self.no_residuals = next((fit.no_residuals for fit in self.fits if fit.no_residuals), "")
        self.gumbel = all(fit.gumbel for fit in self.fits)
        self.rows = next((fit.rows for fit in self.fits if fit.rows is study.rows()), self.fits[0].rows)
        self.is_case = np.any([fit.is_case for fit in self.fits if fit.rows is self.rows], axis=0)
        # A stream named "exp" would take the column obs_exp.
        labels = [str(fit.label) for fit in self.fits if fit.label not in (None, "exp")]
        self._labels = labels if len(set(labels)) == len(models) else [str(n + 1) for n in range(len(models))]

    @property
    def parts(self) -> tuple[list[Part], list[Part]]:
        return [fit.part for fit in self.fits], [fit.parts[1][0] for fit in self.fits]

    def allow_for(self, suspects: Callable[[], Suspects]) -> None:
        for fit in self.fits:
            fit.allow_for(suspects)

    @property
    def streams(self) -> Mapping[str, Fit]:
        return dict(zip(self._labels, self.fits, strict=True))

    def recounted(self, dataset: np.ndarray) -> None:
        return None

    def lean(self, clusters: pd.DataFrame) -> np.ndarray:
        """Streams add up on each side, and the stronger side is the cluster's."""
        from scipy.special import kl_div

        if "observed" not in self.columns([]):
            return np.zeros(len(clusters))
        observed, expected = (
            np.array([floats(clusters, f"{kind}_{name}") for name in self._labels]) for kind in ("obs", "exp")
        )
        return (np.sign(observed - expected) * kl_div(observed, expected)).sum(axis=0)

    def _merged(self, streams: list[Columns]) -> Columns:
        """Streams of counts get totals, and a trio of columns each. Others keep their columns, with a suffix."""
        if not all("rr" in each for each in streams):
            return {
                f"{name}_{label}": values
                for label, each in zip(self._labels, streams, strict=True)
                for name, values in each.items()
            }
        observed, expected = (np.sum([each[name] for each in streams], axis=0) for name in ("observed", "expected"))
        total = sum(fit.total for fit in self.fits)
        result = count_columns(observed, expected, total, whole=observed.dtype.kind == "i")
        if "population" in streams[0]:
            shared = all(np.array_equal(each["population"], streams[0]["population"]) for each in streams)
            result["population"] = streams[0]["population"] if shared else np.full(len(observed), np.nan)
        for label, each in zip(self._labels, streams, strict=True):
            result |= {f"obs_{label}": each["observed"], f"exp_{label}": each["expected"], f"rr_{label}": each["rr"]}
        return result

    def columns(self, regions: Sequence[Region]) -> Columns:
        return self._merged([fit.columns(regions) for fit in self.fits])

    def place_columns(self) -> Columns:
        return self._merged([fit.place_columns() for fit in self.fits])

    def observations(self, regions: Sequence[Region]) -> float:
        return sum(fit.observations(regions) for fit in self.fits)

    def union_llr(self, regions: Sequence[Region]) -> float:
        return sum(fit.union_llr(regions) for fit in self.fits)

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        return sum(fit.partition_llr(groups) for fit in self.fits)

    def lorenz(self, regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray] | None:
        curves = [curve for fit in self.fits if (curve := fit.lorenz(regions)) is not None]
        return tuple(np.sum(curves, axis=0)) if len(curves) == len(self.fits) else None


class StreamPlanting(Planting):
    """Several streams of counts, each drawn on its own and all put in one table."""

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

    def rr_for(self, risks: np.ndarray) -> Mapping[Any, float]:
        return {model.cases: risk for model, risk in zip(self.model, risks, strict=True)}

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
