"""From a simulated data set straight to the sums that the engine scans, without making its table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..models.base import AdditiveFit
from ..models.bernoulli import Bernoulli
from ..models.beta_bernoulli import BetaBernoulli
from ..models.compound_poisson import CompoundPoisson
from ..models.exponential import Exponential
from ..models.multinomial import Multinomial
from ..models.negative_binomial import NegativeBinomial
from ..models.normal import Normal
from ..models.ordinal import Ordinal
from ..models.permutation import SpaceTimePermutation
from ..models.planting.base import Draw, Planting
from ..models.poisson import Poisson
from ..scanning.analysis import Stage
from ..study import columns
from .simulation import fitted_models


def _column(kinds: pd.DataFrame, name: Any, default: float = 1.0) -> np.ndarray:
    return np.full(len(kinds), default) if name is None else kinds[name].to_numpy(dtype=float)


def _cases(model: Any, fit: Any, kinds: pd.DataFrame) -> list[np.ndarray]:
    return [_column(kinds, model.cases)]


def _categories(model: Any, fit: Any, kinds: pd.DataFrame) -> list[np.ndarray]:
    if isinstance(model.categories, tuple):
        return [_column(kinds.rename(columns=str), name) for name in fit.names]
    labels = np.array([str(columns.plain(label)) for label in kinds[model.categories]])
    return [labels == name for name in fit.names]


def _events(model: Any, fit: Any, kinds: pd.DataFrame) -> list[np.ndarray]:
    return [_column(kinds, None), _column(kinds, model.events)]


def _measurements(model: Normal, fit: Any, kinds: pd.DataFrame) -> list[np.ndarray]:
    values, weights = _column(kinds, model.values), _column(kinds, model.weights)
    weights = weights / weights.mean()
    excess = values - np.mean(weights * values)
    return [weights * excess / np.sqrt(np.mean(weights * excess**2)), weights][: 1 + (model.weights is not None)]


def _survival(model: Exponential, fit: Any, kinds: pd.DataFrame) -> list[np.ndarray]:
    events, durations = 1 - _column(kinds, model.censored, 0.0), _column(kinds, model.durations)
    return [events, durations * (events.sum() / durations.sum())]


#: What one observation of each kind adds to each channel, and whether every stratum has its own channels.
_ADDS: dict[type, tuple[Any, bool]] = {
    Poisson: (_cases, False),
    SpaceTimePermutation: (_cases, False),
    Bernoulli: (_cases, True),
    BetaBernoulli: (_cases, False),
    Multinomial: (_categories, True),
    Ordinal: (_categories, True),
    NegativeBinomial: (_events, True),
    CompoundPoisson: (_events, False),
    Normal: (_measurements, False),
    Exponential: (_survival, False),
}


@dataclass(frozen=True)
class Channels:
    """A linear map. Its user checks it against the model's own reading of some tables before trusting it."""

    #: Each row of `gdf`'s location, and each piece's first cell.
    place: np.ndarray
    first_cell: np.ndarray
    #: The cells that the engine stores, and each stratum's block of channels.
    cells: np.ndarray
    block: np.ndarray
    #: [channel in a block, kind]
    adds: np.ndarray
    whole: bool

    def __call__(self, draw: Draw) -> np.ndarray:
        """[cell, channel]"""
        blocks, cell = self.block.max() + 1, self.first_cell[draw.piece] + self.place[draw.owner]
        if self.cells[-1] - self.cells[0] + 1 == len(self.cells):
            row = cell - self.cells[0]
        else:
            row = np.searchsorted(self.cells, cell, side="right") - 1
        # Cells too early for any window fall into an extra block in front.
        slot, length = np.maximum(row + 1, 0) * blocks + self.block[draw.stratum], (len(self.cells) + 1) * blocks
        result = np.empty((length - blocks, len(self.adds)), dtype=np.int64 if self.whole else float)
        for channel, adds in enumerate(self.adds):
            result[:, channel] = np.bincount(slot, adds[draw.kind] * draw.count, length)[blocks:length]
        return result.reshape(len(self.cells), -1)


def channels_of(stage: Stage, planting: Planting) -> Channels | None:
    """None if the model reads anything but the kinds' columns and the strata."""
    study, streams = stage.study, fitted_models(stage)
    try:
        adds = np.vstack([_ADDS[type(model)][0](model, fit, planting.kinds) for model, fit in streams], dtype=float)
        names = [name for model, _ in streams if _ADDS[type(model)][1] for name in model.strata]
        codes = [columns.labels(planting.strata[[name]], name)[0] for name in names]
    except KeyError:
        return None
    block = np.unique(np.column_stack([np.zeros(len(planting.strata)), *codes]), axis=0, return_inverse=True)[1].ravel()
    cells = np.arange(len(study.space))
    if isinstance(stage.fit, AdditiveFit) and stage.timeline.count > 1:
        cells = np.unique(np.concatenate([part.cells for part in stage.fit.parts[0]]))
        cells = cells[stage.fit.rules.skipped(study, cells) :]
    if not len(cells):
        return None
    whole = bool(((adds % 1 == 0) & (adds >= 0)).all())
    return Channels(study.place, planting.period_of * len(study.space), cells, block, adds, whole)
