"""The bundled data sets, and whom to credit for each."""

import io
from importlib import resources
from typing import NamedTuple

import geopandas as gpd
import pandas as pd

from ..study import options


class Entry(NamedTuple):
    geometry: str | None
    description: str
    credit: str


CATALOG = {
    "burkitt": Entry(
        "points",
        "188 dated cases of Burkitt's lymphoma, West Nile district of Uganda, 1961-75",
        "Williams et al. 1978, from libpysal (BSD)",
    ),
    "colorado_monthly": Entry(
        None,
        "64 monthly counts of an unnamed reportable disease, Colorado, 1999-2004",
        "Kafadar et al. 2004, Table 5.8",
    ),
    "lucas_houses": Entry(
        "points",
        "3,260 houses sold in Lucas County, Ohio, in 1993, by kind of wall and garage",
        "Lucas County Auditor, from spData (CC0)",
    ),
    "nc_sids": Entry(
        "polygons",
        "Sudden infant deaths and births in 100 North Carolina counties, 1974-78 and 1979-84",
        "Cressie and Read 1985, from spData (CC0)",
    ),
    "ny_leukemia": Entry(
        "polygons",
        "Leukemia cases (fractional) and population in 281 tracts of upstate New York, 1978-82",
        "Turnbull et al. 1990; Waller and Gotway 2004, from spData (CC0)",
    ),
    "stl_homicides": Entry(
        "polygons",
        "Homicides and population in 78 counties around St Louis, in three periods of 1979-93",
        "Messner et al. 2000, from libpysal (BSD)",
    ),
}


def available() -> pd.DataFrame:
    """List the data sets that `load` knows.

    Returns
    -------
    pandas.DataFrame
        A row per data set: ``name``, ``geometry`` (points, polygons or missing), ``description`` and ``credit``.

    Examples
    --------
    >>> import clusterscan as cs
    >>> list(cs.datasets.available().name)
    ['burkitt', 'colorado_monthly', 'lucas_houses', 'nc_sids', 'ny_leukemia', 'stl_homicides']
    """
    return pd.DataFrame([{"name": name, **entry._asdict()} for name, entry in CATALOG.items()])


def load(name: str) -> gpd.GeoDataFrame | pd.DataFrame:
    """Load a fresh copy of a bundled data set.

    Parameters
    ----------
    name : str
        One of the names that `available` lists.

    Returns
    -------
    geopandas.GeoDataFrame or pandas.DataFrame
        A plain DataFrame if the data set has no geometry.

    Examples
    --------
    >>> import clusterscan as cs
    >>> counties = cs.datasets.load("nc_sids")
    >>> len(counties), int(counties.deaths74.sum())
    (100, 667)
    """
    entry = CATALOG[options.choice("name", name, CATALOG)]
    content = io.BytesIO((resources.files(__package__) / "files" / f"{name}.parquet").read_bytes())
    return gpd.read_parquet(content) if entry.geometry else pd.read_parquet(content)
