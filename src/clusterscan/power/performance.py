"""The result of a power study, as tables."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..engine.p_values import monte_carlo_p
from ..errors import InputError
from ..results.frames import local_frame
from ..study import options
from .simulation import Simulation

_Z = 1.959963984540054
_MEASURES = ("sens", "ppv", "mis")


class Outcome(NamedTuple):
    """One scan of one data set. The tallies are: neither planted nor found, missed, found wrongly, found rightly."""

    statistic: float
    size: float
    by_location: np.ndarray
    by_case: np.ndarray
    #: Each cluster's rows of `gdf`, and the first cluster's first and last period.
    members: list[np.ndarray]
    periods: tuple[int, int]


class Scan(NamedTuple):
    outcomes: Sequence[Outcome]
    maxima: np.ndarray
    exact: bool

    def p_values(self) -> np.ndarray:
        return monte_carlo_p([each.statistic for each in self.outcomes], self.maxima)


class Performance:
    """How well some scans find the planted clusters. `evaluate` makes it, and it prints as its `summary`.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> model, cluster = cs.Poisson("deaths74", population="births74"), cs.power.Cluster(["37119"], rr=2)
    >>> result = cs.power.evaluate(cs.power.simulate(counties, model, cluster, id="fips", datasets=200, seed=1))
    >>> len(result.summary()), len(result.trials()), result.locations().nlargest(1, "detected").fips.item()
    (1, 200, '37119')
    """

    def __init__(self, simulation: Simulation, scans: Mapping[Hashable, Scan], alpha: float) -> None:
        self._simulation, self._scans, self._alpha = simulation, scans, alpha

    def __repr__(self) -> str:
        return self._brief().to_string()

    def _repr_html_(self) -> str:
        return self._brief().to_html()

    def _brief(self) -> pd.DataFrame:
        return self.summary().set_index("scan")[["datasets", "power", "power_low", "power_high", *_MEASURES]].round(3)

    def summary(self, by: Literal["location", "case"] = "location") -> pd.DataFrame:
        """Power and accuracy, with 95% confidence intervals as ``_low`` and ``_high``.

        Parameters
        ----------
        by : {"location", "case"}
            What accuracy counts: rows of `gdf` (with time, in each period), or the cases in them.

        Returns
        -------
        DataFrame
            A row for each scan. ``power`` is the share of data sets with a significant cluster, and ``power_hit`` with
            one that overlaps a planted cluster. ``sens`` (found, of what was planted), ``ppv`` (planted, of what was
            found) and ``mis`` (missed or wrongly found, of everything) are means over the data sets with a
            significant cluster. ``exact`` is False if the shared replicates only approximate each data set's own.

        Examples
        --------
        >>> import clusterscan as cs
        >>> simulation = cs.power.simulate(cs.datasets.load("burkitt"), cs.Normal("age"), [], datasets=100, seed=1)
        >>> bool(cs.power.evaluate(simulation).summary().power[0] < 0.15)
        True
        """
        rows = []
        for name, scan in self._scans.items():
            p_values = scan.p_values()
            detected, accuracy = p_values <= self._alpha, _accuracy(scan, by)
            power = {
                key: value[0] for key, value in _power(p_values, np.array([self._alpha]), len(scan.maxima)).items()
            }
            hit = np.mean(detected & (_accuracy(scan, "location")["sens"] > 0)) if len(scan.maxima) else np.nan
            row = {"scan": name, "datasets": len(p_values), **power, "power_hit": hit}
            for measure, values in accuracy.items():
                names = measure, f"{measure}_low", f"{measure}_high"
                row |= dict(zip(names, _mean(values[detected & ~np.isnan(values)]), strict=True))
            rows.append({**row, "exact": scan.exact})
        return pd.DataFrame(rows)

    def trials(self, by: Literal["location", "case"] = "location") -> pd.DataFrame:
        """A row for each scan and data set.

        Parameters
        ----------
        by : {"location", "case"}
            As for `summary`.

        Returns
        -------
        DataFrame
            ``scan``, ``dataset``, the most likely cluster's ``statistic`` and ``p_value``, ``detected``, the size limit
            ``max_reported``, ``sens``, ``ppv`` and ``mis``; with time, ``start_time`` and ``end_time``. Where nothing
            is significant, the most likely cluster is scored.

        Examples
        --------
        >>> import clusterscan as cs
        >>> simulation = cs.power.simulate(cs.datasets.load("burkitt"), cs.Normal("age"), [], datasets=3, seed=1)
        >>> cs.power.evaluate(simulation).trials().dataset.tolist()
        [0, 1, 2]
        """
        tables, periods = [], self._simulation._planting.study.periods
        for name, scan in self._scans.items():
            p_values, outcomes = scan.p_values(), scan.outcomes
            table = pd.DataFrame(
                {
                    "scan": [name] * len(outcomes),
                    "dataset": np.arange(len(outcomes)),
                    "statistic": [each.statistic for each in outcomes],
                    "p_value": p_values,
                    "detected": p_values <= self._alpha,
                    "max_reported": [each.size for each in outcomes],
                    **_accuracy(scan, by),
                }
            )
            if periods is not None:
                first, last = np.array([each.periods for each in outcomes]).T
                table["start_time"] = pd.Series(periods.first_day(first)).where(first >= 0)
                table["end_time"] = pd.Series(periods.last_day(last)).where(first >= 0)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def members(self) -> pd.DataFrame:
        """The places in the clusters that `trials` scores.

        Returns
        -------
        DataFrame
            ``scan``, ``dataset``, ``cluster`` and ``id``.

        Examples
        --------
        >>> import clusterscan as cs
        >>> simulation = cs.power.simulate(cs.datasets.load("burkitt"), cs.Normal("age"), [], datasets=3, seed=1)
        >>> list(cs.power.evaluate(simulation).members().columns)
        ['scan', 'dataset', 'cluster', 'id']
        """
        clusters = [
            (name, dataset, number, rows)
            for name, scan in self._scans.items()
            for dataset, outcome in enumerate(scan.outcomes)
            for number, rows in enumerate(outcome.members, 1)
        ]
        table = pd.DataFrame([each[:3] for each in clusters], columns=["scan", "dataset", "cluster"])
        rows = np.concatenate([np.zeros(0, dtype=np.intp), *(each[3] for each in clusters)])
        table = table.iloc[np.repeat(np.arange(len(table)), [len(each[3]) for each in clusters])]
        return table.assign(id=self._simulation._planting.study.ids.to_numpy()[rows]).reset_index(drop=True)

    def locations(self, scan: Hashable = None) -> gpd.GeoDataFrame:
        """How often each place lies in a significant cluster.

        Parameters
        ----------
        scan : str, optional
            One of the names compared. By default, the first.

        Returns
        -------
        GeoDataFrame
            `gdf` with ``planted``, and the share of data sets as ``detected``.

        Examples
        --------
        >>> import clusterscan as cs
        >>> simulation = cs.power.simulate(cs.datasets.load("burkitt"), cs.Normal("age"), [], datasets=50, seed=1)
        >>> bool(cs.power.evaluate(simulation).locations().detected.max() < 0.2)
        True
        """
        if scan is not None and scan not in self._scans:
            raise InputError(f"There is no scan {scan!r}. Use one of {list(self._scans)}.")
        chosen, gdf = (
            self._scans[next(iter(self._scans)) if scan is None else scan],
            self._simulation._planting.study.gdf,
        )
        self._require_replicates()
        times = np.zeros(len(gdf))
        for number in np.flatnonzero(chosen.p_values() <= self._alpha).tolist():
            times[np.concatenate([np.zeros(0, dtype=np.intp), *chosen.outcomes[number].members])] += 1
        found = {"planted": self._simulation._truth.any(axis=0), "detected": times / len(chosen.outcomes)}
        return local_frame(gdf, found, settings={"seed": self._simulation.seed, "alpha": self._alpha})

    def roc(self) -> pd.DataFrame:
        """Power at every false-alarm rate that the replicates can tell apart, for ``cs.plot.roc``.

        Returns
        -------
        DataFrame
            ``scan``, ``alpha``, ``power``, ``power_low`` and ``power_high``.

        Examples
        --------
        >>> import clusterscan as cs
        >>> simulation = cs.power.simulate(cs.datasets.load("burkitt"), cs.Normal("age"), [], datasets=50, seed=1)
        >>> len(cs.power.evaluate(simulation, replicates=99).roc())
        100
        """
        self._require_replicates()
        tables = []
        for name, scan in self._scans.items():
            levels = np.arange(1, len(scan.maxima) + 2) / (len(scan.maxima) + 1)
            power = _power(scan.p_values(), levels, len(scan.maxima))
            tables.append(pd.DataFrame({"scan": [name] * len(levels), "alpha": levels, **power}))
        return pd.concat(tables, ignore_index=True)

    def _require_replicates(self) -> None:
        if not len(next(iter(self._scans.values())).maxima):
            raise InputError("This needs p-values. Evaluate again with replicates above 0.")


def _accuracy(scan: Scan, by: str) -> dict[str, np.ndarray]:
    field = f"by_{options.choice('by', by, ('location', 'case'))}"
    neither, missed, wrong, right = np.array([getattr(each, field) for each in scan.outcomes], dtype=float).T
    with np.errstate(invalid="ignore"):
        everything = neither + missed + wrong + right
        return {"sens": right / (right + missed), "ppv": right / (right + wrong), "mis": (missed + wrong) / everything}


def _mean(values: np.ndarray) -> tuple[float, float, float]:
    """A mean of shares, with its t interval."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan, np.nan
    mean, reach = values.mean(), stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return mean, max(mean - reach, 0.0), min(mean + reach, 1.0)


def _wilson(share: np.ndarray, count: int) -> np.ndarray:
    reach = _Z * np.sqrt(share * (1 - share) / count + (_Z / (2 * count)) ** 2)
    return (share + _Z**2 / (2 * count) + np.array([-reach, reach])) / (1 + _Z**2 / count)


def _power(p_values: np.ndarray, levels: np.ndarray, replicates: int) -> dict[str, np.ndarray]:
    """The share of p-values up to each level.

    Its interval has two independent parts, added in squares: the luck of the data sets, and that of the shared
    replicates, which moves the true level of every data set's test the same way.
    """
    if not replicates:
        return dict.fromkeys(("power", "power_low", "power_high"), np.full(len(levels), np.nan))
    ordered = np.sort(p_values)
    power = np.searchsorted(ordered, levels, side="right") / len(ordered)
    moved = np.searchsorted(ordered, _wilson(levels, replicates) + 1e-12, side="right") / len(ordered)
    down, up = np.hypot(_wilson(power, len(ordered)) - power, moved - power)
    return {"power": power, "power_low": np.maximum(power - down, 0), "power_high": np.minimum(power + up, 1)}
