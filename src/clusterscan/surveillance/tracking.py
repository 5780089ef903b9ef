"""Following clusters from one day's scan to the next."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..exporting.layers import is_on_earth
from ..files import path_of
from ..results.access import extents_of, is_scan, record_of
from ..results.clusters import Clusters, clusters_from
from ..results.frames import with_columns
from ..study import dates, keys
from ..study.cautions import caution
from .history_file import Run, Sighting, opened

# Settings that change what a cluster means. The others, such as the dates and the seed, differ from day to day.
_DEFINING = (
    "max_rr",
    "min_cases_low",
    "risk",
    "combine",
    "max_share",
    "addresses",
    "purely_spatial",
    "purely_temporal",
    "id",
    "window",
    "time",
    "direction",
    "min_cases",
    "min_rr",
)
_MOVING = ("start", "end", "adjust_since", "anchor", "starts_between")
_LABELS = ["status", "track_id", "first_seen", "prev_obs", "prev_locs"]


def track(clusters: Clusters, history: str | os.PathLike) -> Clusters:
    """Label today's clusters new, ongoing or grown, and record them.

    A cluster continues an earlier one if they share a place and their periods overlap or touch. A significant cluster
    continues only a significant one, so it is "new" on the day that it first signals.

    Parameters
    ----------
    clusters : Clusters
        Of a scan with ``time=``, whole or filtered, and empty on a quiet day. The day is the study period's `end`.
        Places are recognised by `id`, or without one by their coordinates.
    history : str or Path
        A GeoPackage for this analysis alone, created on the first day. The same day again changes nothing, unless its
        clusters now differ: then the latest day is replaced, but an earlier one stays as it was. Both give a warning.

    Returns
    -------
    Clusters
        With ``status``: "new", "grown" if it has more cases or more locations than when last seen, or "ongoing";
        ``track_id``, which it keeps from day to day; ``first_seen``; and ``prev_obs`` and ``prev_locs``, its cases and
        locations when last seen.

    Examples
    --------
    >>> import tempfile
    >>> import clusterscan as cs
    >>> time = cs.Time("date", "year", max_length=2, prospective=True)
    >>> clusters = cs.scan(cs.datasets.load("burkitt"), cs.SpaceTimePermutation(), time=time, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cs.track(clusters, f"{folder}/history.gpkg").status[0]
    'new'
    """
    path = path_of("history", history)
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"A history is a GeoPackage, so its name must end in .gpkg, which {path.name} does not.")
    run, found = _run_of(clusters), _sightings(clusters)
    with opened(path, _drawn(clusters, run, found).iloc[:0], clusters.settings) as file:
        latest = file.latest_run()
        if latest is not None:
            _require_same_analysis(run, latest, path.name)
        earlier = file.sightings(before=run.day, ending_since=min((each.start for each in found), default=run.day) - 1)
        found = _linked(found, earlier)
        recorded = file.sightings_on(run.day)
        day = _labels(clusters, [run.day]).astype(str)[0][:10]
        if recorded is not None and _facts(recorded) == _facts(found):
            return _labelled(clusters, found)
        if latest is not None and run.day < latest.day:
            message = f"{path.name} has runs after {day} that rest on what it holds, so this one was not recorded."
            caution(message)
        else:
            if recorded is not None:
                caution(f"{path.name} had other clusters for {day}. These replace them.")
            file.record(run, found, _drawn(clusters, run, found))
    return _labelled(clusters, found)


def _run_of(clusters: Any) -> Run:
    if not is_scan(clusters):
        raise InputError(
            "track takes the clusters of one scan, as cs.scan returns them or with some rows filtered out."
        )
    analysis = record_of(clusters).analysis
    if analysis.time is None or not analysis.scans_time or analysis.time.seasonal:
        raise InputError("track follows clusters that have dates. Scan with time=cs.Time(..., prospective=True).")
    if missing := {"n_locs", "p_value", clusters.active_geometry_name} - set(clusters.columns):
        raise InputError(f"track needs the column {missing.pop()!r}. Choose columns after tracking.")
    if _observed(clusters).columns.empty:
        raise InputError("track needs the column 'observed'. Choose columns after tracking.")
    settings = clusters.settings
    first, *others = settings["model"] if isinstance(settings["model"], list) else [settings["model"]]
    named = {"number of models": 1 + len(others), "model": first, **{name: settings[name] for name in _DEFINING}}
    named |= {f"model {number}": model for number, model in enumerate(others, 2)}
    defining = {key: each for name, value in named.items() for key, each in _flattened(name, value).items()}
    bounds = None
    if analysis.data is not None and is_on_earth(analysis.gdf.crs):  # The extent of a line list changes daily.
        bounds = analysis.gdf.geometry.to_crs(4326).total_bounds.tolist()
    periods = analysis.stage.study.periods
    assert periods is not None
    return Run(int(periods.edges[-1]) - 1, defining, bounds, analysis.seed)


def _flattened(name: str, value: Any) -> dict[str, Any]:
    """Settings by dotted name. Tables, shapes and graphs are data, which may be brought up to date."""
    if not isinstance(value, Mapping):
        return {name: value}
    if value["type"].islower():
        return {name: value["type"]}
    own = {key: each for key, each in value.items() if key not in ("type", *_MOVING)}
    return {name: value["type"]} | {
        key: each for part in own for key, each in _flattened(f"{name}.{part}", own[part]).items()
    }


def _require_same_analysis(run: Run, latest: Run, name: str) -> None:
    remedy = "Give each analysis a history file of its own."
    # A setting that only one side has was added by a later release.
    for key, value in run.settings.items():
        if (before := latest.settings.get(key, value)) != value:
            raise InputError(
                f"{name} follows another analysis: its {key} is {before!r:.80}, not {value!r:.80}. {remedy}"
            )
    if run.bounds and latest.bounds and not shapely.box(*run.bounds).intersects(shapely.box(*latest.bounds)):
        raise InputError(f"{name} follows another region. {remedy}")


def _place_keys(clusters: Clusters) -> np.ndarray:
    """What names each row of the input from day to day. Its position does not: rows come and go."""
    analysis = record_of(clusters).analysis
    if analysis.window is None:
        return np.full(len(analysis.gdf), "everywhere")
    if analysis.id is not None:
        return np.array([str(each) for each in analysis.stage.study.ids])
    shapes = analysis.gdf.geometry.to_crs(4326) if is_on_earth(analysis.gdf.crs) else analysis.gdf.geometry
    points = shapely.get_coordinates(shapely.centroid(np.asarray(shapes.array)))
    return np.array([f"{x:.6f} {y:.6f}" for x, y in points])


def _observed(clusters: Clusters) -> pd.DataFrame:
    """Data streams of unlike kinds have a count each, and no total."""
    return clusters[["observed"]] if "observed" in clusters.columns else clusters.filter(regex="^observed_")


def _sightings(clusters: Clusters) -> list[Sighting]:
    """Today's clusters, each as if it were new."""
    analysis, places = record_of(clusters).analysis, _place_keys(clusters)
    periods = analysis.stage.study.periods
    assert periods is not None
    day = int(periods.edges[-1]) - 1
    name = str(dates.calendar(day)) if periods.dated else str(day)
    counts = _observed(clusters).sum(axis=1)
    rows = zip(clusters["cluster"], extents_of(clusters), counts, clusters["n_locs"], clusters["p_value"], strict=True)
    return [
        Sighting(
            day=day,
            cluster=int(number),
            start=int(periods.bounds[extent.periods[0]]),
            end=int(periods.bounds[extent.periods[-1] + 1]) - 1,
            observed=float(observed),
            n_locs=int(n_locs),
            significant=bool(p_value <= analysis.alpha),
            places=np.unique(places[extent.rows]).tolist(),
            track_id=f"{name}/{int(number)}",
            first_seen=day,
        )
        for number, extent, observed, n_locs, p_value in rows
    ]


def _linked(found: Sequence[Sighting], earlier: Sequence[Sighting]) -> list[Sighting]:
    """Each cluster continues the latest earlier one that it meets; of those, the one that shares most places."""
    known = pd.Index(sorted({place for each in earlier for place in each.places}), dtype=object)
    held = [set(known.get_indexer(each.places)) for each in earlier]
    result = []
    for now in found:
        places = set(keys.positions(known, pd.Index(now.places, dtype=object)))
        met = [
            (then.day, then.significant, shared, -then.cluster, position)
            for position, then in enumerate(earlier)
            if then.significant >= now.significant and then.start <= now.end + 1 and now.start <= then.end + 1
            if (shared := len(places & held[position]))
        ]
        if met:
            then = earlier[max(met)[-1]]
            grown = now.observed > then.observed * (1 + 1e-9) or now.n_locs > then.n_locs
            now = replace(
                now, status="grown" if grown else "ongoing", track_id=then.track_id, first_seen=then.first_seen
            )
            now = replace(now, prev_obs=then.observed, prev_locs=then.n_locs)
        result.append(now)
    return result


def _facts(sightings: Sequence[Sighting]) -> list[tuple]:
    """A day's signals, or else its most likely cluster. The tail of the table comes and goes with the seed."""
    signals = [each for each in sightings if each.significant]
    chosen = signals or sorted(sightings, key=lambda each: each.cluster)[:1]
    return sorted((each.cluster, each.start, each.end, each.observed, each.significant, each.places) for each in chosen)


def _labels(clusters: Clusters, days: Sequence[int]) -> np.ndarray:
    periods = record_of(clusters).study.periods
    assert periods is not None
    return periods.labels(np.array(days, dtype=np.int64))


def _label_columns(clusters: Clusters, found: Sequence[Sighting]) -> dict[str, Any]:
    own = {name: [getattr(each, name) for each in found] for name in _LABELS}
    return {
        "status": pd.Series(own["status"], dtype="str").array,
        "track_id": pd.Series(own["track_id"], dtype="str").array,
        "first_seen": _labels(clusters, own["first_seen"]),
        "prev_obs": np.array(own["prev_obs"], dtype=float),
        "prev_locs": pd.array(own["prev_locs"], dtype="Int64"),
    }


def _labelled(clusters: Clusters, found: Sequence[Sighting]) -> Clusters:
    # Labels from an earlier call are ours to replace. A user's own "status" is kept.
    bare = clusters.drop(columns=_LABELS) if set(_LABELS) <= set(clusters.columns) else clusters
    result = with_columns(bare, _label_columns(clusters, found))
    result.attrs = dict(clusters.attrs)
    return clusters_from(record_of(clusters), result)


def _drawn(clusters: Clusters, run: Run, found: Sequence[Sighting]) -> pd.DataFrame:
    """The day's rows of the history's map layer, whose columns are the same for every model."""
    numbers = ["expected", "rr", "statistic", "p_value", "recurrence"]
    centers = clusters.get("center", [None] * len(found))
    return (
        clusters[[clusters.active_geometry_name]]
        .reset_index(drop=True)
        .assign(
            run_date=_labels(clusters, [run.day] * len(found)),
            cluster=np.array([each.cluster for each in found], dtype=np.int64),
            **_label_columns(clusters, found),
            center=pd.array([None if pd.isna(each) else str(each) for each in centers], dtype="string"),
            n_locs=np.array([each.n_locs for each in found], dtype=np.int64),
            start_time=_labels(clusters, [each.start for each in found]),
            end_time=_labels(clusters, [each.end for each in found]),
            observed=np.array([each.observed for each in found], dtype=float),
            **{
                name: values.to_numpy(dtype=float)
                for name, values in pd.DataFrame(clusters).reindex(columns=numbers).items()
            },
        )
    )
