"""Which distribution of events per person fits the data."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...study import columns
from .families import LOGARITHMIC, TRUNCATED_POISSON, theta

_MOST_CLASSES, _FEWEST_EXPECTED = 12, 5


def event_fit(data: pd.DataFrame, events: str, *, persons: str | None = None) -> pd.DataFrame:
    """Goodness of fit of events per person, to choose between `NegativeBinomial` and `CompoundPoisson`.

    Parameters
    ----------
    data : DataFrame
    events, persons : str
        As for `NegativeBinomial`. Rows with no events are people who are not cases, and take no part.

    Returns
    -------
    DataFrame
        A row for what was observed and one for each model, with ``theta``, ``loglik``, ``aic``, ``best`` (the lower
        AIC), Pearson's ``chi2``, ``df`` and ``p_chi2``, and the people with 1, 2, ... events as ``n_1``, ``n_2``, ...
        The last class holds all higher counts, and starts where either model expects fewer than 5 people beyond it.
        ``p_chi2`` is missing if that leaves fewer than three classes.

    Examples
    --------
    >>> import clusterscan as cs, pandas as pd
    >>> tally = pd.DataFrame({"visits": [1, 2, 3, 4, 5, 9], "people": [700, 180, 60, 25, 10, 3]})
    >>> cs.event_fit(tally, "visits", persons="people").query("best").model.item()
    'NegativeBinomial'
    """
    from scipy import stats

    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a DataFrame, not a {type(data).__name__}.")
    each = columns.counts(data, events)
    count = (np.ones(len(data)) if persons is None else columns.counts(data, persons))[each > 0]
    each = each[each > 0]
    people, total = float(count.sum()), float(count @ each)
    if total == people:
        raise InputError(
            f"Nobody has more than one event in {events!r}, so both models are the Poisson one. Use Poisson."
        )
    tail, mean = theta(LOGARITHMIC, people, total), theta(TRUNCATED_POISSON, people, total)

    def log_chances(counts: np.ndarray) -> np.ndarray:
        logarithmic = counts * np.log(tail) - np.log(-counts * np.log1p(-tail))
        return np.array([logarithmic, stats.poisson.logpmf(counts, mean) - np.log(-np.expm1(-mean))])

    expected = people * np.exp(log_chances(np.arange(1, _MOST_CLASSES)))
    beyond = people - expected.cumsum(axis=1)
    last = max(int((beyond.min(axis=0) >= _FEWEST_EXPECTED).sum()), 1)
    expected = np.column_stack([expected[:, :last], beyond[:, last - 1]])
    observed = np.bincount(np.minimum(each, last + 1).astype(int), count, last + 2)[1:]
    loglik, chi2 = log_chances(each) @ count, ((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum(axis=1)
    p_chi2 = np.maximum(stats.chi2.sf(chi2, last - 1), 1e-300)
    fits = {
        "theta": [tail, mean],
        "loglik": loglik,
        "aic": 2 - 2 * loglik,
        "chi2": chi2,
        "df": [last - 1] * 2,
        "p_chi2": p_chi2,
    }
    names = [f"n_{number}" for number in range(1, last + 1)] + [f"n_{last + 1}_up"]
    return pd.DataFrame(
        {
            "model": ["observed", "NegativeBinomial", "CompoundPoisson"],
            "best": np.append(False, loglik == loglik.max()),
            **{name: np.append(np.nan, values) for name, values in fits.items()},
            **dict(zip(names, np.vstack([observed, expected]).T, strict=True)),
        }
    )
