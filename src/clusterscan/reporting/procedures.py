"""The methods paragraph of a classical test, in prose."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import pandas as pd

from ..models.words import named
from ..results.access import settings_in
from ..results.methods import method_named
from ..wording import capital, counted, distance, listed
from .methods import Bibliography

#: What each test did. A setting in braces is put into words, and gets no sentence of its own.
_PURPOSES = {
    "moran": "asked whether neighbours have similar values",
    "geary": "asked whether neighbours have similar values, from the squared differences between them",
    "local_moran": "looked for places that resemble their neighbours, or differ from them, more than by chance",
    "join_counts": "asked whether neighbours tend to be in the same category",
    "diagnostics": "was tested before and after allowing for a scan's significant clusters",
    "getis_ord": "looked for places that, together with their neighbours, have high or low values",
    "emerging_hot_spots": "found hot and cold spots in each period, and named each place's history by them",
    "risk_surface": "compared the density of cases with that of the people at risk, through a Gaussian kernel with a "
    "bandwidth of {bandwidth}, corrected for edges",
    "rates": "compared each area's cases with those expected, with exact Poisson intervals, and smoothed the ratios "
    "by empirical Bayes",
    "besag_newell": "grew a circle round each place until it held {k} cases, and asked whether too few people "
    "were needed",
    "gam": "laid overlapping circles with radii of {radii} on a grid, and kept those with too many cases",
    "cuzick_edwards": "asked whether the {k} nearest neighbours of each case are too often cases",
    "tango": "asked whether excess cases lie close together, anywhere on the map",
    "score": "asked whether the risk rises with nearness to a source",
    "stone": "asked whether the risk is raised within some distance of a source",
    "knox": "counted the pairs of cases that are close in both space and time",
    "local_knox": "counted, for each case, the others that are close to it in both space and time",
    "prospective_knox": "summed the evidence of space-time interaction case by case, with an allowance of {k} and a "
    "limit of {h} standard deviations",
    "mantel": "correlated the distances between cases in space with those in time",
    "jacquez": "counted, for each case, the others that are among its {k} nearest in both space and time",
    "dat": "counted the periods with at least about the expected number of cases, which clustering makes few",
    "ederer_myers_mantel": "compared the largest count in a series with that expected by chance",
    "empty_cells": "compared the number of periods with no case with that expected by chance",
    "larsen": "asked whether the periods with cases lie close to their median, as they do in one cluster",
    "grimson": "counted the adjacent pairs of cells with a value of at least {threshold}",
    "cusum": "summed the excess cases over time, and was tuned to a relative risk of {effect}",
    "shewhart": "compared each period's count with a limit",
    "ewma": "compared a moving average with a limit, and gave the newest period a weight of {smoothing}",
    "historical_limits": "compared each count with those at the same time of year in {years} earlier years",
    "replay": "were run as of each past period, to find when each cluster would first have signalled",
    "delays": "were measured up to the lag by which a share of {complete} of the cases is in",
    "ears": "compared each count with a baseline of {periods} earlier periods, by the rule {variant}",
    "farrington": "compared each count with what a quasi-Poisson regression on the {years} years before it predicts",
    "anonymize": "were made from a {scan}, without counts under {min_count} or any figure from which they follow",
}
#: The first words of titles that are nobody's name.
_COMMON_WORDS = (
    "Local", "Prospective", "Emerging", "Kernel", "Rates", "Clusters", "Join", "Empty", "Historical", "Score",
    "Replayed", "Reporting", "Autocorrelation", "Geographical",
)  # fmt: skip
_CORRECTIONS = {"bonferroni": "Bonferroni's correction", "fdr": "the false discovery rate"}
_GRAPHS = {"queen": "share a border or a corner", "rook": "share a border"}
_LENGTHS = ("bandwidth", "radii", "distance", "scale", "cell")
#: These have no sentence: they change no figure, or are told with another setting.
_UNSAID = ("id", "seed", "source", "method", "periods", "by_period", "shapes", "region", "every", "space", "unit")
_LONGEST = 60


def procedure_of(result: pd.DataFrame, books: Bibliography) -> str:
    settings = {name: value for name, value in settings_in(result).items() if not _is_unset(value)}
    if (test := settings.pop("test", None)) is None:
        return "This table does not record how it was made."
    method, purpose = method_named(test), _PURPOSES.get(test, "was run")
    words = {name: _text(name, value, getattr(result, "crs", None)) for name, value in settings.items()}
    told = re.findall(r"{(\w+)}", purpose)
    purpose = purpose.format_map({name: words.get(name, "some") for name in told})
    title = method.title
    if title.split()[0] in _COMMON_WORDS:
        title = title[0].lower() + title[1:]
    article = "" if "'s " in title else "the "  # As in Moran's I.
    sentences = [f"{article}{title}{books.cite(*method.sources)} {purpose}."]
    rest = {name: value for name, value in settings.items() if name not in (*told, *_UNSAID)}
    for name, sentence in _SENTENCES.items():
        if name in rest:
            sentences.append(sentence(rest.pop(name), words[name], settings))
    sentences += [f"The setting {named(name)} was {words[name]}." for name in rest]
    return " ".join(map(capital, filter(None, sentences)))


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, list | tuple) and not value)


def _text(name: str, value: Any, crs: Any) -> str:
    if isinstance(value, list | tuple):
        return listed([_text(name, each, crs) for each in value[:10]] + ["others"] * (len(value) > 10))
    if isinstance(value, Real) and not isinstance(value, bool):
        return distance(float(value), crs) if name in _LENGTHS else f"{value:,.10g}"
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    if not isinstance(value, str | bool):
        return "supplied by the analyst"
    return str(value) if len(str(value)) <= _LONGEST or name == "scan" else f"{str(value)[:_LONGEST]}…"


Sentence = Callable[[Any, str, Mapping[str, Any]], str]


def _says(template: str) -> Sentence:
    return lambda value, words, settings: template.format(words)


def _column(template: str) -> Sentence:
    return lambda value, words, settings: template.format(named(*value) if isinstance(value, list) else named(words))


def _time(value: Any, words: str, settings: Mapping[str, Any]) -> str:
    """A `cs.Time` is recorded as it is written in code."""
    if found := re.match(r"Time\(column=(['\"])(.*?)\1, unit='(\w+)', step=(\d+)", str(value)):
        return f"The dates in {named(found[2])} were grouped into periods of {counted(int(found[4]), found[3])}."
    return f"Times were read from {named(words)}."


def _graph(value: Any, words: str, settings: Mapping[str, Any]) -> str:
    if isinstance(value, str) and value in _GRAPHS:
        return f"Neighbours were the areas that {_GRAPHS[value]}."
    return "Neighbours were given by a graph that the analyst supplied."


def _baseline(value: Any, words: str, settings: Mapping[str, Any]) -> str:
    if "distance" in settings:
        return f"The cases up to {words} served only as history."
    if isinstance(value, Real):
        return f"The baseline was {words} cases per period."
    return f"The baseline was {named(words) if isinstance(value, str) else words}."


def _replicates(value: Any, words: str, settings: Mapping[str, Any]) -> str:
    if not value:
        return "No replicates were drawn."
    return f"Any Monte Carlo p-values come from {counted(value, 'replicate')}, drawn with seed {settings.get('seed')}."


def _sides(value: Any, words: str, settings: Mapping[str, Any]) -> str:
    sought = {"clustered": "clustering", "dispersed": "dispersion", "high": "high values", "low": "low values"}
    return f"The test was one-sided, for {sought[value]}." if value in sought else "The test was two-sided."


def _compare(value: Any, words: str, settings: Mapping[str, Any]) -> str:
    return f"Each value was compared with the mean of {'all periods' if value == 'all' else 'its own period'}."


#: In the order in which they are told.
_SENTENCES: dict[str, Sentence] = {
    "column": _column("The values were those in {}."),
    "cases": _column("The cases were those in {}."),
    "controls": _column("The controls were those in {}."),
    "population": _column("The population at risk was that in {}."),
    "expected": _column("The expected counts were those in {}."),
    "strata": _column("Expected counts were standardised by {}."),
    "rate": _says("The rate was taken as known, at {}."),
    "time": _time,
    "by": _column("Each group of {} was analysed on its own."),
    "graph": _graph,
    "standardize": _says("Each place's weights were scaled to add up to 1."),
    "distance": _says("Cases were close in space at up to {} apart."),
    "interval": _says("They were close in time at up to {} apart, in days if the times are dates."),
    "scale": _says("Weights fell exponentially with distance, on a scale of {}."),
    "cell": _says("The grid's cells were {} wide."),
    "spacing": _says("Centres stood {} of a radius apart."),
    "lag": lambda value, *_: f"A neighbourhood also took in {counted(value, 'earlier period')}.",
    "compare": _compare,
    "baseline": _baseline,
    "exclude": _says("Known outbreaks were left out of the estimates."),
    "season": _says("The counts were taken to have a seasonal cycle ({})."),
    "sigmas": _says("The limit stood {} standard deviations above the expected level."),
    "h": _says("The limit was fixed at {}."),
    "reset": _says("The sum started again from 0 after each alarm."),
    "half_width": _says("In earlier years, the {} periods on each side of the same time shared its level."),
    "levels": _says("The year had {} levels."),
    "gap": _says("The latest {} periods were left out of the history."),
    "trend": _says("A log-linear trend was fitted where the history allowed it."),
    "reweight": lambda value, words, settings: (
        f"Past counts with a residual above {words} were weighted down." * (settings.get("limits") == "plugin")
    ),
    "limits": _column("The limits were of the kind {}."),
    "min_deviation": lambda value, words, settings: (
        f"The standard deviation was taken to be at least {words}." * (settings.get("limits") == "normal")
    ),
    "min_cases": _says("A finding needed at least {} cases."),
    "min_cases_over": _says("They were counted over the last {} periods."),
    "since": _says("Periods before {} served only as history."),
    "history": _says("Each run kept only the last {} units of time."),
    "min_recurrence": _says("A signal needed a recurrence interval of at least {}."),
    "reported": _column("The dates of the reports were those in {}."),
    "reciprocal": _says("The reciprocals of the distances were used, after adding {} to them."),
    "tested": _says("In all, {} circles were tested."),
    "clusters": _says("The numbers of those clusters were {}."),
    "run_length": lambda value, *_: f"In theory, a false alarm comes once in about {value:,.0f} cases.",
    "shuffled_run_length": lambda value, *_: f"With the dates shuffled, one came once in about {value:,.0f} cases.",
    "period": _says("Dates were widened to whole {}s."),
    "per": lambda value, words, settings: f"Rates are per {words} people." * ("population" in settings),
    "years": lambda value, *_: (
        f"Cases were counted over {counted(value, 'year')}, and rates are yearly." * (value != 1)
    ),
    "alternative": _sides,
    "direction": _sides,
    "replicates": _replicates,
    "alpha": _says("The significance level was {}."),
    "correction": lambda value, *_: f"The column p_adjusted allows for the number of tests, by {_CORRECTIONS[value]}.",
}
