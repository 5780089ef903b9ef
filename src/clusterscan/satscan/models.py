"""A parameter file's data sets as one table, and its model."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.base import Model
from ..models.exponential import Exponential
from ..models.labels.bernoulli import Bernoulli
from ..models.labels.multinomial import Multinomial
from ..models.labels.ordinal import Ordinal
from ..models.normal import Normal
from ..models.rates.permutation import SpaceTimePermutation
from ..models.rates.poisson import Poisson
from ..study.cautions import caution
from .parameters import Parameters
from .records import Records, covariates_of
from .vocabulary import DIRECTIONS, GIVEN_TREND, TRENDS, UNITS, Family, Kind

_PLACES_AND_PERIODS = 2


def data_and_models(parameters: Parameters, records: Records) -> tuple[pd.DataFrame, list[Model]]:
    """Several data sets become several models on one table, or else the strata of one model."""
    sets = parameters.data_sets
    adjusts = len(sets) > 1 and bool(parameters.code("MultipleDataSetsPurposeType", (0, 1)))
    stratified = adjusts and parameters.family not in (Family.POISSON, Family.PERMUTATION)
    _refuse_lacking(parameters)
    tables = [_data_set(parameters, records, each) for each in sets]
    if stratified:
        data = pd.concat([table.assign(data_set=number) for number, table in enumerate(tables, 1)], ignore_index=True)
        return data, [_model(parameters, records, data, "", "", ["data_set"])]
    tags = [f"_{number}" for number in range(1, len(sets) + 1)] if len(sets) > 1 else [""]
    models = [
        _model(parameters, records, table, each, tag, covariates_of(table))
        for table, each, tag in zip(tables, sets, tags, strict=True)
    ]
    if len(sets) == 1:
        return tables[0], models
    own = [
        table.rename(columns={name: name + tag for name in table if name not in ("id", "date")})
        for table, tag in zip(tables, tags, strict=True)
    ]
    # In the other sets' rows, a set has no cases, and any one of its labels will do.
    padding = {
        name: 0 if name.startswith(("cases", "controls")) or not len(table) else table[name].iloc[0]
        for table in own
        for name in table
    }
    padded = [table.assign(**{name: value for name, value in padding.items() if name not in table}) for table in own]
    return pd.concat(padded, ignore_index=True), models


def _refuse_lacking(parameters: Parameters) -> None:
    family, sets = parameters.family, parameters.data_sets
    name = family.name.lower()
    if len(sets) > 1 and (family.has_measurements or parameters.kind == Kind.TRENDS):
        raise parameters.lacking(f"CaseFile{sets[1]}", "several data sets in this analysis")
    if parameters.kind == Kind.TRENDS and family != Family.POISSON:
        raise parameters.error("AnalysisType", "A scan of trends needs ModelType=0.")
    if parameters.kind == Kind.SPACE or family == Family.POISSON:
        return
    if family == Family.BERNOULLI and parameters.integer("TimeTrendAdjustmentType"):
        raise parameters.lacking("TimeTrendAdjustmentType", f"a trend adjustment in the {name} model")
    if family == Family.BERNOULLI and parameters.kind.in_space_time and parameters.integer("SpatialAdjustmentType"):
        raise parameters.lacking("SpatialAdjustmentType", f"a spatial adjustment in the {name} model")
    if parameters.flag("AdjustForWeeklyTrends") and family != Family.PERMUTATION:
        raise parameters.lacking("AdjustForWeeklyTrends", f"a weekday adjustment in the {name} model")
    if parameters.flag("UseAdjustmentsByRRFile"):
        caution(f"The {name} model takes no known relative risks. As in SaTScan, the adjustments file has no effect.")


def _data_set(parameters: Parameters, records: Records, suffix: str) -> pd.DataFrame:
    cases = records.counts(f"CaseFile{suffix}").rename(columns={"count": "cases"})
    if parameters.family != Family.BERNOULLI:
        return cases
    controls = records.counts(f"ControlFile{suffix}").rename(columns={"count": "controls"})
    return pd.concat([cases.assign(controls=0), controls.assign(cases=0)], ignore_index=True)


def _model(
    parameters: Parameters, records: Records, table: pd.DataFrame, suffix: str, tag: str, strata: list[str]
) -> Model:
    """`suffix` ends the data set's settings, and `tag` its columns."""
    cases, tagged = f"cases{tag}", [name + tag for name in strata]
    match parameters.family:
        case Family.POISSON:
            people = _people(parameters, records, table, suffix)
            risks = [records.known_risks()] if parameters.flag("UseAdjustmentsByRRFile") else []
            if parameters.kind != Kind.TRENDS and (trend := records.generic_trend()) is not None:
                risks.append(trend)
            if strata and parameters.kind == Kind.SPACE and parameters.flag("IterativeScan"):
                risks, strata, tagged = [*risks, _first_rates(table, people, strata)], [], []
                people = people.groupby("id", as_index=False)["population"].sum()
            people = people.rename(columns=dict(zip(strata, tagged, strict=True)))
            return _poisson(parameters, cases, people, tagged, pd.concat(risks) if risks else None)
        case Family.BERNOULLI:
            return Bernoulli(cases, controls=f"controls{tag}", strata=tagged)
        case Family.PERMUTATION:
            return SpaceTimePermutation(cases, strata=tagged, weekday=parameters.flag("AdjustForWeeklyTrends"))
        case Family.ORDINAL:
            return Ordinal(f"category{tag}", count=cases, strata=tagged)
        case Family.MULTINOMIAL:
            return Multinomial(f"category{tag}", count=cases, strata=tagged)
        case Family.EXPONENTIAL:
            return Exponential("duration", censored="censored")
        case Family.NORMAL:
            weights = "weight" if "weight" in table else None
            return Normal("value", weights=weights, min_observations=_fewest_observations(parameters, bool(weights)))


