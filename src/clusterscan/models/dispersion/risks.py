"""The `dispersion` option, and the random relative risks that it gives to each replicate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from ...engine.compiling import bare_kernel
from ...engine.lanes import at, pointer
from ...engine.nulls.randomness import uniform
from ...engine.nulls.variates import fill_normal, gamma, inverse_gaussian
from ...errors import InputError
from ...study import options
from ...study.layout import sums
from ...wording import Source
from .belief import SAMPLE, Belief, Suspects, believe, means_of
from .cells import CellCounts
from .field import Field, field_of

Dispersion = float | Literal["estimate", "spatial"] | None
_SPATIAL_SOURCE = Source(
    "Loh and Zhu 2007",
    "Loh JM, Zhu Z. Accounting for spatial correlation in the scan statistic. Annals of Applied Statistics 2007; "
    "1:560–584.",
)
_FEWEST_CELLS, _LARGEST = 5, 1e9


def check_dispersion(dispersion: object, choices: tuple[str, ...] = ("estimate", "spatial")) -> None:
    if isinstance(dispersion, str):
        options.choice("dispersion", dispersion, choices)
    elif dispersion is not None and not 0 < options.number("dispersion", dispersion) < _LARGEST:
        raise InputError(
            f"dispersion is the counts' variance over what chance allows, so 1 means no excess and {dispersion} is "
            "impossible. Give a number such as 1.5, or 'estimate'."
        )


def is_dispersed(dispersion: Dispersion) -> bool:
    """A measured ratio can fall below 1 by chance. That asks for no change."""
    return isinstance(dispersion, str) or (dispersion or 1) > 1


def dispersion_words(dispersion: Dispersion) -> tuple[list[str], list[Source]]:
    if not is_dispersed(dispersion):
        return [], []
    if dispersion == "spatial":
        how = "with risks that are alike in neighbouring places, to an extent estimated from the data"
        return [f"The replicates were overdispersed, {how}."], [_SPATIAL_SOURCE]
    extent = "to an extent estimated from the data" if dispersion == "estimate" else f"by a factor of {dispersion:g}"
    return [f"The replicates were overdispersed, {extent}."], []


def require_estimable(cells: CellCounts) -> None:
    if len(cells.observed) < _FEWEST_CELLS:
        raise InputError(
            f"Dispersion cannot be estimated from {len(cells.observed)} counts. Give dispersion as a number, such as "
            "the clusters.dispersion of a larger study."
        )


@dataclass(frozen=True)
class Risks:
    """Draws a relative risk for each unit: a cell, or a place's cells that no window reaches."""

    units: CellCounts
    #: How many cells each unit is.
    cells: np.ndarray
    of_cells: Belief | None
    of_places: Belief | Field | None
    #: [location]
    places: CellCounts

    @cached_property
    def _factors(self) -> list[tuple[Callable[[np.ndarray], np.ndarray], np.ndarray | slice]]:
        """How to draw each source of risk, and which of its columns each unit takes."""
        factors: list = []
        if isinstance(self.of_places, Field):
            factors.append((self.of_places.risks, self.units.location))
        elif self.of_places is not None:
            factors.append((independent_risks(self.of_places, self.places, 1.0), self.units.location))
        if self.of_cells is not None:
            factors.append((independent_risks(self.of_cells, self.units, self.cells), slice(None)))
        return factors

    def __call__(self, states: np.ndarray) -> np.ndarray:
        risks = np.ones((len(states), len(self.cells)))
        for draw, columns in self._factors:
            risks *= draw(states)[:, columns]
        return risks


def independent_risks(
    belief: Belief, units: CellCounts, cells: np.ndarray | float
) -> Callable[[np.ndarray], np.ndarray]:
    mean = np.maximum(units.expected, 1e-9)
    variances = np.array([1 / mean, np.ones(len(mean)) / cells / belief.mean])
    if np.isfinite(units.people[0]):
        variances *= np.maximum(units.people - mean, 1e-9) / np.maximum(units.people - cells, 1)
    return partial(_drawn, belief.size.astype(float), belief.power.astype(np.int64), variances)


def _drawn(sizes: np.ndarray, powers: np.ndarray, variances: np.ndarray, states: np.ndarray) -> np.ndarray:
    risks = np.ones((len(states), variances.shape[1]))
    _draw_independent(sizes, powers, variances, states, risks)
    return risks


@bare_kernel
def _draw_independent(
    sizes: np.ndarray, powers: np.ndarray, variances: np.ndarray, states: np.ndarray, out: np.ndarray
) -> None:
    """`variances` is [power, unit], for a size of 1."""
    units = out.shape[1]
    for lane in range(len(states)):
        state, risks = at(pointer(states), lane), at(pointer(out), lane * units)
        member = int(uniform(state, 0) * len(sizes))
        if sizes[member] == 0:
            continue
        fill_normal(risks, units, state)
        for unit in range(units):
            # A gamma risk makes clumps. Risks that vary by a share tend to have the inverse Gaussian's longer tail.
            if powers[member]:
                inverse_gaussian(sizes[member] * variances[1, unit], at(risks, unit), state)
            else:
                gamma(sizes[member] * variances[0, unit], at(risks, unit), state)


def risks_of(
    dispersion: Dispersion, every: CellCounts, unit: np.ndarray, suspects: Suspects, coords: np.ndarray
) -> Risks:
    """`unit` numbers each cell's unit. Over time, places can differ for good as well as from period to period."""
    count, first = np.bincount(unit), np.unique(unit, return_index=True)[1]
    totals: dict[str, Any] = {name: sums(unit, getattr(every, name), len(count)) for name in ("expected", "people")}
    by_location: dict[str, Any] = {name: sums(every.location, getattr(every, name), len(coords)) for name in totals}
    by_location["people"] = np.where(np.isinf(every.people[0]), np.inf, by_location["people"])
    risks = Risks(replace(every.take(first), **totals), count, None, None, replace(every, **by_location))

    cells = every.varying
    if not isinstance(dispersion, str):
        fixed = np.full(SAMPLE, (dispersion or 1) - 1.0), np.ones(SAMPLE, dtype=int), np.zeros(SAMPLE, dtype=int)
        return replace(risks, of_cells=Belief(*fixed, float(cells.expected.mean())))
    require_estimable(cells)
    places, place = cells.by_place(), np.unique(cells.location, return_inverse=True)[1]
    known = np.zeros(len(places.location))
    if cells.has_periods:
        means = means_of(cells, suspects, own_places=True)
        risks = replace(risks, of_cells=(belief := believe(cells, means, suspects, own_places=True)))
        known = sums(place, cells.expected * belief.mean_excess(cells.expected), len(known)) / places.expected
    if cells.given_places or len(known) < _FEWEST_CELLS:
        return risks
    means = [sums(place, each, len(known)) for each in means_of(cells, suspects, own_places=False)]
    if dispersion == "spatial":
        return replace(risks, of_places=field_of(places, means, known, suspects, coords))
    return replace(risks, of_places=believe(places, means, suspects, known=known))


def units_of(cells: CellCounts, skipped: int, group: np.ndarray) -> np.ndarray:
    """The first `skipped` cells are drawn together, by place and group, and numbered before the others."""
    lumps, lump = np.unique((group * (cells.location.max() + 1) + cells.location)[:skipped], return_inverse=True)
    return np.append(lump, len(lumps) + np.arange(len(group) - skipped)).astype(np.intp)
