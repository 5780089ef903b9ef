"""Scan statistics: in space, in space and time, and for outbreaks that are going on."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..form import Form
from ..questions import Choice, Day, Field, Flag, Number, Question, Text
from . import common
from .base import Analysis
from .models import CASES, MODEL_OPTIONS, MODEL_OPTIONS_IN_TIME, model_choice, model_of

_WINDOWS = (
    Choice(
        "WINDOW",
        "Window",
        "Flexible windows are connected sets of nearby places. They follow rivers and roads, and take longer.",
        "Circle",
        options={"Circles": "Circle", "Ellipses": "Ellipse", "Flexible shapes": "Flexible"},
    ),
    Number("MAX_SIZE", "Largest cluster (% of those at risk)", "", 50, least=0.1, most=100, whole=False),
    Text("MAX_RADIUS", "Largest radius (such as 5 km)", common.METRES, advanced=True, or_number=True),
    Number("K", "Most places in a flexible window", "Each one more doubles the time.", 15, True, least=1, most=62),
    Number(
        "RESTRICT",
        "Restrict flexible windows to p below",
        "Tango's restriction, usually 0.2: use only places whose own p-value is below this. It is much quicker.",
        advanced=True,
        most=1,
        whole=False,
    ),
    replace(common.NEIGHBOURS[0], help="What connects the places of a flexible window.", advanced=True),
    *common.NEIGHBOURS[1:],
)
_REPORTING = (
    replace(common.direction("high"), help="For survival times, high means short survival."),
    Number("MIN_CASES", "Fewest cases in a cluster", "", 2, advanced=True),
    Number("MIN_RR", "Smallest relative risk", advanced=True, most=1000, whole=False),
    Choice(
        "MAX_REPORTED",
        "Size of the clusters reported",
        "A criterion can split one sprawling cluster into several compact ones.",
        advanced=True,
        options={"Any": None, "Chosen by SCIC": "scic1", "Chosen by the Gini coefficient": "gini"},
    ),
    Choice(
        "OVERLAP",
        "Further clusters may overlap",
        default="none",
        advanced=True,
        options={"Not at all": "none", "If none holds another's centre": "no_centers", "Freely": "any"},
    ),
    Flag("ITERATIVE", "Remove each cluster and scan again", "Gives further clusters fairer p-values.", advanced=True),
    common.ALPHA,
    *common.RUNNING,
    *common.SAVING,
)
_READING = (
    "<b>Reading the map.</b> Red clusters are high and blue ones low. Grey, dashed ones could be chance. The p-values "
    "allow for all the windows that were tried."
)
_DATED = (
    "Give a point for each case, and its date. Or give a table of cases or counts, the <b>Places</b> that it refers "
    "to, and the ID that links them. Leave <b>Cases</b> blank if each row is one case.",
    "The <b>permutation</b> model needs no population: it finds places that have more than their usual share of a "
    "period's cases. <b>Poisson</b> compares cases with a population.",
)


class Scan(Analysis):
    section = "Scan statistics"
    layers = {"clusters": "Clusters", "cluster_areas": "Cluster areas", "locations": "Locations", "cases": "Cases"}
    figures = {"p_value": "P-value of the most likely cluster"}

    def analysis(self, form: Form) -> dict[str, Any]:
        limits = form.keywords("DIRECTION", "MIN_CASES", "MIN_RR", "MAX_REPORTED", "OVERLAP", "ITERATIVE", "ALPHA")
        running = form.keywords("REPLICATES", "SEED")
        return {"model": model_of(form), "window": _window_of(form), **limits, **running}

    def inputs(self, form: Form, folder: Path, feedback: QgsProcessingFeedback) -> dict[str, str]:
        if common.names_places(form):
            return common.linked_inputs(form, folder, feedback)
        # With no ID, a cluster's centre would be a row of the copy, which nobody could look up.
        copy = form.copy("INPUT", folder, feedback, numbered=not form["ID"])
        return {"gdf": copy.path.name, "id": form["ID"] or copy.columns[-1]}

    def summary_of(self, form: Form, summary: str) -> str:
        numbered = "ID" in form.questions and not form["ID"]
        return re.sub(r"( of| around| location,) (-?\d+)(?=[.,] )", r"\1 $id \2", summary) if numbered else summary


def _window_of(form: Form) -> dict[str, Any]:
    window = {"type": form["WINDOW"], "max_size": form["MAX_SIZE"] / 100}
    if form["WINDOW"] == "Flexible":
        form.refuse(["MAX_RADIUS"], "flexible windows")
        return {**window, **form.keywords("K", "RESTRICT"), "graph": common.graph_of(form)}
    form.refuse(["K", "RESTRICT", "GRAPH", "NEAREST", "DISTANCE"], f"{form['WINDOW'].lower()}s")
    return {**window, **form.keywords("MAX_RADIUS")}


class SpatialScan(Scan):
    key, title = "scan", "Spatial scan"
    search_words = "cluster, kulldorff, satscan, flexscan, disease, poisson, bernoulli"
    about = (
        "Finds the parts of a map that differ most from the rest, and tests whether chance could explain them.",
        "<b>Poisson:</b> counts by area. Choose Cases and Population.",
        "<b>Bernoulli:</b> a point for each person. Choose as Cases a field that is 1 for a case and 0 for a control.",
        "<b>Other models:</b> choose as Cases the field of categories, measurements or survival times.",
        _READING,
    )
    questions = (
        common.INPUT,
        model_choice(in_time=False),
        replace(CASES, required=True),
        common.POPULATION,
        Field("ID", "Name or ID of each place", "It names each cluster's centre, and must be unique."),
        *MODEL_OPTIONS,
        *_WINDOWS,
        *_REPORTING,
    )


def _questions_in_time(end: Day) -> tuple[Question, ...]:
    return (
        common.DATED_INPUT,
        *common.DATES,
        common.START,
        end,
        Number("MAX_LENGTH", "Longest cluster (in time units)", "By default, half the study period.", least=1),
        model_choice(in_time=True),
        replace(CASES, label="Cases (blank if each row is one)"),
        *common.PLACES,
        *common.PERIODS,
        Number("MIN_LENGTH", "Shortest cluster (in time units)", "", 1, advanced=True, least=1),
        Field("REPORTED", "Date of report", "Allows for delays in reporting that differ by place.", advanced=True),
        *MODEL_OPTIONS_IN_TIME,
        *MODEL_OPTIONS,
        *_WINDOWS,
        *_REPORTING,
    )


class SpaceTimeScan(Scan):
    key, title = "spacetimescan", "Space-time scan"
    search_words = "cluster, kulldorff, satscan, outbreak, retrospective, permutation"
    about = (
        "Finds where and when there were more cases than expected, at any time in the study period.",
        *_DATED,
        _READING,
        "Step through the dates with View ▸ Panels ▸ Temporal Controller.",
    )
    questions = _questions_in_time(common.END)
    prospective = False

    def analysis(self, form: Form) -> dict[str, Any]:
        time = {**common.time_of(form), **form.keywords("MAX_LENGTH", "MIN_LENGTH", "REPORTED")}
        return {**super().analysis(form), "time": {**time, "prospective": self.prospective}}


class ProspectiveScan(SpaceTimeScan):
    key, title = "prospectivescan", "Prospective scan"
    search_words = "cluster, satscan, outbreak, surveillance, early warning, emerging, recurrence"
    about = (
        "Finds outbreaks that are still going on at the end of the study period.",
        "Set the <b>Last day</b>: a quiet day has no case to mark it.",
        *_DATED,
        "Judge a cluster by its <b>recurrence</b>: how many days of scanning would give one such false alarm. A daily "
        "scan has p ≤ 0.05 by chance about once in twenty days.",
    )
    questions = _questions_in_time(replace(common.END, advanced=False))
    figures = {**Scan.figures, "recurrence": "Recurrence interval of the most likely cluster"}
    prospective = True
