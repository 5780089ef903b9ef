"""Seeded series, and what R's surveillance package makes of them. Run this file to write the values again."""

import json
import subprocess
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_suffix(".json")
WEEKS, CHARTED = 290, 20
#: Our keywords for each run of farringtonFlexible, and what R needs beside Noufaily's settings.
FARRINGTON = {
    "standard": ({}, ""),
    "short": ({"years": 2, "half_width": 2, "gap": 1, "alpha": 0.01}, "b=2, w=2, pastWeeksNotIncluded=1, alpha=0.01"),
    "one level": ({"levels": 1, "reweight": 1, "years": 4}, "noPeriods=1, weightsThreshold=1, b=4"),
    "plain": ({"trend": False, "reweight": False}, "trend=FALSE, reweight=FALSE"),
    "population": ({"expected": list(np.linspace(1, 2, WEEKS) ** 3)}, "populationOffset=TRUE"),
}
NOUFAILY = (
    "list(b=5, w=3, noPeriods=10, pastWeeksNotIncluded=26, weightsThreshold=2.58, pThresholdTrend=1, alpha=0.05, "
    "thresholdMethod='nbPlugin', limit54=c(0, 4), glmWarnings=FALSE)"
)


def weekly():
    """A sparse, a seasonal and a fast-growing series, each with past outbreaks and a present one."""
    random, week = np.random.RandomState(1), np.arange(WEEKS)  # Its stream is the same in every NumPy.
    means = np.array([np.full(WEEKS, 0.4), 8 * np.exp(np.sin(week / 8.3) - week / 400), 5 * np.exp(week / 60)])
    means[:, [70, 71, 175, 280, 281]] *= 4
    return random.poisson(means * random.gamma(12, 1 / 12, means.shape))


def in_r(script):
    """Each line that `show` prints, as numbers."""
    start = "suppressMessages(library(surveillance)); show <- function(x) cat(sprintf('%.9g', as.numeric(x)), '\\n')\n"
    output = subprocess.run(["Rscript", "-"], input=start + script, capture_output=True, text=True, check=True).stdout
    return [[float(each) for each in line.split()] for line in output.splitlines()]


def computed():
    series = ", ".join(f"c({', '.join(map(str, each))})" for each in weekly())
    script = f"people <- seq(1, 2, length.out={WEEKS})^3; range <- {WEEKS - CHARTED + 1}:{WEEKS}\n"
    script += f"x <- sts(cbind({series}), frequency=52, population=matrix(people, {WEEKS}, 3))\n"
    names = []
    for name, (_, control) in FARRINGTON.items():
        script += f"f <- farringtonFlexible(x, c(list(range=range), modifyList({NOUFAILY}, list({control}))))\n"
        script += "show(f@control$expected); show(f@control$phiVector); show(upperbound(f))\n"
        names += [f"{name}: {column}" for column in ("expected", "dispersion", "limit")]
    for variant in ("C1", "C2", "C3"):
        script += f"show(upperbound(earsC(x, list(range=range, method='{variant}', minSigma=0.5))))\n"
        names.append(variant)
    return dict(zip(names, in_r(script), strict=True))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in computed().items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
