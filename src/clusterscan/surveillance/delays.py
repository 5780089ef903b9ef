"""How long cases take to be reported."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..results.frames import with_settings
from ..results.methods import method
from ..study import columns, options
from ..study.cautions import doubt
from ..study.periods import Time, moments
from ..study.series import groups_of
from ..study.time.delays import Lateness, check_order, reverse_hazards, share_reported
from ..study.time.moments import bound
from ..wording import Source

_SOURCE = Source(
    "Lawless 1994",
    "Lawless JF. Adjustments for reporting delays and the prediction of occurred but not reported events. Canadian "
    "Journal of Statistics 1994; 22:15–31.",
)
_MOST_SHOWN, _FEWEST_TO_DOUBT = 28, 20


@method("Reporting delays", _SOURCE)
def delays(
    data: pd.DataFrame, cases: Hashable | None = None, *, time: Time, by: Hashable | None = None, complete: float = 0.95
) -> pd.DataFrame:
    """How soon cases are reported, in each region, and how many days it takes for the data to be nearly complete.

    The latest cases are only known if their reports were quick. The figures allow for that, which a plain average of
    the delays does not.

    Parameters
    ----------
    data : DataFrame
        A row for each case, or counts by date and date of report.
    cases : str, optional
        The column of counts. None counts each row as one case.
    time : Time
        With `reported`. Its `end` is the day on which the data was drawn: by default, that of the latest report.
    by : str, optional
        The column of regions.
    complete : float
        The share of cases that counts as nearly all.

    Returns
    -------
    DataFrame
        A row for each region: its ``cases``; the ``median`` delay; ``lag``, the days (or steps) after which the share
        `complete` is in; ``pending``, the cases that have probably occurred and are yet to be reported; and the share
        that is in after 0, 1, 2, ... days, as ``by_0``, ``by_1`` and so on.

    Examples
    --------
    >>> import clusterscan as cs, numpy as np, pandas as pd
    >>> onset = np.arange(400) // 4
    >>> cases = pd.DataFrame({"onset": onset, "known": onset + np.arange(400) % 4}).query("known < 100")
    >>> cs.delays(cases, time=cs.Time("onset", "step", reported="known"))[["median", "lag", "pending", "by_0"]]
       median  lag  pending  by_0
    0       1    3      6.0  0.25
    """
    if not isinstance(time, Time) or time.reported is None:
        raise InputError("delays needs both dates of each case, as in time=cs.Time('onset', 'day', reported='known').")
    if not isinstance(data, pd.DataFrame) or not len(data):
        raise InputError("data must be a DataFrame with a row for each case, or for each date and date of report.")
    complete, count = (
        options.share("complete", complete),
        np.ones(len(data)) if cases is None else columns.counts(data, cases),
    )
    dated, reported = (moments(data, name, time.unit) for name in (time.column, time.reported))
    check_order(time, data, reported - dated)
    end = reported.max() if time.end is None else bound("end", time.end, time.unit)[1]
    known = (reported <= end) & (dated >= (-np.inf if time.start is None else bound("start", time.start, time.unit)[0]))
    (group, keys), count = groups_of(data, by), count * known
    late = Lateness((end - dated) * known, (reported - dated) * known)
    exact, at_risk = reverse_hazards(group, len(keys), late, count)
    totals = exact.sum(axis=1)
    shares = np.where(totals[:, None] > 0, share_reported(exact / np.maximum(at_risk, 1)), np.nan)

    def reaching(share: float) -> pd.api.extensions.ExtensionArray:
        return pd.Series((shares < share - 1e-9).sum(axis=1), dtype="Int64").where(totals > 0).array

    seen = shares[group, np.minimum(late.age, shares.shape[1] - 1)]
    pending = np.bincount(group, np.divide(count, seen, out=count.copy(), where=count > 0) - count, len(keys))
    lag = reaching(complete)
    table = {"cases": totals.astype(np.int64), "median": reaching(0.5), "lag": lag, "pending": pending.round(1)}
    if by in table:
        raise InputError(f"The result has its own column {by!r}, so by cannot name one. Rename yours.")
    longest = int(pd.Series(lag).fillna(0).max())
    if 2 * longest > late.age.max() + 1 and totals.sum() >= _FEWEST_TO_DOUBT:
        doubt(
            f"Column {time.column!r} covers less than twice the lag of {longest}, so longer delays could not be seen, "
            "and the lag may be too short. Use a longer history."
        )
    shown = np.unique(np.linspace(0, min(longest + 1, shares.shape[1] - 1), _MOST_SHOWN + 1).round().astype(int))
    table |= {f"by_{delay}": shares[:, delay] for delay in shown}
    settings = {"test": "delays", "time": time.column, "reported": time.reported, "by": by, "complete": complete}
    return with_settings(keys.assign(**table), settings | {"unit": "step" if time.unit == "step" else "day"})
