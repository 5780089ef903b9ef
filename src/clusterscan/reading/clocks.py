"""Times that keep the date on their own clock."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..study.cautions import note


def as_times(column: str, moments: Sequence[dt.datetime | None]) -> pd.Series:
    """The moments as one column. It has their offset from UTC if all have the same, and else each one's clock time.

    Converting them to one zone would move evening cases to another date.
    """
    offsets = {moment.utcoffset() for moment in moments if moment}
    clocks = pd.Series(np.array([moment and moment.replace(tzinfo=None) for moment in moments], dtype="datetime64[us]"))
    if len(offsets) > 1:
        note(
            f"Column {column!r} has times at {len(offsets)} offsets from UTC. Each was kept as its own clock shows it."
        )
    elif offsets and (offset := offsets.pop()) is not None:
        return clocks.dt.tz_localize(dt.timezone(offset))
    return clocks


def report_universal(table: pd.DataFrame) -> None:
    """A file that stores times in UTC has lost their own clock, and only the analyst knows which it was."""
    for name, values in table.select_dtypes("datetimetz").items():
        if str(values.dt.tz) == "UTC" and (values > values.dt.normalize()).any():
            note(
                f"Column {name!r} is in UTC, so its days change at midnight UTC. For local days, convert it with "
                ".dt.tz_convert and the name of the zone."
            )
