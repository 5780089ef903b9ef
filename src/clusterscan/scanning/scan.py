"""The scan statistic."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import geopandas as gpd
import pandas as pd

from ..engine.executors import is_executor
from ..engine.threads import usable_cores
from ..errors import InputError
from ..models.base import Model
from ..results.clusters import Clusters, clusters_from
from ..study import options
from ..study.periods import Time
from ..windows.base import Window
from ..windows.circle import Circle
from .analysis import Analysis
from .record import Record
from .settings import decoded

_CIRCLES = Circle()


def scan(
    gdf: gpd.GeoDataFrame,
    model: Model | Sequence[Model] | Mapping[str, Any],
    *,
    id: Hashable | None = None,
    data: pd.DataFrame | None = None,
    window: Window | Mapping[str, Any] | None = _CIRCLES,
    time: Time | Mapping[str, Any] | None = None,
    direction: Literal["high", "low", "both"] = "high",
    min_cases: float = 2,
    min_rr: float | None = None,
    max_rr: float | None = None,
    min_cases_low: float = 0,
    risk: Literal["rr", "obs_exp"] = "rr",
    combine: Literal["sum", "net"] = "sum",
    max_share: str | None = None,
    addresses: Literal["any", "all"] | None = None,
    purely_spatial: bool = False,
    purely_temporal: bool = False,
    max_reported: float | str | Sequence[float | str] | None = None,
    overlap: Literal[
        "none", "no_centers", "no_center_in_more_likely", "no_center_in_less_likely", "no_mutual_centers", "any"
    ] = "none",
    alpha: float = 0.05,
    iterative: bool = False,
    sequential: bool = False,
    episodes: bool = False,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Clusters:
    """Find the windows in space, time or both that differ most from the rest, and test them by Monte Carlo.

    Parameters
    ----------
    gdf : GeoDataFrame
        Areas with counts, one row for each case, or the places that `data` refers to. Polygons stand at their
        centroids, and rows at the same coordinates form one location.
    model : model or list of models
        Such as `Poisson` or `Bernoulli`. A list scans several data streams as one signal.
    id : str, optional
        The key column. By default, the index.
    data : DataFrame, optional
        A long table keyed by `id`. The model's columns are looked up here first. A place with no row has no cases.
    window : window or None
        Such as `Circle` or `Flexible`. None scans time alone.
    time : Time, optional
    direction : {"high", "low", "both"}
        Whether to look for raised risk, lowered risk or either.
    min_cases : int
        The fewest cases in a high cluster, in models that count cases or events. With several streams it binds the
        sum over those that are raised.
    min_rr : float, optional
        The smallest relative risk of a high cluster. A low one needs at most its inverse.
    max_rr : float, optional
        The largest relative risk of a low cluster, in place of the inverse of `min_rr`. 1 sets no limit.
    min_cases_low : int
        The fewest cases in a low cluster.
    risk : {"rr", "obs_exp"}
        The column that `min_rr` and `max_rr` limit.
    combine : {"sum", "net"}
        How several streams add up. "sum" adds those that deviate the same way. "net" also subtracts those that
        deviate the other way, which adjusts for what tells the streams apart, such as the hospital.
    max_share : text, optional
        A further limit on a window's size, as a share of another column, such as "10% of residents".
    addresses : {"any", "all"}, optional
        Read a MultiPoint as a row's several addresses, and count the row once in a window that holds any or all.
    purely_spatial : bool
        With `time`, also scan each window over the whole study period.
    purely_temporal : bool
        With `time`, also scan the whole area as one window.
    max_reported : float, str or a list of these, optional
        The largest clusters to report: a share, a radius such as "5 km", or a criterion that chooses the share
        (scic1, scic2, elbow, mcs_p, mchs_p or gini). It can also be a share of a column, such as "10% of residents".
        With no CRS, write a radius as "5 units". Replicates still scan all windows.
    overlap : str
        Which secondary clusters to report. They can be those that share no location, those allowed by a rule
        on centres, or any.
    alpha : float
        The largest p-value that is significant. Summaries, pictures, `iterative`, `sequential` and the size criteria
        use it.
    iterative : bool
        Take out each cluster's locations and scan again, until one is not significant or ten are found.
    sequential : bool
        Stop simulating once no cluster can be significant. P-values then rest on the replicates drawn so far.
    episodes : bool
        With `time`, let one centre give several clusters in separate periods, as SaTScan does. By default each centre
        gives its best one only, so a second outbreak in the very same place can go unreported.
    replicates : int
        The number of Monte Carlo draws. 0 skips inference.
    seed : int, optional
        Fixes the result on any number of threads or workers. None draws a seed and records it in ``.settings``.
    n_jobs : int, optional
        The number of threads. By default, and for -1, there is one for each core.
    executor : dask.distributed.Client or concurrent.futures.Executor, optional
        Where to run the replicates.
    progress : bool, optional
        Show a bar. By default one appears after two seconds, in a terminal or a notebook.

    Returns
    -------
    Clusters
        The most likely cluster, then every secondary one with p < 1.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), id="fips", seed=1)
    >>> float(clusters.p_value[0])
    0.001
    """
    if executor is not None and not is_executor(executor):
        raise InputError(
            f"executor must be a Dask Client or a concurrent.futures.Executor, not a {type(executor).__name__}."
        )
    cores = usable_cores() if n_jobs in (None, -1) else options.integer("n_jobs", n_jobs, 1, 4096)
    # The result reads its input later on, so it keeps copies that the caller cannot change.
    gdf, data, model, window = copy.deepcopy((gdf, data, decoded(model), decoded(window)))
    analysis = Analysis(
        gdf, data, model, id, window, decoded(time), direction, min_cases, min_rr, max_reported, overlap, alpha,
        options.flag("iterative", iterative), options.flag("sequential", sequential),
        options.replicate_count(replicates), options.resolve_seed(seed), options.flag("episodes", episodes),
        max_rr, min_cases_low, risk, combine, max_share, addresses, purely_spatial, purely_temporal,
    )  # fmt: skip
    return clusters_from(Record.scanned(analysis, cores, executor, progress))
