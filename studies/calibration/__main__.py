"""Measure every design, and write the figures to results.csv and to docs/validation.md."""

import re
import time
from collections.abc import Callable
from functools import partial

import click
import pandas as pd

from . import charts, classical, gumbel, hot_spots, remedies, scans
from .measuring import measure
from .publishing import RESULTS, publish


@click.command(help=__doc__)
@click.option("--datasets", default=2000, show_default=True, help="Null data sets for each design.")
@click.option("--replicates", default=500_000, show_default=True, help="Length of each run that tests the Gumbel fit.")
@click.option("--only", default="", help="Repeat only the designs whose 'section test setting' matches this pattern.")
def main(datasets: int, replicates: int, only: str) -> None:
    sections: dict[str, tuple[list, Callable]] = {
        "scan": (scans.DESIGNS, partial(measure, datasets=datasets)),
        "gumbel": (gumbel.TAILS, partial(gumbel.measure, replicates=replicates)),
        "remedy": (remedies.DESIGNS, partial(measure, datasets=datasets * 3 // 10)),
        "interval": (remedies.INTERVALS, partial(remedies.measure_interval, datasets=datasets // 10)),
        "classical": (classical.DESIGNS, partial(measure, datasets=datasets)),
        "hot spots": (hot_spots.DESIGNS, partial(measure, datasets=datasets * 3 // 10)),
        "chart": (charts.DESIGNS, partial(measure, datasets=datasets)),
    }
    jobs = {
        (name, each.test, each.setting): partial(run, each) for name, (some, run) in sections.items() for each in some
    }
    tables = dict(iter(pd.read_csv(RESULTS).groupby(["section", "test", "setting"]))) if RESULTS.exists() else {}
    for key, job in jobs.items():
        if re.search(only, " ".join(key)):
            started = time.process_time()
            tables[key] = job().assign(section=key[0])
            click.echo(f"{' '.join(key)}: {time.process_time() - started:.0f} s")
            # Saved after each design, so that an interrupted run loses little.
            results = pd.concat([tables[each] for each in jobs if each in tables])
            results.to_csv(RESULTS, index=False, float_format="%.4g", lineterminator="\n")
    publish()


main()
