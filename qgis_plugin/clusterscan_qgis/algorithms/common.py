"""Questions that several forms ask, and the keywords that they become."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsWkbTypes

from ..form import Form
from ..questions import TABLE, Choice, Day, Field, Flag, Layer, Number, Text

METRES = "Such as 5 km or 2 mi. A plain number is metres, or map units if the layer has no CRS."

INPUT = Layer("INPUT", "Input layer", "Areas or points.", required=True)
POPULATION = Field("POPULATION", "Population", "The people at risk.", numeric=True)
EXPECTED = Field(
    "EXPECTED",
    "Expected cases",
    "In place of a population, such as cases expected by age.",
    advanced=True,
    numeric=True,
)
CONTROLS = Field("CONTROLS", "Controls", "The number of those who are not cases.", advanced=True, numeric=True)
ALPHA = Number(
    "ALPHA", "Significance level", "The largest p-value that counts.", 0.05, True, least=0.0001, most=1, whole=False
)
CORRECTION = Choice(
    "CORRECTION",
    "Correction for many tests",
    "Without one, about 5% of the places on a random map are significant at 0.05. With one, use more replicates.",
    options={"None": None, "False discovery rate": "fdr", "Bonferroni": "bonferroni"},
)
RUNNING = (
    Number("REPLICATES", "Replicates", "With 999 random data sets, the smallest p-value is 0.001.", 999, True),
    Number("SEED", "Random seed", "The same seed gives the same p-values. The log shows the one used.", advanced=True),
)
SAVING = (
    Flag("STRICT", "Stop at any doubt about the data", "Otherwise a doubt is a warning in the log.", advanced=True),
    Flag("NO_INPUT", "Leave the input out of the results", "It may be rows of patients.", advanced=True),
)


def direction(default: str) -> Choice:
    options = {"High values": "high", "Low values": "low", "Both": "both"}
    return Choice("DIRECTION", "Look for", default=default, options=options)


NEIGHBOURS = (
    Choice(
        "GRAPH",
        "Neighbours",
        "Automatic is touching for polygons, and the 8 nearest for points.",
        options={
            "Automatic": None,
            "Touching at an edge or a corner (queen)": "queen",
            "Sharing an edge (rook)": "rook",
            "Nearest neighbours": "nearest",
            "Within a distance": "distance_band",
        },
    ),
    Number("NEAREST", "Number of nearest neighbours", "", 8, advanced=True, least=1),
    Text("DISTANCE", "Distance to neighbours", f"{METRES} If blank, all get a neighbour.", None, True, or_number=True),
)


def graph_of(form: Form) -> str | dict[str, Any] | None:
    kind = form["GRAPH"]
    own = {"nearest": "NEAREST", "distance_band": "DISTANCE"}
    form.refuse([name for each, name in own.items() if each != kind], f"this kind of {form.label('GRAPH')}")
    if kind not in own:
        return kind
    return {"type": kind, "k" if kind == "nearest" else "distance": form[own[kind]]}


DATED_INPUT = Layer("INPUT", "Dated cases", "A feature for each case, or counts by date.", required=True, kind=TABLE)
DATES = (
    Field("DATE", "Date", "Dates, or whole numbers for years and steps.", required=True),
    Choice(
        "UNIT",
        "Time unit",
        default="day",
        options={
            "Day": "day",
            "Week (any seven days)": "week",
            "ISO week (from Monday)": "iso_week",
            "MMWR week (from Sunday)": "mmwr_week",
            "Month": "month",
            "Year": "year",
            "Numbered step": "step",
        },
    ),
)
START = Day("START", "First day of the study", "By default, where the data starts.", advanced=True)
END = Day("END", "Last day of the study", "By default, where the data ends.", advanced=True)
PERIODS = (
    Number("STEP", "Units in a period", "Such as 7 days, or 3 months.", 1, advanced=True, least=1),
    Choice(
        "LABELS",
        "A period's date is",
        "For counts by week, month or year.",
        advanced=True,
        options={"Not stated": None, "Its first day": "start", "Its last day": "end"},
    ),
)
PLACES = (
    Layer("PLACES", "Places (if the cases are a table)", "A feature for each place, with or without cases."),
    Field("ID", "ID field of the places", layer="PLACES"),
    Field("PLACE", "Matching field of the cases"),
    Field("PLACE_POPULATION", "Population in the places", "The people at risk.", layer="PLACES", numeric=True),
    Field("POPULATION", "Population in the cases", "For counts by date: those at risk then.", None, True, numeric=True),
)


def time_of(form: Form) -> dict[str, Any]:
    if form["UNIT"] == "step":
        form.refuse(["START", "END"], "numbered steps")
    return {"column": form["DATE"], **form.keywords("UNIT", "STEP", "START", "END", "LABELS")}


def population_of(form: Form) -> str | None:
    if form["PLACE_POPULATION"]:
        form.refuse(["POPULATION"], form.label("PLACE_POPULATION"))
    return form["PLACE_POPULATION"] or form["POPULATION"]


def names_places(form: Form) -> bool:
    """Whether the cases refer to a layer of places, and do not stand at shapes of their own."""
    if "PLACES" in form.questions and (form["PLACE"] or form["INPUT"].wkbType() == QgsWkbTypes.Type.NoGeometry):
        form.require("PLACES", form.label("PLACE") if form["PLACE"] else "A table with no geometry")
    return form["PLACES"] is not None


def linked_inputs(form: Form, folder: Path, feedback: QgsProcessingFeedback) -> dict[str, str]:
    for name in ("ID", "PLACE"):
        form.require(name, form.label("PLACES"))
    of_cases = {name.casefold() for name in form.fields_of("INPUT") if name != form["PLACE"]}
    for name in form.fields_of("PLACES"):
        if name.casefold() in of_cases:
            raise QgsProcessingException(f"A field called {name!r} is chosen from both layers. Rename one of them.")
    data = form.copy("INPUT", folder, feedback, keyed={form["PLACE"]: form["ID"]})
    return {"data": data.path.name, "gdf": form.copy("PLACES", folder, feedback).path.name, "id": form["ID"]}
