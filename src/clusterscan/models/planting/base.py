"""What every way of planting provides, and how a simulated data set becomes a table."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...study import columns
from ...study.layout import Rows, Study, strata_of, sums
from .planted import Mark, Planted


class Draw(NamedTuple):
    """A data set: `count` observations of one `kind` in a row of `gdf`, a piece of the study period and a stratum."""

    owner: np.ndarray
    piece: np.ndarray
    stratum: np.ndarray
    kind: np.ndarray
    count: np.ndarray  # type: ignore[assignment]


class Seats(NamedTuple):
    """Where observations can be, and how many people or expected cases each seat has."""

    owner: np.ndarray
    piece: np.ndarray
    stratum: np.ndarray
    size: np.ndarray

    def take(self, rows: np.ndarray) -> "Seats":
        return Seats(*(each[rows] for each in self))

    def holding(self, seat: np.ndarray, kind: np.ndarray, count: np.ndarray) -> Draw:
        return Draw(self.owner[seat], self.piece[seat], self.stratum[seat], kind, count)


Sampler = Callable[[np.random.Generator], Draw]


class Planting(ABC):
    """Draws data sets that have clusters, and that keep the totals on which the model's null conditions."""

    #: The keywords of `Cluster` that mean something here.
    effects: tuple[str, ...] = ("rr",)
    seats: Seats
    #: A row for each kind of observation, with the columns that it brings to the table.
    kinds: pd.DataFrame
    #: Those columns that are counts. With none, the table has a row for each observation.
    summed: list[Hashable]
    #: How many cases one observation of each kind is.
    cases: np.ndarray
    #: For values that are shifted: their standard deviation.
    spread: float | None = None

    def __init__(self, study: Study, model: Any) -> None:
        self.study, self.model = study, model
        self.period_of = np.zeros(1, dtype=np.intp) if study.periods is None else study.periods.period_of_piece
        #: A row for each stratum, with its columns.
        self.strata = pd.DataFrame(index=[0])

    @abstractmethod
    def sampler(self, marks: Sequence[Mark]) -> Sampler:
        """A way to draw data sets with these clusters. It can be pickled."""

    def factors(self, cluster: Planted) -> np.ndarray:
        """How many times as likely each kind is at a cluster's full strength."""
        if isinstance(cluster.rr, Mapping):
            raise InputError(f"{type(self.model).__name__} has no categories, so rr must be one number.")
        return np.array([1.0 if cluster.rr is None else cluster.rr])

    def rr_for(self, risks: np.ndarray) -> float | Mapping[Any, float]:
        """The `rr` of a planted cluster, from one risk for each of the model's categories or streams."""
        return float(risks[0])

    def risks(self, marks: Sequence[Mark], owner: np.ndarray, period: np.ndarray) -> np.ndarray:
        """[entry, kind or 1]. Where clusters overlap, their effects multiply."""
        result = np.ones((len(owner), 1))
        for mark in marks:
            result = result * (1 + mark.at(owner, period)[:, None] * (self.factors(mark.cluster) - 1))
        return result

    def seat_risks(self, marks: Sequence[Mark]) -> np.ndarray:
        return self.risks(marks, self.seats.owner, self.period_of[self.seats.piece])

    def read_strata(self, *tables: Rows) -> list[np.ndarray]:
        """Each table's stratum codes."""
        names = list(getattr(self.model, "strata", ()))
        codes, _ = strata_of(names, *tables)
        if names:
            stacked = {name: pd.concat([table.values(name) for table in tables], ignore_index=True) for name in names}
            self.strata = pd.DataFrame(stacked).iloc[np.unique(np.concatenate(codes), return_index=True)[1]]
        return codes

    def merged(self, seats: Seats) -> Seats:
        """The seats that are not empty, each once, by stratum and piece, in an order that ignores row order."""
        seats = seats.take(seats.size > 0)
        key = (seats.stratum * len(self.period_of) + seats.piece) * len(self._ranks) + self._ranks[seats.owner]
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
        return seats.take(first)._replace(size=sums(which, seats.size, len(first)))

    @cached_property
    def _ranks(self) -> np.ndarray:
        return np.argsort(np.lexsort((columns.labels(self.study.ids.to_frame("id"), "id")[0], self.study.place)))

    def kinds_of(self, rows: Rows, kind: np.ndarray, own: Sequence[Hashable], but: Hashable = None) -> pd.DataFrame:
        """A row for each kind: its `own` columns, and the others that follow from it, such as a flag for one label."""
        first = np.unique(kind, return_index=True)[1]
        found = {name: rows.values(name).array[first] for name in own}
        time = None if self.study.periods is None else self.study.periods.time.column
        others = rows.frame.select_dtypes(["number", "bool", "category"])
        for name, values in others.loc[:, ~others.columns.duplicated(keep=False)].items():
            codes = pd.factorize(values)[0]
            if name not in (*own, but, time, self.study.ids.name, *self.strata) and (codes[first][kind] == codes).all():
                found[name] = values.array[first]
        return pd.DataFrame(found)

    def table(self, draw: Draw, ids: pd.Series) -> pd.DataFrame:
        """A data set in the shape that `scan` takes as ``data``. `ids` are the places' keys."""
        if not self.summed:
            draw = Draw(*(np.repeat(each, draw.count) for each in draw))
        values = {name: column.array[draw.kind] for name, column in self.kinds.items() if name not in self.summed}
        counts = {name: self.kinds[name].to_numpy()[draw.kind] * draw.count for name in self.summed}
        if counts and not values:
            key = (draw.owner * len(self.period_of) + draw.piece) * len(self.strata) + draw.stratum
            _, first, which = np.unique(key, return_index=True, return_inverse=True)
            counts = {name: np.bincount(which, each, len(first)).astype(np.int64) for name, each in counts.items()}
            draw = Draw(*(each[first] for each in draw))
        front: dict[Hashable, Any] = {}
        if (periods := self.study.periods) is not None:
            front[periods.time.column] = periods.labels(periods.edges[draw.piece])
        front |= {name: column.array[draw.stratum] for name, column in self.strata.items()}
        key = ids.to_numpy()[draw.owner]
        if self.study.id is not None:
            return pd.DataFrame({self.study.id: key, **front, **values, **counts})
        index = pd.Index(key, name=ids.index.name, tupleize_cols=False)
        return pd.DataFrame({**front, **values, **counts}, index=index)


def runs(codes: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def apportioned(amounts: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers in proportion to `amounts` that add up to `total`, by largest remainders."""
    exact = amounts * (total / amounts.sum())
    whole = np.floor(exact + 1e-9).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole
