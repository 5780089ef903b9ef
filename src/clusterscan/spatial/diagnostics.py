"""Whether a scan's clusters explain the map's autocorrelation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np

from ..engine.working import working
from ..errors import InputError
from ..inference import Groups, Inference, Row
from ..models.labels.tables import TableFit
from ..results.access import distinct, record_of
from ..results.clusters import Clusters
from ..results.methods import method
from ..scanning.analysis import Analysis
from ..study import options
from .autocorrelation import geary_row, moran_row
from .mapped import on_graph

# From each location's zone (0 outside the clusters) to its residual, or NaN if it has no data.
Residuals = Callable[[np.ndarray], np.ndarray]
_TESTS = {"moran": moran_row, "geary": geary_row}


@method("Autocorrelation of residuals")
def diagnostics(
    clusters: Clusters,
    *,
    graph: Any = None,
    alpha: float | None = None,
    replicates: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> gpd.GeoDataFrame:
    """Test the residuals for autocorrelation, before and after allowing for the significant clusters.

    "Before", the whole map has one risk. "After", each significant cluster has its own and the rest of the map another;
    a location in several clusters belongs to the most likely. If autocorrelation remains, the clusters are not the
    whole pattern. The clusters were fitted to these same data, so the p-values after are on the large side.

    Parameters
    ----------
    clusters : Clusters
        The result of :func:`scan`, or some of its rows. Counts are summed over the whole study period.
    graph : {"queen", "rook"}, libpysal Graph or W, optional
        As for :func:`moran`, matched by the scan's `id` or by index.
    alpha : float, optional
        Allow for the clusters with `p_value` at most this. The default is the scan's `alpha`.
    replicates, seed
        As for :func:`moran`.
    n_jobs, progress
        As for :func:`scan`.

    Returns
    -------
    GeoDataFrame
        The columns of :func:`moran`, for `test` "moran" and "geary" at each `stage`, "before" and "after".
        `n_clusters` is the number allowed for. `p_value` is one-sided, for similar neighbours. Category models and
        data streams have these four rows for each `category`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), seed=1)
    >>> checks = cs.diagnostics(clusters, seed=1)
    >>> before, after = checks[checks.test == "moran"].statistic
    >>> after < before
    True
    """
    inference = Inference.of("diagnostics", replicates, seed, None)
    if not isinstance(clusters, Clusters):
        raise InputError(f"Expected the result of cs.scan, not a {type(clusters).__name__}. For a column use cs.moran.")
    analysis = record_of(clusters).analysis
    _refuse_unsuitable(analysis)
    alpha = options.share("alpha", analysis.alpha if alpha is None else alpha)
    if "p_value" not in clusters or clusters["p_value"].isna().any():
        raise InputError("Without p-values no cluster is known to be significant. Scan with replicates above 0.")
    clusters = distinct(clusters)
    significant = clusters[clusters["p_value"] <= alpha]
    locations = significant.locations
    # Rows at one location are one observation, as in the scan. The first stands for them on the graph.
    _, first, place = np.unique(analysis.stage.study.place, return_index=True, return_inverse=True)
    zone = locations["cluster"].to_numpy(dtype=np.int64, na_value=0)[first]
    stages = {"before": (0, np.zeros_like(zone)), "after": (len(significant), zone)}

    def on_rows(residuals: np.ndarray) -> np.ndarray:
        values = np.full(len(locations), np.nan)
        values[first] = residuals
        return values

    rows: list[Row] = []
    outcomes = _residuals(analysis, place)
    with working(n_jobs, progress) as work:
        part = work.part(1 / (len(outcomes) * len(_TESTS) * len(stages)))
        for category, residuals in outcomes.items():
            before = on_rows(residuals(stages["before"][1]))
            linking = {"graph": graph, "id": analysis.id, "standardize": True, "warn_islands": not rows}
            (mapped,) = on_graph(Groups.of(locations, None), before, **linking)
            for test, row_of in _TESTS.items():
                for stage, (count, zones) in stages.items():
                    found = row_of(replace(mapped, values=on_rows(residuals(zones))[mapped.rows]), inference, part)
                    named = {} if category is None else {"category": category}
                    rows.append({"test": test, **named, "stage": stage, "n_clusters": count, **found})
    return inference.frame(locations, rows, graph=graph, alpha=alpha, clusters=significant["cluster"])


def _refuse_unsuitable(analysis: Analysis) -> None:
    if analysis.window is None:
        raise InputError("This scan looked at time alone, so its clusters have no place. Use cs.moran on the counts.")
    if reason := analysis.stage.fit.no_residuals:
        raise InputError(reason)


def _residuals(analysis: Analysis, place: np.ndarray) -> dict[str | None, Residuals]:
    """The residuals of each category or data stream, or under None those of the model's only outcome."""
    fit = analysis.stage.fit
    columns = fit.place_columns()

    def gathered(values: np.ndarray) -> np.ndarray:
        return np.bincount(place, weights=values)

    def of_counts(observed: str, expected: str) -> Residuals:
        cases = gathered(columns[observed])
        share = cases.sum() / fit.sizes.sum() if isinstance(fit, TableFit) else 0.0
        return partial(_pearson, cases, gathered(columns[expected]), share)

    if labels := [name.removeprefix("exp_") for name in columns if name.startswith("exp_")]:
        return {label: of_counts(f"obs_{label}", f"exp_{label}") for label in labels}
    if "expected" in columns:
        return {None: of_counts("observed", "expected")}
    if "mean_in" in columns:
        weight = fit.place_weights()
        return {None: partial(_about_mean, gathered(weight * np.nan_to_num(columns["mean_in"])), gathered(weight))}
    raise InputError("This model has no expected count or mean for each place. Diagnose each data stream's own scan.")


def _zone_ratio(numerator: np.ndarray, denominator: np.ndarray, zone: np.ndarray) -> np.ndarray:
    above, below = (np.bincount(zone, weights=each)[zone] for each in (numerator, denominator))
    return above / np.where(below > 0, below, 1)


def _pearson(observed: np.ndarray, expected: np.ndarray, share: float, zone: np.ndarray) -> np.ndarray:
    """(observed − fitted) / its standard deviation: binomial if cases are a `share` of known people, else Poisson."""
    risk = _zone_ratio(observed, expected, zone)
    fitted = risk * expected
    variance = fitted * (1 - share * risk)
    varies = (variance > 1e-12 * fitted) & ~np.isclose(observed, fitted, rtol=1e-12, atol=0)
    return np.where(expected > 0, varies * (observed - fitted) / np.sqrt(np.where(varies, variance, 1)), np.nan)


def _about_mean(total: np.ndarray, weight: np.ndarray, zone: np.ndarray) -> np.ndarray:
    """(mean − its zone's mean) × √weight, from weighted totals."""
    fitted = weight * _zone_ratio(total, weight, zone)
    excess = np.where(np.isclose(total, fitted, rtol=1e-14, atol=0), 0, total - fitted)
    return excess / np.sqrt(np.where(weight > 0, weight, np.nan))
