"""What is left of a result when its input, which may be rows of patients, is left out."""

import numpy as np
import pandas as pd
import shapely

from .access import added_columns, is_scan, record_of, settings_in
from .findings import findings_from
from .recorded import plain_copy

#: Each row of these is a case, whatever its shape.
_TESTS_OF_CASES = ("local_knox", "prospective_knox")
#: These draw a circle about each row of the input.
_TESTS_OF_CIRCLES = ("besag_newell",)


def may_locate_people(result: pd.DataFrame) -> bool:
    """Whether a result knows the position of every row of its input, and those are not known to be areas."""
    if is_scan(result):
        shapes = record_of(result).analysis.gdf.geometry
    elif added_columns(result) is None or getattr(result, "active_geometry_name", None) not in result.columns:
        return False
    elif settings_in(result).get("test") in (*_TESTS_OF_CASES, *_TESTS_OF_CIRCLES):
        return True
    else:
        shapes = result.geometry
    return bool(np.isin(shapely.get_dimensions(np.asarray(shapes.array)), (0, 1)).any())


def without_input(result: pd.DataFrame) -> pd.DataFrame:
    """A local test's own columns, and its shapes if they are areas. Any other result is returned as it is.

    ``row`` counts the rows of the input from 0, so that whoever holds the input can join the two.
    """
    if (added := added_columns(result)) is None:
        return result
    shapes = None if may_locate_people(result) else getattr(result, "active_geometry_name", None)
    table = plain_copy(result).loc[:, result.columns.isin([*added, shapes])]
    table = table.reset_index(drop=True) if shapes in table.columns else pd.DataFrame(table).reset_index(drop=True)
    if "row" not in added:
        counts_rows = result.index.names == [None] and pd.api.types.is_integer_dtype(result.index)
        table.insert(0, "row", result.index.to_numpy() if counts_rows else np.arange(len(result)))
    table.attrs = {**result.attrs, "added": list(dict.fromkeys(["row", *added]))}
    return findings_from(table)