def _fewest_observations(parameters: Parameters, weighted: bool) -> int:
    """Without weights, SaTScan limits high values by its setting for low rates, and so accepts one observation."""
    direction = DIRECTIONS[parameters.code("ScanAreas", DIRECTIONS)]
    high, low = (parameters.integer(f"MinimumCasesIn{side}RateClusters") for side in ("High", "Low"))
    low = max(low, 1 if direction == "high" else 2)
    if direction == "both" and high != low:
        name = f"MinimumCasesIn{'High' if high > low else 'Low'}RateClusters"
        raise parameters.lacking(name, "different least sizes for high and low values")
    return max(high, 1) if (direction == "high") == weighted else low


def _first_rates(cases: pd.DataFrame, people: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Each place's rate by its mix of covariates. SaTScan keeps these through all rounds of an iterative scan."""
    rates = cases.groupby(strata)["cases"].sum() / people.groupby(strata)["population"].sum()
    if np.isinf(rates).any() or rates.reindex(cases.query("cases > 0").groupby(strata).size().index).isna().any():
        raise InputError("Some cases have covariates that have no population. Correct the case or population file.")
    expected = people.join(rates.fillna(0).rename("rate"), on=strata).eval("expected = rate * population")
    totals = expected.groupby("id")[["expected", "population"]].sum()
    return (totals["expected"] / totals["population"]).fillna(1).rename("rr").reset_index()


def _people(parameters: Parameters, records: Records, cases: pd.DataFrame, suffix: str) -> pd.DataFrame:
    setting, covariates = f"PopulationFile{suffix}", covariates_of(cases)
    if not parameters.kind.in_space and not parameters.text(setting):
        return cases[["id", *covariates]].drop_duplicates().assign(population=np.nan)
    people = records.population(setting)
    if len(cases) and covariates != covariates_of(people):
        raise InputError(
            f"CaseFile{suffix} has {len(covariates)} covariates and {setting} has {len(covariates_of(people))}. "
            "Give both the same ones, and check that PrecisionCaseTimes says whether the cases have dates."
        )
    return people


def _poisson(
    parameters: Parameters, cases: str, people: pd.DataFrame, strata: list[str], risks: pd.DataFrame | None
) -> Model:
    constant = people["population"].isna().all()
    keywords: dict[str, Any] = {
        "expected" if constant else "population": "population",
        "population_data": people.fillna({"population": 1.0}),
        "strata": strata,
        "census": "census" if "census" in people else None,
        "known_risks": risks,
    }
    if parameters.kind == Kind.TRENDS:
        from ..models.rates.poisson_trend import PoissonTrend

        return PoissonTrend(cases, **keywords)
    if parameters.kind == Kind.SPACE:
        return Poisson(cases, **keywords)
    keywords |= {"trend": _trend(parameters), "weekday": parameters.flag("AdjustForWeeklyTrends") and "smoothed"}
    if parameters.kind.in_space_time and (places := parameters.code("SpatialAdjustmentType", range(3))):
        keywords["adjust_places"] = True
        if places == _PLACES_AND_PERIODS and keywords["trend"] != "stratified":
            caution("Our replicates keep each place's total. With SpatialAdjustmentType=2 alone, SaTScan's do not.")
    return Poisson(cases, **keywords)


def _trend(parameters: Parameters) -> Any:
    if (code := parameters.code("TimeTrendAdjustmentType", range(6))) == GIVEN_TREND:
        generic = UNITS.get(parameters.integer("PrecisionCaseTimes")) == "step"
        return None if generic else parameters.number("TimeTrendPercentage", above=-100)
    if code and code not in TRENDS:
        raise parameters.lacking("TimeTrendAdjustmentType", "a nonparametric adjustment without strata (4 has them)")
    lengths = (1, parameters.integer("TimeAggregationLength"))
    if TRENDS.get(code) == "stratified" and parameters.integer("TimeStratifiedAdjLength") not in lengths:
        caution(
            "As in SaTScan, TimeStratifiedAdjLength has no effect in the Poisson model: each period is a stratum. "
            "For longer ones, use cs.Poisson(trend_length=)."
        )
    return TRENDS.get(code)
