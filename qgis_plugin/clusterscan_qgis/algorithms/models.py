"""The models that a scan's form offers, and the questions that each one takes."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..form import Form
from ..questions import Choice, Field, Flag, Text
from .common import CONTROLS, EXPECTED, population_of


class Model(NamedTuple):
    label: str
    #: Its keyword for the field that the form calls CASES.
    subject: str
    takes: str
    counts_rows: bool = False
    #: Questions of the scan itself that mean nothing to it.
    ignores: str = ""


_MODELS = {
    "SpaceTimePermutation": Model("Space-time permutation: cases alone", "cases", "STRATA WEEKDAY DISPERSION", True),
    "Poisson": Model(
        "Poisson: cases in a population",
        "cases",
        "POPULATION PLACE_POPULATION EXPECTED STRATA DISPERSION TREND ADJUST_PLACES WEEKDAY",
        True,
    ),
    "Bernoulli": Model(
        "Bernoulli: cases and controls", "cases", "POPULATION PLACE_POPULATION CONTROLS STRATA DISPERSION"
    ),
    "Multinomial": Model("Multinomial: categories", "categories", "COUNT STRATA", ignores="DIRECTION MIN_CASES"),
    "Ordinal": Model("Ordinal: ordered categories", "categories", "COUNT STRATA ORDER", ignores="MIN_CASES"),
    "Normal": Model("Normal: measurements", "values", "WEIGHTS", ignores="MIN_CASES"),
    "Exponential": Model("Exponential: survival times", "durations", "CENSORED"),
}
_SETTINGS = list(dict.fromkeys(name for model in _MODELS.values() for name in model.takes.split()))

CASES = Field(
    "CASES", "Cases (or categories, values)", "Counts, a 0/1 flag, categories, measurements or survival times."
)
MODEL_OPTIONS = (
    EXPECTED,
    CONTROLS,
    Field("STRATA", "Adjust for", "Fields such as age group and sex.", advanced=True, several=True),
    Text(
        "DISPERSION",
        "Extra variation (estimate, spatial or a number)",
        "For counts that vary more than the model allows. A number is their variance over their mean.",
        advanced=True,
        or_number=True,
    ),
    Field("COUNT", "Number in the category", "If a feature stands for several.", advanced=True, numeric=True),
    Text("ORDER", "Order of the categories", "Lowest first, with commas between. Numbers need none.", advanced=True),
    Field("WEIGHTS", "Weights of the measurements", "Such as the people behind a mean.", advanced=True, numeric=True),
    Field("CENSORED", "Censored", "1 where the event had not happened by the end of the time.", advanced=True),
)
MODEL_OPTIONS_IN_TIME = (
    Flag("WEEKDAY", "Adjust for the day of the week", "For Poisson and permutation scans by day.", advanced=True),
    Flag("ADJUST_PLACES", "Adjust for each place's usual level", "For the Poisson model.", advanced=True),
    Choice(
        "TREND",
        "Adjust for a trend",
        "For the Poisson model, so that a rise everywhere is no cluster.",
        advanced=True,
        options={"No": None, "Log-linear": "loglinear", "Quadratic": "quadratic", "Period by period": "stratified"},
    ),
)


def model_choice(*, in_time: bool) -> Choice:
    offered = list(_MODELS)[0 if in_time else 1 :]
    return Choice("MODEL", "Model", default=offered[0], options={_MODELS[name].label: name for name in offered})


def model_of(form: Form) -> dict[str, Any]:
    model = _MODELS[form["MODEL"]]
    name, taken = f"{model.label.split(':')[0]} model", model.takes.split()
    form.refuse([each for each in _SETTINGS if each not in taken] + model.ignores.split(), f"the {name}")
    if not model.counts_rows:
        form.require("CASES", f"The {name}")
    keywords = form.keywords(*(each for each in taken if "POPULATION" not in each))
    if "order" in keywords:
        keywords["order"] = _order(form)
    return {"type": form["MODEL"], model.subject: form["CASES"], "population": population_of(form), **keywords}


def _order(form: Form) -> list[str] | list[float]:
    labels = [each.strip() for each in form["ORDER"].split(",")]
    numeric = form["INPUT"].fields().field(form["CASES"]).isNumeric()
    try:
        return [int(each) if each.isdecimal() else float(each) for each in labels] if numeric else labels
    except ValueError:  # clusterscan then says which labels are missing.
        return labels
