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
from .parameters import Parameters
from .records import Records, covariates_of
from .vocabulary import TRENDS, Family, Kind

_GIVEN_TREND = 2


def data_and_models(parameters: Parameters, records: Records) -> tuple[pd.DataFrame, list[Model]]:
    """Several data sets become several models on one table, or else the strata of one model."""
    sets = parameters.data_sets
    stratified = len(sets) > 1 and bool(parameters.code("MultipleDataSetsPurposeType", (0, 1)))
    _refuse_lacking(parameters, stratified)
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


def _refuse_lacking(parameters: Parameters, stratified: bool) -> None:
    family, sets = parameters.family, parameters.data_sets
    name = family.name.lower()
    if len(sets) > 1 and (family.has_measurements or parameters.kind == Kind.TRENDS):
        raise parameters.lacking(f"CaseFile{sets[1]}", "several data sets in this analysis")
    if stratified and family in (Family.POISSON, Family.PERMUTATION):
        raise parameters.lacking(
            "MultipleDataSetsPurposeType", f"adjusting the {name} model by data set (use covariates)"
        )
    if parameters.kind == Kind.TRENDS and family != Family.POISSON:
        raise parameters.error("AnalysisType", "A scan of trends needs ModelType=0.")
    if parameters.flag("UseAdjustmentsByRRFile") and family != Family.POISSON:
        raise parameters.lacking("UseAdjustmentsByRRFile", f"known relative risks in the {name} model")
    if parameters.kind == Kind.SPACE:
        return
    if parameters.integer("TimeTrendAdjustmentType") and family != Family.POISSON:
        raise parameters.lacking("TimeTrendAdjustmentType", f"a trend adjustment in the {name} model")
    if parameters.flag("AdjustForWeeklyTrends") and family != Family.PERMUTATION:
        raise parameters.lacking("AdjustForWeeklyTrends", f"a weekday adjustment in the {name} model")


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
            people = _people(parameters, records, table, suffix).rename(columns=dict(zip(strata, tagged, strict=True)))
            return _poisson(parameters, records, cases, people, tagged)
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
            return Normal("value", weights="weight" if "weight" in table else None)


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


def _poisson(parameters: Parameters, records: Records, cases: str, people: pd.DataFrame, strata: list[str]) -> Model:
    constant = people["population"].isna().all()
    keywords: dict[str, Any] = {
        "expected" if constant else "population": "population",
        "population_data": people.fillna({"population": 1.0}),
        "strata": strata,
        "census": "census" if "census" in people else None,
        "known_risks": records.known_risks() if parameters.flag("UseAdjustmentsByRRFile") else None,
    }
    if parameters.kind == Kind.TRENDS:
        from ..models.rates.poisson_trend import PoissonTrend

        return PoissonTrend(cases, **keywords)
    return Poisson(cases, **keywords, trend=None if parameters.kind == Kind.SPACE else _trend(parameters))


def _trend(parameters: Parameters) -> Any:
    if (code := parameters.code("TimeTrendAdjustmentType", range(6))) == _GIVEN_TREND:
        return parameters.number("TimeTrendPercentage", above=-100)
    if code and code not in TRENDS:
        raise parameters.lacking("TimeTrendAdjustmentType", "a nonparametric adjustment without strata (4 has them)")
    lengths = (1, parameters.integer("TimeAggregationLength"))
    if TRENDS.get(code) == "stratified" and parameters.integer("TimeStratifiedAdjLength") not in lengths:
        raise parameters.lacking("TimeStratifiedAdjLength", "strata that are longer than a period")
    return TRENDS.get(code)
