"""What every model provides."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..engine.chains import Timeline
from ..engine.nulls.randomness import Null
from ..engine.problem import Additive, Part, Problem
from ..engine.scoring import bound
from ..errors import InputError
from ..specs import Spec
from ..study import columns
from ..study.layout import Region, Rows, Study, sums
from ..wording import counted, number
from .dispersion.belief import Suspects
from .dispersion.cells import CellCounts
from .dispersion.risks import is_dispersed
from .planting.base import Planting
from .words import Row, Words, both_sides

Columns = dict[str, np.ndarray]
_MOST_RISKS = 6


@dataclass(frozen=True)
class Rules:
    """Which windows count as clusters. `direction` is HIGH, LOW or BOTH; `min_rr` is 1 when not asked for."""

    direction: int
    min_cases: float
    min_rr: float
    timeline: Timeline

    def skipped(self, study: Study, cells: np.ndarray) -> int:
        """How many of the sorted `cells` are too early for any window."""
        return int(np.searchsorted(cells, self.timeline.first_scanned * len(study.space)))

    def refuse_min_rr(self, model: object) -> None:
        if self.min_rr != 1:
            raise InputError(f"{type(model).__name__} has no single relative risk. Leave min_rr out.")


class Model(Spec, ABC):
    """The columns and options of a probability model. It holds no data of the study.

    Its hooks have a leading underscore because users see the class. Other folders ask its `Fit`, or the analysis.
    """

    #: Whether windows also run over periods when the scan has a time.
    _scans_time = True

    @abstractmethod
    def _fit(self, study: Study, rules: Rules) -> "Fit":
        """Read and check the model's columns."""

    @abstractmethod
    def _words(self) -> Words:
        """How to speak of the model, with these options."""

    def _as_tuple(self, name: str) -> None:
        """Let a field that lists columns also be a single name."""
        value = getattr(self, name)
        several = isinstance(value, Iterable) and not isinstance(value, str)
        object.__setattr__(self, name, tuple(value) if several else () if value is None else (value,))


