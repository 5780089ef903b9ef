"""All the clusters of a run beside SaTScan's own."""

import os
import subprocess

import numpy as np
import pandas as pd

from clusterscan.results.access import record_of

from .random_files import MULTINOMIAL, SEASONS, SPACE, SPACE_TIME, TIME, TRENDS

_SECONDS = 120  # SaTScan idles for some seconds in each round of an iterative scan.


def table(path):
    return pd.read_csv(path, sep=r"\s+", dtype={"LOC_ID": str, "START_DATE": str, "END_DATE": str})


def run_satscan(path):
    """What it printed, if it failed."""
    try:
        done = subprocess.run(
            [os.environ["SATSCAN"], path.name], cwd=path.parent, capture_output=True, text=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        return "It does not finish."
    return " ".join((done.stdout + done.stderr).split())[-400:] if done.returncode else ""


def clusters_in(folder, stem):
    """The statistic, p-value, dates and members of each."""
    if not (file := folder / f"{stem}.col.txt").exists() or not file.read_text().strip():
        return pd.DataFrame(columns=["statistic", "p", "dates", "members", "center"])
    col, gis = table(file), folder / f"{stem}.gis.txt"
    members = [line.split()[:2] for line in gis.read_text().splitlines()[1:]] if gis.exists() else []
    members = pd.DataFrame(members, columns=["id", "cluster"]).groupby("cluster")["id"].agg(frozenset)
    return pd.DataFrame(
        {
            "statistic": col["TEST_STAT" if "TEST_STAT" in col else "LLR"],
            "p": col["P_VALUE"],
            "dates": col["START_DATE"] + "-" + col["END_DATE"],
            "center": col.filter(["LOC_ID", "X", "Y", "LATITUDE", "LONGITUDE"]).round(4).astype(str).sum(axis=1),
            "members": [members.get(str(each), frozenset()) - {"All"} for each in col["CLUSTER"]],
        }
    )


def first_difference(theirs, ours):
    """Its position, or None. Clusters with a p-value near 1 may be in one list only."""
    for row in range(max(len(theirs), len(ours))):
        if row >= min(len(theirs), len(ours)):
            return None if row and max(theirs, ours, key=len)["p"][row] > 0.97 else row
        if row and min(theirs["p"][row], ours["p"][row]) > 0.97:
            return None
        same = np.isclose(ours["statistic"], theirs["statistic"][row], rtol=2e-5, atol=2e-5)
        same &= (ours["dates"] == theirs["dates"][row]) & (ours["members"] == theirs["members"][row])
        if not same.any() or not np.isclose(ours["statistic"][row], theirs["statistic"][row], rtol=2e-5, atol=2e-5):
            return row
    return None


def holds_december(dates):
    first, last = (int(each.split("/")[0]) for each in dates.split("-"))
    return last == 12 or last < first


def reason(files, theirs, ours, row):
    """Which of the differences in docs/satscan.md parts the lists at this row, if any does."""
    settings, other = files.settings, theirs.iloc[row] if row < len(theirs) else None
    own = ours.iloc[row] if row < len(ours) else None
    if own is not None and own.statistic < 0.001:
        return "a statistic near 0"
    if own is not None and other is not None and np.isclose(own.statistic, other.statistic, rtol=2e-5):
        if settings["ScanAreas"] == 3 or files.model == MULTINOMIAL:
            if not own.members & other.members or own.dates != other.dates:
                return "a window ties with the rest"
        elif own.dates != other.dates or files.window == "addresses":
            return "windows tie"
    if settings.get("ReportGiniClusters") == "y" and files.kind == SPACE:
        p_values = pd.concat([theirs["p"], ours["p"]])
        if p_values.between(0.025, 0.08).any():
            return "the Gini size hangs on a p-value"
    if files.kind == SEASONS and any(holds_december(each.dates) for each in (own, other) if each is not None):
        return "SaTScan leaves out the last month"
    if not row:
        return None
    if other is not None and "ReportGiniClusters" in settings and (theirs["center"][:row] == other.center).any():
        return "two Gini clusters round one centre"
    if files.kind == TRENDS and "IterativeScan" in settings and files.covariates:
        return "standardised again in each round"
    if files.kind == TIME:
        return "further clusters in time alone"
    by_centres = settings.get("CriteriaForReportingSecondaryClusters", 0) in range(1, 5)
    moved = (theirs["center"][:row] != ours["center"][:row]).any()
    if by_centres and files.window == "neighbours":
        return "the centre of a line of neighbours"
    if moved and (by_centres or files.window == "addresses"):
        return "one window has several centres"
    if (
        by_centres
        and files.window == "ellipse"
        and other is not None
        and any(other.members & each for each in theirs["members"][:row])
    ):
        return "a centre on the edge of an ellipse"
    if files.kind == SPACE_TIME and own is not None:
        last = ours["dates"].str.endswith("-" + "/".join(each.lstrip("0") for each in str(files.ends[-1]).split("/")))
        penalised = files.window == "ellipse" and settings.get("NonCompactnessPenalty") != 0
        if own.statistic <= 1 or last[row] or penalised or not own.members:
            return "a centre's further episodes"
    return None


def maxima_differ(folder, clusters):
    """By more than chance allows, in several hundred comparisons."""
    if not (file := folder / "results.llr.txt").exists():
        return False
    theirs, ours = table(file).iloc[:999, 0].clip(lower=0), pd.Series(record_of(clusters).maxima).clip(lower=0)
    return abs(ours.mean() - theirs.mean()) > 4.5 * np.hypot(ours.sem(), theirs.sem()) + 1e-9
