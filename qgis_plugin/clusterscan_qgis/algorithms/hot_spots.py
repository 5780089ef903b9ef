"""Maps of where values or risks are high."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..form import Form
from ..questions import POLYGONS, Choice, Field, Flag, Layer, Number, Text
from . import common
from .autocorrelation import RATES, VALUES, NeighbourTest
from .base import Analysis

_SECTION = "Hot spots"
_JUDGING = (common.CORRECTION, common.ALPHA, *common.RUNNING, *common.SAVING)
_JUDGED_BY = ("CORRECTION", "ALPHA", "REPLICATES", "SEED")


class HotSpots(NeighbourTest):
    key, title, section, method = "hotspots", "Hot spots (Getis-Ord Gi*)", _SECTION, "getis_ord"
    search_words = "hotspot, cold spot, getis, gi"
    about = (
        "Finds places that, together with their neighbours, have high values (red) or low ones (blue).",
        RATES,
        "Each place has its own test, so some are significant by chance unless you choose a <b>Correction</b>. A "
        "Spatial scan allows for this by itself.",
    )
    questions = (*VALUES, common.direction("both"), *_JUDGING)


class EmergingHotSpots(Analysis):
    key, title, section = "emerginghotspots", "Emerging hot spots", _SECTION
    search_words = "hotspot, space-time cube, trend, mann-kendall"
    about = (
        "Finds hot and cold spots in each period, and names each place's history: new, intensifying, persistent, "
        "diminishing and so on.",
        "Give a point for each case, and they are counted in squares. Or give a table of cases or counts, the "
        "<b>Places</b> that it refers to, and the ID that links them.",
        "Choose a time unit that gives about ten periods or more, with cases in most of them.",
    )
    questions = (
        common.DATED_INPUT,
        *common.DATES,
        Field("FIELD", "Counts or values (blank if each row is a case)", numeric=True),
        Text("CELL", "Side of a square (such as 500 m)", f"For points. {common.METRES}", or_number=True),
        *common.PLACES,
        common.START,
        common.END,
        *common.PERIODS,
        Number("LAG", "Earlier periods in a neighbourhood", "", 1, advanced=True),
        Choice(
            "COMPARE",
            "Compare each value with",
            "Against all periods, a rise everywhere makes hot spots everywhere.",
            "all",
            advanced=True,
            options={"All periods": "all", "Its own period": "period"},
        ),
        Flag("BY_PERIOD", "A feature for each place and period", "For the temporal controller.", advanced=True),
        *_JUDGING,
    )

    def analysis(self, form: Form) -> dict[str, Any]:
        return {
            "method": "emerging_hot_spots",
            "column": form["FIELD"],
            "time": common.time_of(form),
            "population": common.population_of(form),
            **form.keywords("CELL", "LAG", "COMPARE", "BY_PERIOD", *_JUDGED_BY),
        }

    def inputs(self, form: Form, folder: Path, feedback: QgsProcessingFeedback) -> dict[str, str]:
        return (common.linked_inputs if common.names_places(form) else super().inputs)(form, folder, feedback)


class RiskSurface(Analysis):
    key, title, section = "risksurface", "Risk surface", _SECTION
    search_words = "kernel density, relative risk, case-control, heat map, tolerance contours"
    about = (
        "Maps the density of cases over that of controls or of the population, and outlines where it differs from 1 "
        "by more than chance.",
        "For a point per person, choose as <b>Cases</b> a field that is 1 for a case and 0 for a control. For counts, "
        "choose a <b>Population</b> too.",
        "Read the log first. If the test of the whole map is not significant, the outlines are probably chance.",
    )
    questions = (
        common.INPUT,
        Field("CASES", "Cases", "A 0/1 flag, categories, or counts.", required=True),
        common.POPULATION,
        common.EXPECTED,
        common.CONTROLS,
        Text("BANDWIDTH", "Bandwidth (such as 2 km)", f"{common.METRES} If blank, it is chosen.", or_number=True),
        Layer("REGION", "Study area", "By default, the input's polygons or the hull of its points.", kind=POLYGONS),
        Text("CELL", "Side of a cell", f"{common.METRES} If blank, about 80 span the map.", None, True, or_number=True),
        common.direction("both"),
        *_JUDGING,
    )
    figures = {"p_global": "P-value of the whole map"}

    def analysis(self, form: Form) -> dict[str, Any]:
        names = ("CASES", "POPULATION", "EXPECTED", "CONTROLS", "BANDWIDTH", "CELL", "DIRECTION", *_JUDGED_BY)
        return {"method": "risk_surface", **form.keywords(*names)}

    def inputs(self, form: Form, folder: Path, feedback: QgsProcessingFeedback) -> dict[str, str]:
        inputs = super().inputs(form, folder, feedback)
        return (
            inputs if form["REGION"] is None else {**inputs, "region": form.copy("REGION", folder, feedback).path.name}
        )

    def figures_of(self, rows: list[dict[str, Any]]) -> dict[str, Any]:
        """Each category has a surface of its own, and one p-value allows for them all."""
        return {"p_global": rows[0].get("p_combined", rows[0]["p_global"])}
