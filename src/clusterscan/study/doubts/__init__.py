"""Checks of input that is valid, but that nearly always means something other than what it says.

Each asks for evidence that sound data gives very seldom; studies/doubts measures how seldom. Their messages stay with
results that are shared without the input, so they give counts and labels, and never a case's id or coordinates.
"""

from .at_risk import distant_censuses, left_out_zeros, repeated_population, unlisted_places, unpeopled_strata
from .numbering import graph_numbers
from .positions import places, repeated_shapes
from .tables import Tally, categories, counts, series, total_rows

__all__ = [
    "Tally",
    "categories",
    "counts",
    "distant_censuses",
    "graph_numbers",
    "left_out_zeros",
    "places",
    "repeated_population",
    "repeated_shapes",
    "series",
    "total_rows",
    "unlisted_places",
    "unpeopled_strata",
]
