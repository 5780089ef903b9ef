"""People with one or more events each: what the negative binomial and compound Poisson models share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.chains import Chains, Timeline
from ...engine.nulls.dealing import Dealt
from ...engine.nulls.randomness import streams
from ...engine.problem import Problem
from ...engine.scoring import HIGH, LOW
from ...engine.search import keep_best
from ...errors import InputError
from ...study import doubts, limits
from ...study.layout import Region, Rows, Study, strata_of, sums
from ...wording import Source
from ..base import Columns, Fit, Rules, count_columns, relative_risk
from ..dispersion.cells import CellCounts
from ..planting.base import Planting
from ..words import Words, named, within_strata
from .families import theta
from .likelihood import score_steps
from .planting import EventPlanting

_SOURCE = Source(
    "Chang and Rosychuk 2015",
    "Chang H-M, Rosychuk RJ. A spatial scan statistic for compound Poisson data, using the negative binomial "
    "distribution and accounting for population stratification. Statistica Sinica 2015. "
    "doi:10.5705/ss.2013.215w.",
)
_ABOVE_ONE = 1 + 1e-9


def event_words(model: Any, distribution: str) -> Words:
    people = "one person in each row" if model.persons is None else f"for the people counted in {named(model.persons)}"
    method = [
        f"The events in {named(model.events)}, {people}, were related to the population in {named(model.population)}.",
        f"Events per person were taken to be {distribution}, and a replicate moved each person with all their events.",
    ]
    method += within_strata(getattr(model, "strata", ()), "Parameters were fitted")
    return Words(method, [_SOURCE], size="population")


@dataclass
class _Events(Problem):
    """Channels are (stratum, persons or events). A kind of person is a stratum and a number of events."""

    family: int
    observed: np.ndarray
    people: np.ndarray
    null: Dealt
    #: [kind, channel]: what one person of each kind adds.
    adds: np.ndarray
    rules: Rules
    timeline: Timeline
    floor: float = -np.inf

    def draw(self, seed: tuple[int, ...], replicates: range) -> np.ndarray:
        placed = self.null.draw(streams(seed, replicates)).reshape(len(self.adds), len(self.people), -1)
        return np.einsum("klr,kc->lcr", placed, self.adds)

    def search(
        self,
        chains: Chains,
        ends: np.ndarray,
        dataset: np.ndarray,
        sizes: np.ndarray,
        limits: np.ndarray,
        best: np.ndarray,
        stop: np.ndarray,
    ) -> None:
        counts, rules = dataset.reshape(*self.people.shape, 2), self.rules
        llr, phi, persons, events, expected = score_steps(self.family, counts, self.people, chains, stop).T
        # φ adds the strata's rates unweighted, so a tiny stratum can turn it against the counts. Both must agree.
        risk, least = relative_risk(events, expected, counts[:, :, 1].sum()), max(rules.min_rr * (1 - 1e-9), _ABOVE_ONE)
        high = (phi >= _ABOVE_ONE) & (risk >= least) & (persons >= rules.min_cases) & (rules.direction != LOW)
        low = (phi <= 1 / _ABOVE_ONE) & (risk <= 1 / least) & (rules.direction != HIGH)
        keep_best(chains, np.where(high | low, llr, -np.inf), sizes, limits, best)


class RepeatedFit(Fit):
    parameters = 2
    gumbel = False
    channels_by_stratum = True

    def __init__(self, model: Any, study: Study, rules: Rules, family: int) -> None:
        super().__init__(model, study, rules)
        events, population, population_data = model.events, model.population, getattr(model, "population_data", None)
        if study.periods is not None:
            raise InputError(
                "This model takes each person's events over the whole study period as one count, and that count has no "
                "date to scan. Leave time out and scan each period's own counts, or use Poisson with time."
            )
        self._family = family
        self.rows = rows = study.rows(events)
        carried = self.carried(rows)
        each, count = rows.counts(events), carried[:, 0]
        limits.require_countable(count @ each, events)
        residents = (
            study.rows(population) if population_data is None else study.keyed(population_data, "population_data")
        )
        if residents is rows and rows.frame is not study.gdf:
            raise InputError(
                f"Column {population!r} is in data, where it would be counted once for every row of a place. "
                "Keep it with the places, or pass it as population_data."
            )
        heads = residents.counts(population, whole=False)
        if residents is rows and len(np.unique(rows.location[heads > 0])) < np.count_nonzero(heads):
            raise InputError(
                f"Rows at one location each carry {population!r}, which would be counted more than once. "
                "Give each place one row, and pass the people's events as data=."
            )
        self.residents = residents
        (stratum, resident_stratum), self._labels = strata_of(self.strata, rows, residents)
        shape = (len(study.space), len(self._labels))
        limits.require_memory(300.0 * shape[0] * shape[1], "Use fewer strata or places.")
        people = sums(residents.location * shape[1] + resident_stratum, heads, shape[0] * shape[1]).reshape(shape)
        self.is_case = count > 0
        bad = self.is_case & (people[rows.location, stratum] == 0)
        rows.refuse(
            events, bad, f"events with no {population!r} in their place and stratum", "Add it, or drop those rows."
        )
        self._counts = sums(rows.location * shape[1] + stratum, carried, people.size).reshape(*shape, 2)
        self.sizes, self.total = people.sum(axis=1), float(carried[:, 1].sum())
        self._rates = self._counts[:, :, 1].sum(axis=0) / np.maximum(people.sum(axis=0), 1e-300)
        self._by_place = rows.by_place(carried), residents.by_place(heads * self._rates[resident_stratum])
        doubts.counts(doubts.Tally(rows, count, model.persons), doubts.Tally(residents, heads, population), self.strata)
        # People come by chance one at a time, whereas events come in bunches.
        persons = self._by_place[1] * count.sum() / (self.total or 1)
        doubts.unlisted_places(rows, count, persons, model.persons)

        kinds, kind = np.unique(
            np.column_stack([stratum, each])[self.is_case].astype(np.int64), axis=0, return_inverse=True
        )
        limits.require_memory(
            64.0 * len(kinds) * sum(shape), f"Use fewer strata or places, or check that {events!r} is per person."
        )
        adds = np.zeros((len(kinds), shape[1], 2))
        adds[np.arange(len(kinds)), kinds[:, 0]] = np.column_stack([np.ones(len(kinds)), kinds[:, 1]])
        totals = sums(kind.ravel(), count[self.is_case], len(kinds))
        null = Dealt(people.T[kinds[:, 0]].ravel(), np.arange(len(kinds) + 1) * shape[0], totals)
        observed, by_channel = self._counts.reshape(shape[0], -1), adds.reshape(len(kinds), 2 * shape[1])
        self._problem = _Events(family, observed, people, null, by_channel, rules, rules.timeline)

    def carried(self, rows: Rows) -> np.ndarray:
        each = rows.counts(self.model.events)
        count = rows.counts(self.model.persons) * (each > 0)
        return np.column_stack([count, count * each])

    def cell_counts(self) -> list[CellCounts]:
        """Of people with events, since the model allows for their events' clumping."""
        persons, people = self._counts[:, :, 0], self._problem.people
        expected = people @ (persons.sum(axis=0) / np.maximum(people.sum(axis=0), 1e-300))
        return [CellCounts.of(np.arange(len(people)), len(people), persons.sum(axis=1), expected)]

    def planting(self) -> Planting:
        return EventPlanting(self.model, self.rows, self.residents)

    def problems(self) -> tuple[Problem, Problem]:
        return self._problem, self._problem

    def _score(self, members: np.ndarray, counts: np.ndarray, people: np.ndarray) -> np.ndarray:
        closes = (np.arange(len(members)) == len(members) - 1).astype(np.uint8)
        chain = Chains(members.astype(np.int32), closes, np.array([0, len(members)]), np.zeros(1, np.int64), np.ones(1))
        return score_steps(self._family, counts, people, chain, np.zeros(1, dtype=np.uint8))[-1]

    def _thetas(self, counts: np.ndarray) -> np.ndarray:
        return np.array([theta(self._family, persons, events) for persons, events in counts], dtype=float)

    def columns(self, regions: Sequence[Region]) -> Columns:
        strata = len(self._labels)
        inside = np.reshape([self._counts[each.members].sum(axis=0) for each in regions], (len(regions), strata, 2))
        people = np.reshape(
            [self._problem.people[each.members].sum(axis=0) for each in regions], (len(regions), strata)
        )
        outside, (persons, events) = self._counts.sum(axis=0) - inside, inside.sum(axis=1).T
        phi = np.array(
            [self._score(each.members, self._counts, self._problem.people)[1] for each in regions], dtype=float
        )
        result = {
            **count_columns(events, people @ self._rates, self.total),
            "population": people.sum(axis=1),
            "persons": persons.astype(np.int64),
            "events": events.astype(np.int64),
            "phi": phi,
            "theta_in": self._thetas(inside.sum(axis=1)),
            "theta_out": self._thetas(outside.sum(axis=1)),
        }
        for stratum, label in enumerate(self._labels if strata > 1 else ()):
            overall = self._thetas(self._counts.sum(axis=0))[stratum]
            for name, counts in (("tin", inside), ("tout", outside)):
                result[f"{name}_{label}"] = np.nan_to_num(self._thetas(counts[:, stratum]), nan=overall)
        return result

    def place_columns(self) -> Columns:
        (persons, events), expected = self._by_place[0].T, self._by_place[1]
        return {**count_columns(events, expected, self.total), "persons": persons.astype(np.int64)}

    def observations(self, regions: Sequence[Region]) -> float:
        return float(sum(self._counts[each.members, :, 0].sum() for each in regions))

    def partition_llr(self, groups: Sequence[Sequence[Region]]) -> float:
        """Split each group in turn from the regions that are left: the gains add up to the whole partition's."""
        total, observed, people = 0.0, self._counts.copy(), self._problem.people.copy()
        for group in groups:
            members = np.concatenate([each.members for each in group])
            total += float(self._score(members, observed, people)[0])
            observed[members] = people[members] = 0
        return total