class Fit(ABC):
    """A model with its data."""

    #: Each location's share of a window's size.
    sizes: np.ndarray
    #: The rows that the counts came from, and which of them are cases.
    rows: Rows
    is_case: np.ndarray
    #: All cases, in a model that counts them.
    total = 0.0
    #: K in the information criteria: the number of rates or probabilities that describe a cluster.
    parameters = 1
    #: Whether the Gumbel distribution is known to fit the replicates' maxima.
    gumbel = True
    #: What to call this data stream in column names.
    label: Hashable | None = None
    #: The columns that it adjusts for, and whether each of their strata has channels of its own.
    strata: Sequence[str] = ()
    channels_by_stratum = False
    #: Whether it estimates more from the data than totals, so that every data set has a null of its own.
    estimates = False
    #: Whether its expected counts follow from the cases of a place at all times, or of a period in all places.
    uses_margins = False
    #: Whether its column `population` counts the cases together with individuals who are not.
    counts_non_cases = False
    #: Why the places have no residuals to map, if they have none.
    no_residuals = ""

    def __init__(self, model: Any, study: Study, rules: Rules) -> None:
        self.model, self.study, self.rules, self.strata = model, study, rules, getattr(model, "strata", ())

    @property
    def streams(self) -> Mapping[str, "Fit"]:
        """Each data stream's own fit, by its name in the result's columns."""
        return {"": self}

    @property
    def by_period(self) -> "Fit":
        """A fit whose `columns` can be asked of single periods."""
        return self

    @cached_property
    def labels(self) -> list[str]:
        """The categories or data streams that have relative risks of their own."""
        return [name.removeprefix("rr_") for name in self.columns([]) if name.startswith("rr_")]

    @abstractmethod
    def problems(self) -> tuple[Problem, Problem]:
        """The problems that the data and the replicates pose."""

    @abstractmethod
    def columns(self, regions: Sequence[Region]) -> Columns:
        """The model's result columns for some clusters."""

    @abstractmethod
    def place_columns(self) -> Columns:
        """The model's columns for each row of `gdf`."""

    def observations(self, regions: Sequence[Region]) -> float:
        """The number of observations in some clusters."""
        return float(self.columns(regions)["observed"].sum())

    def union_llr(self, regions: Sequence[Region]) -> float:
        """The log likelihood ratio of disjoint clusters taken as one."""
        return self.partition_llr([regions])

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        """The log likelihood ratio when each group of clusters, and the rest, has its own risk. NaN if undefined."""
        return np.nan

    def lorenz(self, regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray] | None:
        """Observed and expected in each cluster and then in the rest, if the model has a Gini coefficient."""
        return None

    def local_p(self, dataset: np.ndarray) -> np.ndarray:
        """Each location's own one-sided mid-p value in a data set [location, channel]."""
        raise InputError(
            "Tango's restriction needs each place's own p-value, which only Poisson and Bernoulli without strata have."
        )

    def place_weights(self) -> np.ndarray:
        """The precision of each row of `gdf`'s mean, in a model of means."""
        return self.rows.by_place(np.ones(len(self.rows)))

    def lean(self, clusters: pd.DataFrame) -> np.ndarray:
        """Above 0 for the high clusters and below 0 for the low ones."""
        own = self.columns([])
        if "rr" in own:
            return floats(clusters, "rr") - 1
        if "mean_in" in own:
            return floats(clusters, "mean_in") - floats(clusters, "mean_out")
        return np.zeros(len(clusters))

    def effect(self, row: Row) -> str:
        """A cluster's size of effect, short enough for a legend. The user may have dropped any of its columns."""
        if "rr" in row:
            return f"relative risk {number(row['rr'])}"
        return "mean {} against {}".format(*pair) if (pair := both_sides(row, "mean")) else ""

    def evidence(self, row: Row) -> list[str]:
        """A cluster's figures, in sentences."""
        sentences = []
        if {"observed", "expected", "rr"} <= row.keys():
            counts = f"{number(row['observed'])} observed against {number(row['expected'])} expected"
            sentences.append(f"{counts}, a relative risk of {number(row['rr'])}.")
        elif "observed" in row:
            sentences.append(f"{counted(row['observed'], 'observation')}.")
        if own := {name: risk for name in self.labels if pd.notna(risk := row.get(f"rr_{name}", pd.NA))}:
            risks = [f"{number(own[name])} for {name}" for name in sorted(own, key=lambda name: -own[name])]
            opening = "Highest relative" if len(risks) > _MOST_RISKS else "Relative"
            sentences.append(f"{opening} risks: {', '.join(risks[:_MOST_RISKS])}.")
        if pair := both_sides(row, "mean"):
            sentences.append("The mean is {} inside and {} outside.".format(*pair))
        return sentences

    @property
    def takes_dispersion(self) -> bool:
        return self.by_period is self and hasattr(self.model, "dispersion")

    def cell_counts(self) -> list[CellCounts]:
        """In a model of counts: the cases and expected cases in each cell, for each category."""
        return []

    def allow_for(self, suspects: Callable[[], Suspects]) -> None:  # noqa: B027
        """A chance to fit the null to the data's noise, apart from its strongest windows. Finding them takes time."""

    def planting(self) -> Planting:
        """How a power study draws data sets like this one. It may also take the keywords `total` and `fixed`."""
        name = type(self.model).__name__
        raise InputError(f"{name} has no way to plant a cluster. Simulate with another model of the same data.")

    def carried(self, rows: Rows) -> np.ndarray | None:
        """[row, channel]: what each row adds to its cell. With it, a power study need not fit every data set."""
        return None

    @property
    def has_risks(self) -> bool:
        """Whether its clusters differ in the relative risks of its columns."""
        return self.by_period is self and ("rr" in self.columns([]) or bool(self.labels))

    @property
    def plants_its_null(self) -> bool:
        """Whether data sets planted with no cluster vary as its replicates do."""
        return not self.estimates and not is_dispersed(getattr(self.model, "dispersion", None))

    def risk_counts(self, regions: Sequence[Region], sums: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Observed and expected [region, category or stream]: in the data, or given `sums` of what rows carry."""
        own = self.columns(regions)
        names = [(f"obs_{label}", f"exp_{label}") for label in self.labels] or [("observed", "expected")]
        observed, expected = (np.column_stack([own[name] for name in each]) for each in zip(*names, strict=True))
        return observed if sums is None else sums[:, -len(names) :], expected

    def resampled(self, count: int, random: np.random.Generator) -> list[np.ndarray]:
        """Data sets [location, channel] drawn from the data's own counts, if the model has a way to."""
        return []

    def recounted(self, dataset: np.ndarray) -> "Fit | None":
        """This fit for other counts [location, channel] with the same totals, if that is quicker than a new one."""
        return None

    def conditioned_on(self) -> list[np.ndarray]:
        """All that the null distribution depends on."""
        return [self.sizes, self.problems()[0].observed.sum(axis=0)]


class AdditiveFit(Fit):
    """A model whose statistic depends on a window only through sums."""

    part: Part
    _varied_part: Part | None = None

    @property
    def null_part(self) -> Part:
        return self.part

    @property
    def parts(self) -> tuple[list[Part], list[Part]]:
        return [self.part], [self._varied_part or self.null_part]

    def allow_for(self, suspects: Callable[[], Suspects]) -> None:
        if is_dispersed(getattr(self.model, "dispersion", None)) and self._varied_part is None and self.total:
            self._varied_part = replace(self.null_part, null=self.varied_null(suspects()))

    def varied_null(self, suspects: Suspects) -> Null:
        """The null of a model that has the option `dispersion`, when it is set."""
        raise NotImplementedError

    @property
    def direction(self) -> int:
        return self.rules.direction

    def _posed(self, parts: list[Part]) -> Additive:
        return Additive(parts, len(self.study.space), self.rules.timeline, self.direction)

    @cached_property
    def _problem(self) -> Additive:
        return self._posed(self.parts[0])

    def problems(self) -> tuple[Additive, Additive]:
        parts, null_parts = self.parts
        alike = all(a is b for a, b in zip(parts, null_parts, strict=True))
        return self._problem, self._problem if alike else self._posed(null_parts)

    def recounted(self, dataset: np.ndarray) -> Fit | None:
        fit = copy.copy(self)
        fit.part = replace(self.part, observed=dataset[self.part.cells].astype(float))
        return fit

    def conditioned_on(self) -> list[np.ndarray]:
        return [self.sizes, *(each for part in self.parts[0] for each in (part.cells, part.base, part.terms))]

    def by_location(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        return sums(cells % len(self.study.space), values, len(self.study.space))

    def inside(self, regions: Sequence[Region]) -> tuple[np.ndarray, np.ndarray]:
        """Sums of the channels and of the fixed columns, a row per region."""
        part = self.part
        return self.study.totals(part.cells, part.observed, regions), self.study.totals(part.cells, part.base, regions)

    def partition(self, groups: Sequence[Sequence[Region]]) -> tuple[np.ndarray, np.ndarray]:
        """Like `inside`, with a row for each group of regions and a last row for the rest."""
        part = self.part
        return self.by_group(part.cells, part.observed, groups), self.by_group(part.cells, part.base, groups)

    def by_group(self, cells: np.ndarray, values: np.ndarray, groups: Sequence[Sequence[Region]]) -> np.ndarray:
        """Sums of `values` [cell, column] for each group of regions, and then for the rest."""
        group = np.array([number for number, regions in enumerate(groups) for _ in regions], dtype=np.intp)
        inside = sums(
            group, self.study.totals(cells, values, [each for regions in groups for each in regions]), len(groups)
        )
        return np.vstack([inside, values.sum(axis=0) - inside.sum(axis=0)])


@bound
def no_bound(
    above: Any, below: Any, first: Any, last: Any, whole: Any, terms: Any, direction: int, lanes: int, out: Any
) -> None:
    """For a model that has no cheap bound: every window then gets the exact statistic."""
    for lane in range(lanes):
        out[lane] = np.inf


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Division that gives inf or NaN for 0 without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(numerator, denominator)


def relative_risk(observed: np.ndarray, expected: np.ndarray, total: np.ndarray | float) -> np.ndarray:
    """(c / e) / ((C − c) / (C − e)). An infinite C leaves c / e."""
    if np.isinf(total).any():
        return ratio(observed, expected)
    rest = np.where(total - observed > 1e-12 * total, total - observed, 0)
    return ratio(ratio(observed, expected), ratio(rest, total - expected))


def count_columns(
    observed: np.ndarray, expected: np.ndarray, total: np.ndarray | float, *, whole: bool = True
) -> Columns:
    """The columns that all count models share."""
    return {
        "observed": np.round(observed).astype(np.int64) if whole else observed,
        "expected": expected,
        "obs_exp": ratio(observed, expected),
        "rr": relative_risk(observed, expected, total),
    }


def divergence(observed: np.ndarray, expected: np.ndarray) -> float:
    """Σ c log(c / e), with 0 log 0 = 0."""
    held = (observed > 1e-9) & (expected > 0)
    return float(np.sum(observed[held] * np.log(observed[held] / expected[held])))


def floats(frame: pd.DataFrame, name: Hashable) -> np.ndarray:
    """A column of a result, with NaN where it is missing."""
    return columns.column(frame, name).to_numpy(dtype=float, na_value=np.nan)
