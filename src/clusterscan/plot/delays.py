"""The chart of reporting delays."""

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from ..errors import InputError
from ..results import styling
from ..results.access import settings_in
from ..wording import counted
from .charting import finish
from .figures import MUTED, one_axes


def delays(result: pd.DataFrame, ax: Axes | None = None, *, title: str = "How soon cases are reported") -> Axes:
    """The share of cases that is in after each delay, and the lag at which the data is nearly complete.

    Parameters
    ----------
    result : DataFrame
        From ``cs.delays``. Of many regions, the slowest are named and the others are grey.
    ax : matplotlib.axes.Axes, optional
    title : str

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import clusterscan as cs, pandas as pd
    >>> cases = pd.DataFrame({"onset": [1, 2, 3, 4, 9], "known": [1, 3, 5, 5, 9]})
    >>> cs.plot.delays(cs.delays(cases, time=cs.Time("onset", "step", reported="known"))).get_xlabel()
    'Steps since the case'
    """
    if not isinstance(result, pd.DataFrame) or (settings := settings_in(result)).get("test") != "delays":
        raise InputError("This chart needs the result of cs.delays.")
    ax, by, unit, entries = one_axes(ax), settings["by"], settings["unit"], []
    table = result.dropna(subset="lag").sort_values("lag", ascending=False, kind="stable")
    shares = table.filter(regex=r"^by_\d+$")
    waits = [int(name.removeprefix("by_")) for name in shares.columns]
    for rank, (row, curve) in enumerate(zip(table.to_dict("records"), shares.to_numpy(), strict=True)):
        if rank >= len(styling.DISTINCT) - 1:
            ax.plot(waits, curve, color=styling.NO_DATA, linewidth=1, zorder=1)
            continue
        (line,) = ax.plot(waits, curve, color=styling.DISTINCT[rank], linewidth=1.6, marker="o", markersize=3)
        entries.append((line, (f"{row[by]}: " if by in row else "") + counted(row["lag"], unit)))
    ax.axhline(settings["complete"], color=MUTED, linewidth=0.9, linestyle="--")
    ax.set_ylim(0, 1.03)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    heading = f"Lag until {100 * settings['complete']:g}% are in"
    return finish(ax, title, f"{unit.title()}s since the case", "Share reported", entries, heading)
