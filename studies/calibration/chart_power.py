"""What limits for counts cost in power. Prints the table of docs/time-tests.md."""

import numpy as np

from . import charts

SERIES, MEAN, RISE, LASTING = 400, 3.0, 3.0, 3


def cell(watch: charts.Watch, **keywords: str) -> str:
    """False alarms in a period, and how often a rise is found while it lasts. Every cell has the same data."""
    rng = np.random.default_rng(0)
    quiet = charts.steady(rng, np.full((SERIES, watch.history + watch.watched), MEAN), 0)
    raised = quiet[:, : watch.history + LASTING].copy()
    raised[:, watch.history :] = rng.poisson(RISE * MEAN, (SERIES, LASTING))
    false, found = watch.alarms(quiet, **keywords).mean(), watch.alarms(raised, **keywords).any(axis=1).mean()
    return f"{100 * false:.2f}; {100 * found:.0f}"


if __name__ == "__main__":
    for each in (charts.SHEWHART, charts.EWMA, charts.HISTORICAL, charts.C1, charts.C2, charts.C3, charts.FARRINGTON):
        cells = [cell(each), cell(each, limits="poisson"), cell(each, limits="counts")]
        print(f"| `{each.chart.__name__}`, {each.setting} | {100 * each.nominal:.2g} | {' | '.join(cells)} |")
