"""Which of a scan's figures can be published."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ..models.base import Fit
from ..study.cautions import silenced
from ..study.layout import Region
from .ledger import Ledger, Sum

if TYPE_CHECKING:
    from ..scanning.record import Record

#: Only these leave, and the columns of each category or stream. A model's new column stays behind until it is listed.
_COUNTS = ("observed", "persons", "events")
_DERIVED = (
    *("expected", "obs_exp", "rr", "population", "dominant", "mean_in", "mean_out", "trend_in", "trend_out"),
    *("obs", "exp", "statistic", "llr", "p_value", "p_gumbel", "recurrence"),
)
#: The work grows with the cube of the number of clusters whose counts are shown.
_MOST_CLUSTERS = 100


class _Layers(NamedTuple):
    """`counts[atom, layer]`, and the layers that add up to each column of counts."""

    counts: np.ndarray
    columns: dict[str, list[int]]


def publishable(record: "Record", least: int) -> pd.DataFrame:
    """[cluster, column]: whether a figure may be shown. Stronger clusters have the first claim.

    It is decided for the whole scan, so that two selections of its clusters cannot be set against each other.
    """
    table, fit = record.whole_table, record.fit
    # Categories and streams add their labels to the names.
    listed = [name for name in table if f"{name}_".startswith(tuple(f"{each}_" for each in (*_COUNTS, *_DERIVED)))]
    shown = pd.DataFrame(False, table.index, listed)
    rows = np.flatnonzero(table.filter(regex="^observed").sum(axis=1) >= least)[:_MOST_CLUSTERS]
    if not len(rows):
        return shown
    study = record.study
    places, in_place = _classes([study.place[record.extents[row].rows] for row in rows], len(study.space))
    periods, in_time = _classes([record.extents[row].periods for row in rows], study.period_count)
    layers = _layers(fit, [Region(members, span) for members in places for span in periods])
    ledger, every = Ledger(layers.counts, least), range(layers.counts.shape[1])
    totals = {name: layers.counts[:, each].sum() for name, each in layers.columns.items() if name in table}
    totals.pop("observed", None)
    parts = sorted(totals, key=totals.__getitem__)
    # Expected counts give each category's total away, and by subtraction that of a rare one.
    rare = sum(total < least for total in totals.values())
    with_risks = [] if len(_streams(fit)) > 1 else parts[rare + bool(rare) :]
    whole = np.zeros(len(table), dtype=bool)
    for row, here, then in zip(rows, in_place, in_time, strict=True):
        where, figures = np.outer(here, then).ravel(), table.iloc[row]
        if not ledger.publish(Sum(where, layers.columns["observed"])):
            continue
        names = [*_COUNTS]
        for name in sorted(parts, key=lambda name: -figures[name]):
            if ledger.publish(Sum(where, layers.columns[name])):
                label = name.removeprefix("obs_")
                names += [name, *[f"exp_{label}", f"rr_{label}"] * (name in with_risks)]
        # Each round of an iterative scan has the totals that the earlier rounds left.
        if {*parts} <= {*names} and (whole[:row].all() or not record.analysis.iterative):
            margins = [np.repeat(here, len(then)), np.tile(then, len(here))] if _uses_margins(record) else []
            spared = figures.get("population", np.nan) - figures.get("observed", np.nan)
            whole[row] = not 0 <= spared < least and all(
                ledger.publish(Sum(each, [layer])) for each in (where, *margins) for layer in every
            )
        if not whole[row] and (record.analysis.iterative or _uses_margins(record)):
            names = [name for name in names if not name.startswith(("exp_", "rr_"))]
        # The smallest p-value that the replicates can give says little more than "significant" does.
        names += ["p_value"] * bool(figures["p_value"] * (len(record.maxima) + 1) < 1.5)
        shown.iloc[row] = whole[row] | shown.columns.isin(names)
    return shown


def models_of(record: "Record") -> list:
    return [each.model for each in _streams(record.fit)]


def rows_are_people(record: "Record") -> bool:
    """Whether the scanned frame has a row per person, and not per place."""
    at_risk = [
        getattr(each, name, None) for each in models_of(record) for name in ("population", "expected", "controls")
    ]
    own = _streams(record.fit)[0].place_columns()
    single = np.mean(own.get("persons", own["observed"]) <= 1) >= 0.9
    return bool(single) and record.study.data is None and all(each is None for each in at_risk)


def _streams(fit: Fit) -> Sequence[Fit]:
    return getattr(fit, "fits", [fit])


def _uses_margins(record: "Record") -> bool:
    """Whether expected counts come from the cases of a cluster's places at all times, or of its dates everywhere."""
    margins = record.analysis.iterative or any(each.uses_margins for each in _streams(record.fit))
    return record.analysis.scans_time and margins


def _classes(sets: Sequence[np.ndarray], size: int) -> tuple[list[np.ndarray], np.ndarray]:
    """The numbers up to `size` in classes that no set divides, and [set, class]: whether the set holds the class."""
    code, held = np.zeros(size, dtype=np.intp), np.zeros((len(sets), size), dtype=bool)
    for own, members in zip(held, sets, strict=True):
        own[members] = True
        code = pd.factorize(2 * code + own)[0]
    classes = np.split(np.argsort(code, kind="stable"), np.bincount(code).cumsum()[:-1])
    return classes, held[:, [each[0] for each in classes]]


def _layers(fit: Fit, regions: list[Region]) -> _Layers:
    """Every kind of person who is counted: cases, controls, the censored, each category, and each stream's own."""
    counts: list[np.ndarray] = []
    columns: dict[str, list[int]] = {"observed": []}
    streams = _streams(fit)
    for stream, label in zip_longest(streams, fit.labels[: len(streams)]):
        with silenced(), np.errstate(all="ignore"):
            found = stream.columns(regions)
        # Ten visits can be one person's, so it is persons who must be many.
        cases = [found[f"obs_{name}"] for name in stream.labels] or [found.get("persons", found["observed"])]
        own = list(range(len(counts), len(counts) + len(cases)))
        columns["observed"] += own
        if len(streams) > 1:
            columns[f"obs_{label}"] = own
        else:
            columns |= {f"obs_{name}": [layer] for layer, name in enumerate(stream.labels)}
        counts += cases
        if stream.counts_non_cases:
            counts.append(found["population"] - found["observed"])
    return _Layers(np.column_stack(counts).astype(float), columns)
