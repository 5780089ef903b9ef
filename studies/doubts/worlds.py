"""Sound data of many shapes, each as the tables that an analyst would have."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

Random = np.random.Generator
AGES = ["adults", "children", "elderly"]
_FREQUENCIES = {"day": "D", "week": "7D", "month": "MS", "year": "YS"}


@dataclass(frozen=True)
class World:
    """`places` (id), `people` (id, age, census, people) and `table` (id, age, date, cases)."""

    places: gpd.GeoDataFrame
    people: pd.DataFrame
    table: pd.DataFrame
    unit: str

    @cached_property
    def areas(self) -> gpd.GeoDataFrame:
        """A row per place, with its counts."""
        sums = {
            name: frame.groupby("id")[name].sum() for name, frame in [("cases", self.table), ("people", self.people)]
        }
        return self.places.assign(**{name: self.places["id"].map(each).fillna(0) for name, each in sums.items()})

    @cached_property
    def patients(self) -> pd.DataFrame:
        """A row per case, or per several if they are very many."""
        counts = self.table["cases"].to_numpy()
        kept = np.random.default_rng(0).binomial(counts, min(3000 / max(counts.sum(), 1), 1))
        return self.table.iloc[np.repeat(np.arange(len(counts)), kept)].drop(columns="cases")


def scattered(middle: tuple[float, float], size: float, crs: int | None, remote: tuple = ()) -> Callable:
    """Points in a square, the first of which are at the `remote` coordinates."""

    def draw(random: Random, count: int) -> gpd.GeoSeries:
        xy = middle + (random.random((count, 2)) - 0.5) * size
        xy[: len(remote)] = np.reshape(remote, (-1, 2))
        return gpd.GeoSeries.from_xy(*xy.T, crs=crs)

    return draw


def sprawl(random: Random, count: int) -> gpd.GeoSeries:
    """A town, and farms ever further out."""
    xy = random.normal(size=(count, 2)) * random.lognormal(7.5, 1.2, (count, 1))
    return gpd.GeoSeries.from_xy(*(xy + [500_000, 5_000_000]).T, crs=32633)


def squares(islands: int = 0) -> Callable:
    """A grid from 0, 0, with some squares moved out to sea."""

    def draw(random: Random, count: int) -> gpd.GeoSeries:
        x, y = np.divmod(np.arange(count) * 1.0, 5)
        x[count - islands :] += random.uniform(3, 200, islands)
        return gpd.GeoSeries(shapely.box(x, y, x + 1, y + 1))

    return draw


def lattice(random: Random, count: int) -> gpd.GeoSeries:
    return gpd.GeoSeries.from_xy(*np.divmod(np.arange(count), 5), crs=4326)


def level(random: Random, places: int, periods: int) -> np.ndarray:
    return np.ones((places, periods))


def rising(random: Random, places: int, periods: int) -> np.ndarray:
    """Growth by a factor of 3 to 1,000 over the study."""
    return level(random, places, periods) * np.geomspace(1, 10 ** random.uniform(0.5, 3), periods)


def wave(random: Random, places: int, periods: int) -> np.ndarray:
    """An epidemic that reaches each place in its own time, and may not have peaked."""
    peak = random.normal(random.uniform(0.5, 1.2), 0.1, (places, 1))
    return 0.02 + np.exp(-(((np.linspace(0, 1, periods) - peak) / 0.25) ** 2))


def outbreak(random: Random, places: int, periods: int) -> np.ndarray:
    """One place ends up with about half of all cases."""
    risk = level(random, places, periods)
    risk[random.integers(places), -periods // 4 :] = 4 * places
    return risk


def uneven(random: Random, places: int, periods: int) -> np.ndarray:
    return random.gamma(2, 1, (places, 1)) * random.gamma(3, 1, (places, periods))


_COUNTIES = scattered((-79.5, 35.5), 4, 4326)
_STATES = ((-157.9, 21.3), (-149.9, 61.2), (144.8, 13.5), (-66.1, 18.4))
_OVERSEAS = ((55.5, -21.1), (-61.6, 16.2), (-53.1, 3.9), (45.2, -12.8))


@dataclass(frozen=True)
class Shape:
    """A kind of study. Each draw varies the number of places and of cases round these."""

    ground: Callable[[Random, int], gpd.GeoSeries] = _COUNTIES
    risk: Callable[[Random, int, int], np.ndarray] = level
    places: int = 24
    periods: int = 20
    unit: str = "week"
    #: Cases in the mean place and period.
    cases: float = 5
    people: float = 50_000
    spread: float = 0.8
    #: Whether every place has the same shares of the ages, of which the first is exactly half.
    alike: bool = False
    #: Whether the table leaves out its zeros.
    sparse: bool = False

    def draw(self, random: Random) -> World:
        count = int(self.places * random.uniform(0.8, 1.25))
        places = gpd.GeoDataFrame({"id": np.arange(count) + 101}, geometry=self.ground(random, count))
        shares = [0.5, 0.3, 0.2] if self.alike else random.dirichlet([50, 30, 20], count)
        heads = np.round(10 * np.ceil(self.people / 10 * random.lognormal(0, self.spread, (count, 1))) * shares)
        mean = heads[:, :, None] * self.risk(random, count, self.periods)[:, None, :]
        mean *= self.cases * random.lognormal(0, 0.5) / len(AGES) / mean.mean()
        start = pd.Timestamp("2015-01-01") + pd.Timedelta(days=int(random.integers(365)))
        dates = pd.date_range(start, periods=self.periods, freq=_FREQUENCIES[self.unit])
        table = pd.MultiIndex.from_product([places["id"], AGES, dates], names=["id", "age", "date"]).to_frame(
            index=False
        )
        people = table.iloc[:: self.periods, :2].assign(census=int(random.integers(2010, 2021)), people=heads.ravel())
        table["cases"] = np.minimum(random.poisson(mean), heads[:, :, None] // self.periods).astype(int).ravel()
        return World(places, people, table[table["cases"] > 0] if self.sparse else table, self.unit)


SHAPES = {
    "Counties by week": Shape(),
    "Rare disease, zeros left out": Shape(cases=0.08, sparse=True, unit="month"),
    "Tiny places": Shape(people=150, spread=1.3, cases=0.3, sparse=True, ground=sprawl),
    "Short series, few places": Shape(places=6, periods=4, unit="year", cases=30),
    "Rising epidemic": Shape(risk=rising, unit="day", periods=30, cases=10, sparse=True),
    "Rising epidemic, large counts": Shape(risk=rising, unit="day", periods=45, cases=2000, people=1e7, places=10),
    "Short rising series": Shape(risk=rising, periods=6, cases=40),
    "Epidemic wave": Shape(risk=wave, periods=26, cases=20),
    "One large outbreak": Shape(risk=outbreak, cases=1, sparse=True),
    "Uneven risk, one age group half of each place": Shape(risk=uneven, alike=True, cases=2, sparse=True),
    "Squares with islands, no CRS": Shape(ground=squares(islands=3)),
    "States with Hawaii, Alaska and Guam": Shape(ground=scattered((-97, 38), 24, 4326, _STATES), places=40, periods=12),
    "France with its overseas regions": Shape(ground=scattered((2.5, 46.5), 9, 4326, _OVERSEAS), places=40, periods=12),
    "Ghana": Shape(ground=scattered((-1, 8), 5, 4326), unit="month"),
    "Whole degrees from 0, 0": Shape(ground=lattice, unit="day"),
    "Unit square, no CRS": Shape(ground=scattered((0.5, 0.5), 1, None)),
    "Local kilometres, no CRS": Shape(ground=scattered((25, 25), 50, None), places=12),
}
