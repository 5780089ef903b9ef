"""How noisy a scan's data is outside its clusters, and what to tell the user about it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...study.layout import Region
from ...wording import number
from .cells import Spread, pooled
from .risks import is_dispersed

if TYPE_CHECKING:
    from ..base import Fit

_UNKNOWN = Spread(0.0, 0.0)
_EFFECT = "Data like this gives small p-values even where there is no cluster, so these overstate the evidence."


class Noise(NamedTuple):
    """Of each cell's count, and in a scan over time of each place's total."""

    cells: Spread
    places: Spread


def noise_of(fit: Fit, regions: Sequence[Region]) -> list[Noise]:
    """For each data stream."""
    result = []
    for stream in fit.streams.values():
        tables = [table.outside(regions) for table in stream.cell_counts()]
        by_place = [table.by_place() for table in tables if table.has_periods and not table.given_places]
        result.append(Noise(pooled(tables), pooled(by_place) if by_place else _UNKNOWN))
    return result


def dispersion_of(noise: Sequence[Noise]) -> float:
    ratios = [each.cells.ratio for each in noise]
    return np.nan if np.isnan(ratios).all() else float(np.nanmax(ratios))


def advice(fit: Fit, noise: Sequence[Noise]) -> list[str]:
    """Nothing, unless the counts vary more than the replicates did."""
    sentences = []
    for (label, stream), (cells, places) in zip(fit.streams.items(), noise, strict=True):
        options, counts = vars(stream.model), f"the counts{f' of {label}' if label else ''}"
        if isinstance(given := options.get("dispersion"), str):
            continue
        if places.is_large and places.ratio > 1.5 * cells.ratio:
            remedy = _remedy(stream, "adjust_places=True" if "adjust_places" in options else 'dispersion="estimate"')
            evidence = f"their totals vary {number(places.ratio)} times as much as this model allows"
            sentences.append(f"Some places always have more than others: {evidence}. {_EFFECT} {remedy}")
        elif cells._replace(squares=cells.squares / (given if is_dispersed(given) else 1)).is_large:
            evidence = f"{counts} vary {number(cells.ratio)} times as much as chance alone would make them"
            remedy = _remedy(stream, 'dispersion="estimate"')
            sentences.append(f"Outside the significant clusters, {evidence}. {_EFFECT} {remedy}")
    return sentences


def _remedy(fit: Fit, option: str) -> str:
    if not fit.takes_dispersion:
        return "This model cannot allow for that, so take the clusters as a ranking."
    spatial = ', or dispersion="spatial" if neighbouring places are alike' * (fit.study.periods is None)
    return f"To allow for it, scan again with {option} in the model{spatial}."
