"""What a scan's options cost, on two threads, as a multiple of the same scan without them.

python benchmarks/options.py REFERENCE
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from timing import prepared, seconds

import clusterscan as cs


def main(reference: str, repeats: str = "3") -> None:
    warnings.simplefilter("ignore", cs.DataWarning)
    print("| Case | Option | Seconds | Times the plain scan |\n|---|---|--:|--:|")
    counties, months = (
        prepared(Path(reference, "speed", name).resolve()) for name in ("us_poisson", "colorado_space_time")
    )
    rates, monthly, time = counties.args[1], months.args[1], months.keywords["time"]
    options = {
        "us_poisson": {
            '`direction="low"`': {"direction": "low"},
            '`min_rr=1.5, risk="obs_exp"`': {"min_rr": 1.5, "risk": "obs_exp"},
            '`dispersion="estimate"`': {"model": replace(rates, dispersion="estimate")},
            '`dispersion="spatial"`': {"model": replace(rates, dispersion="spatial")},
            "Two streams": {"model": [rates, replace(rates, cases="others")]},
            '`max_share="10% of others"`': {"max_share": "10% of others"},
            "`Flexible(300, restrict=0.01)`": {"window": cs.Flexible(300, restrict=0.01)},
        },
        "colorado_space_time": {
            "`adjust_places=True`": {"model": replace(monthly, adjust_places=True)},
            '`trend="stratified"`': {"model": replace(monthly, trend="stratified")},
            '`dispersion="estimate"`': {"model": replace(monthly, dispersion="estimate")},
            "`purely_spatial`, `purely_temporal`": {"purely_spatial": True, "purely_temporal": True},
            "`starts_between`": {"time": replace(time, starts_between=("2000-01-01", "2003-12-31"))},
        },
    }
    for (name, changes), scan in zip(options.items(), (counties, months), strict=True):
        call = partial(
            cs.scan,
            scan.args[0].assign(others=lambda f: np.arange(len(f)) % 7),
            model=scan.args[1],
            **scan.keywords,
            n_jobs=2,
        )
        plain = seconds(call, int(repeats))
        for label, keywords in changes.items():
            taken = seconds(partial(call, **keywords), int(repeats))
            print(f"| `{name}` | {label} | {taken:.2f} | {taken / plain:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
