"""The methods paragraph of a scan."""

from dataclasses import dataclass, field
from typing import Any

from ..results.access import alpha_of, record_of
from ..results.summary import period_of, reported_limits, scan_name, sought, window_name
from ..surveillance.replay import PROSPECTIVE_SCAN
from ..wording import Source, counted
from . import references

_OVERLAPS = {
    "none": "share no location{} with a more likely one",
    "no_centers": "neither hold the centre of a more likely one nor have their centre in one{}",
    "no_center_in_more_likely": "do not have their centre in a more likely one{}",
    "no_center_in_less_likely": "do not hold the centre of a more likely one{}",
    "no_mutual_centers": "do not both hold the centre of a more likely one and have their centre in it{}",
    "any": "were the best at their centre, whatever they overlap",
}


@dataclass
class Bibliography:
    """The sources cited so far."""

    cited: set[Source] = field(default_factory=set)

    def cite(self, *sources: Source | None) -> str:
        known = list(dict.fromkeys(filter(None, sources)))
        self.cited.update(known)
        return f" ({'; '.join(each.cited_as for each in known)})" if known else ""

    def entries(self) -> list[str]:
        return [source.entry for source in sorted(self.cited)]


def scan_methods(clusters: Any, books: Bibliography) -> str:
    analysis = record_of(clusters).analysis
    words, shapes = analysis.words, analysis.window_words
    opening = f"A {scan_name(analysis)}{books.cite(*words.sources)} looked for clusters with {sought(analysis)}."
    sentences = [opening, *words.method]
    if analysis.window is not None:
        places = counted(len(analysis.stage.study.space), "location")
        sentences += [f"The windows were {window_name(analysis)}{books.cite(*shapes.sources)}, over {places}."]
        sentences += shapes.method
    if analysis.time is not None:
        sentences += _time(analysis, books)
    sentences += analysis.restriction_words
    return " ".join([*sentences, *_inference(clusters, books), *_selection(clusters, books)])


def _time(analysis: Any, books: Bibliography) -> list[str]:
    time, periods = analysis.time, analysis.stage.study.periods
    cut = f"{counted(len(periods), 'period')} of {counted(time.step, time.unit_word)}"
    sentences = [f"The study period, {period_of(analysis)}, was {'folded' if time.seasonal else 'cut'} into {cut}."]
    if analysis.scans_time:
        shortest, longest = periods.lengths()
        source = PROSPECTIVE_SCAN if time.prospective else references.SPACE_TIME_SCAN if analysis.window else None
        lengths = f"{shortest} to " * (shortest < longest) + counted(longest, "period")
        sentences.append(f"A cluster could last {lengths}{', up to the end' * time.prospective}{books.cite(source)}.")
    for verb, pair in (("start", time.starts_between), ("end", time.ends_between)):
        sentences += [] if pair is None else [f"It had to {verb} between {pair[0]} and {pair[1]}."]
    if time.reported is not None:
        sentences.append(f"Only the cases reported by the end, according to “{time.reported}”, were used.")
    if time.adjust_since is not None:
        sentences.append(f"P-values allow for an analysis in each period since {time.adjust_since}.")
    return sentences


def _inference(clusters: Any, books: Bibliography) -> list[str]:
    record = record_of(clusters)
    analysis, drawn = record.analysis, len(record.maxima)
    if not drawn:
        return ["No replicates were drawn, so there are no p-values."]
    sentences = [
        f"P-values rank each cluster among the largest statistics of {counted(drawn, 'Monte Carlo replicate')}"
        f"{books.cite(references.MONTE_CARLO)}, drawn with seed {analysis.seed}, and so allow for the search "
        "over windows.",
        f"The significance level was {alpha_of(clusters):g}.",
    ]
    if drawn < analysis.replicates:
        stopped = f"Simulation stopped early, once no cluster could be significant{books.cite(references.SEQUENTIAL)}."
        sentences.append(stopped)
    if (
        analysis.scans_time
        and analysis.time is not None
        and analysis.time.prospective
        and "p_gumbel" in record.table
        and record.table["p_gumbel"].notna().any()
    ):
        sentences.append(
            "Where no replicate reached a cluster, its recurrence interval comes from a Gumbel distribution fitted to "
            f"them{books.cite(references.GUMBEL)}."
        )
    return sentences


def _selection(clusters: Any, books: Bibliography) -> list[str]:
    record = record_of(clusters)
    analysis, sentences = record.analysis, []
    if limits := reported_limits(record):
        limit = f"Only clusters of up to {limits} were reported"
        if criterion := analysis.reported.criterion:
            source = books.cite(references.GINI if criterion == "gini" else references.SIZE_CRITERIA)
            name = criterion.title() if criterion in ("gini", "elbow") else criterion.upper().replace("_", "-")
            limit += f", a size chosen by the {name} criterion{source}"
        sentences.append(f"{limit}.")
    if analysis.iterative:
        source = books.cite(references.ITERATIVE)
        sentences.append(f"After each significant cluster, its locations were removed and the scan repeated{source}.")
    elif analysis.window is not None:
        rule = _OVERLAPS[analysis.overlap].format(" at the same time" * analysis.scans_time)
        sentences.append(f"Secondary clusters are reported if they {rule}.")
    return sentences
