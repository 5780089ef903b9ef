"""The fewest cases and the risk that a cluster needs, where no single model can tell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..engine.chains import Timeline
from ..engine.judging import Judged, Tally, Verdict
from ..engine.problem import Additive, Problem
from ..engine.scoring import BOTH, HIGH, LOW
from ..errors import InputError
from ..models.base import AdditiveFit, Fit, Rules
from ..study import options

if TYPE_CHECKING:
    from .analysis import Analysis

DIRECTIONS = {"high": HIGH, "low": LOW, "both": BOTH}


class Restrictions:
    """A model applies `min_cases` and `min_rr` itself. A judge applies further limits, and those on streams."""

    def __init__(self, analysis: Analysis) -> None:
        self._direction = DIRECTIONS[options.choice("direction", analysis.direction, DIRECTIONS)]
        fewest = options.number("min_cases", analysis.min_cases, at_least=0)
        fewest_low = options.number("min_cases_low", analysis.min_cases_low, at_least=0)
        least = 1.0 if analysis.min_rr is None else options.number("min_rr", analysis.min_rr, above=0)
        if least < 1:
            raise InputError(
                f"min_rr must be at least 1. Low clusters need at most its inverse, so write {1 / least:g}."
            )
        most = 1 / least if analysis.max_rr is None else options.number("max_rr", analysis.max_rr, at_least=0)
        if most > 1:
            raise InputError(f"max_rr limits low clusters, so it is at most 1, not {most:g}. For high ones use min_rr.")
        by_ratio = options.choice("risk", analysis.risk, ("rr", "obs_exp")) == "obs_exp"
        net, several = options.choice("combine", analysis.combine, ("sum", "net")) == "net", len(analysis.models) > 1
        if net and not several:
            raise InputError("combine='net' sets data streams against one another. Give a list of models.")
        high, low = self._direction != LOW, self._direction != HIGH
        self.verdict = Verdict(fewest, fewest_low * low, least if high else 1, most if low else 1, by_ratio, net)
        self._on_risk = (self.verdict.least_risk, self.verdict.most_risk) != (1, 1)
        self._least = least
        further = self.verdict.fewest_low or (low and most != 1 / least) or (by_ratio and self._on_risk)
        self._judged = bool(several or further)

    def rules(self, timeline: Timeline) -> Rules:
        """What the models are to apply."""
        own = (0.0, 1.0) if self._judged else (self.verdict.fewest_high, self._least)
        return Rules(self._direction, *own, timeline)

    def check(self, fit: Fit) -> None:
        if not self._judged:
            return
        for each in fit.streams.values():
            if _tally(each) is None and (self._on_risk or self._least != 1 or self.verdict.fewest_low):
                raise InputError(
                    f"{type(each.model).__name__} has no single relative risk that can be limited in this way. "
                    "Leave min_rr, max_rr and min_cases_low out."
                )

    def posed(self, fit: Fit, problems: tuple[Problem, Problem]) -> tuple[Problem, Problem]:
        """The data's and the replicates' problems, with the judge if there is work for one."""
        tallies = [_tally(each) for each in fit.streams.values()] if self._judged else []
        if not (any(tallies) or self.verdict.net):
            return problems
        problem, null = problems
        assert isinstance(problem, Additive)
        assert isinstance(null, Additive)
        judged = Judged(problem, self.verdict, tallies)
        return judged, judged if null is problem else Judged(null, self.verdict, tallies)


def sentences_on(analysis: Analysis) -> list[str]:
    """For a report's methods."""
    risk, sentences = "risk" if analysis.risk == "rr" else "ratio of observed to expected cases", []
    if analysis.combine == "net":
        sentences.append("A stream that deviated the other way was subtracted from a window's statistic.")
    if analysis.min_rr is not None:
        cluster = "cluster" if analysis.max_rr is None else "high cluster"
        sentences.append(f"A {cluster}'s {risk} had to differ by a factor of at least {analysis.min_rr:g}.")
    if analysis.max_rr not in (None, 1):
        sentences.append(f"A low cluster's {risk} had to be at most {analysis.max_rr:g} times the usual.")
    for side, fewest, usual in (("high", analysis.min_cases, 2), ("low", analysis.min_cases_low, 0)):
        if fewest != usual:
            sentences.append(f"The fewest cases in a {side} cluster was set to {fewest:g}.")
    return sentences


def _tally(fit: Fit) -> Tally | None:
    """None unless the model compares cases with expected cases by a likelihood ratio."""
    if (
        not isinstance(fit, AdditiveFit)
        or "rr" not in fit.columns([])
        or fit.part.floor < 0
        or not fit.model._scans_time
    ):
        return None
    channels, columns = fit.part.observed.shape[1], fit.part.base.shape[1]
    unit = np.eye(channels + columns)
    if counts := getattr(fit, "counts", None):
        total = fit.compared_with([])  # type: ignore[attr-defined]
        cases, expected = counts(unit[:, :channels], unit[:, channels:])
        return Tally(cases, expected, np.nan if np.ndim(total) else total)
    expected = sum(factor * unit[channels + column] for column, factor in fit.part.means)
    return Tally(unit[:channels].sum(axis=0), np.asarray(expected), fit.total)
