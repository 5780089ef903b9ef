"""From a simulated data set straight to the sums that the engine scans, without making its table."""

from dataclasses import dataclass

import numpy as np

from ..models.base import AdditiveFit
from ..models.planting.base import Draw, Planting
from ..scanning.stage import Stage
from ..study import columns
from ..study.layout import Rows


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
    """None if a model cannot say what a row adds, or reads anything but the kinds' columns and the strata."""
    study, fits = stage.study, stage.fit.streams.values()
    kinds = Rows(study, planting.kinds, np.zeros(len(planting.kinds), dtype=np.intp))
    try:
        carried = [own for fit in fits if (own := fit.carried(kinds)) is not None]
        names = [name for fit in fits if fit.channels_by_stratum for name in fit.strata]
        codes = [columns.labels(planting.strata, name)[0] for name in names]
    except ValueError:
        return None
    if len(carried) < len(fits):
        return None
    adds = np.hstack(carried).T.copy()
    block = np.unique(np.column_stack([np.zeros(len(planting.strata)), *codes]), axis=0, return_inverse=True)[1].ravel()
    cells = np.arange(len(study.space))
    if isinstance(stage.fit, AdditiveFit) and stage.timeline.count > 1:
        cells = np.unique(np.concatenate([part.cells for part in stage.fit.parts[0]]))
        cells = cells[stage.fit.rules.skipped(study, cells) :]
    if not len(cells):
        return None
    whole = bool(((adds % 1 == 0) & (adds >= 0)).all())
    return Channels(study.place, planting.period_of * len(study.space), cells, block, adds, whole)
