"""Whether neighbours are alike."""

from __future__ import annotations

from typing import Any

from ..form import Form
from ..questions import Choice, Field
from . import common
from .base import Analysis

VALUES = (
    common.INPUT,
    Field("FIELD", "Values or cases", required=True, numeric=True),
    common.POPULATION,
    common.EXPECTED,
    *common.NEIGHBOURS,
    Field("BY", "Analyse separately by", "Such as a year, if each area has a feature for each.", advanced=True),
)
RATES = (
    "For counts of cases, choose a <b>Population</b> too. Rates are then compared, allowing for the noise of small "
    "areas. Without it, counts mostly show where people live."
)
_ALTERNATIVE = Choice(
    "ALTERNATIVE",
    "Test whether neighbours are",
    default="two-sided",
    advanced=True,
    options={"Alike or unlike (two-sided)": "two-sided", "Alike": "clustered", "Unlike": "dispersed"},
)


class NeighbourTest(Analysis):
    """A test of one field over a graph of neighbours."""

    section = "Autocorrelation"
    search_words = "spatial autocorrelation, clustering, lisa"
    method = ""

    def analysis(self, form: Form) -> dict[str, Any]:
        names = (
            "POPULATION",
            "EXPECTED",
            "BY",
            "ALTERNATIVE",
            "DIRECTION",
            "ALPHA",
            "CORRECTION",
            "REPLICATES",
            "SEED",
        )
        return {"method": self.method, "column": form["FIELD"], "graph": common.graph_of(form), **form.keywords(*names)}


class Moran(NeighbourTest):
    key, title, method = "moran", "Moran's I", "moran"
    about = (
        "Tests whether neighbours have similar values, over the whole map. I is above its expected value, which is "
        "near 0, when they do. The answer is in the log and the report.",
        RATES,
        "To see where, use Local Moran, Hot spots or Spatial scan.",
    )
    questions = (*VALUES, _ALTERNATIVE, *common.RUNNING, common.SAVING[0])
    figures = {"statistic": "Statistic", "p_value": "P-value"}

    def figures_of(self, rows: list[dict[str, Any]]) -> dict[str, Any]:
        """With several groups, no one figure stands for the map."""
        return rows[0] if len(rows) == 1 else {}


class Geary(Moran):
    key, title, method = "geary", "Geary's C", "geary"
    about = (
        "Tests whether neighbours have similar values, over the whole map. C is <b>below</b> 1 when they do. It "
        "responds to more local patterns than Moran's I. The answer is in the log and the report.",
        *Moran.about[1:],
    )


class LocalMoran(NeighbourTest):
    key, title, method = "localmoran", "Local Moran", "local_moran"
    about = (
        "Finds places that resemble their neighbours (High-High, Low-Low) or differ from them (High-Low, Low-High) "
        "more than by chance.",
        RATES,
        "Each place has its own test, so some are significant by chance unless you choose a <b>Correction</b>.",
    )
    questions = (*VALUES, common.CORRECTION, _ALTERNATIVE, common.ALPHA, *common.RUNNING, *common.SAVING)
