"""Work past a limit, or too large for memory, is refused with what to reduce."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import clusterscan as cs
from clusterscan.study import limits

PLACES = 30_000
RISK = {"cases": "one", "population": "people"}
STEPS = cs.Time("number", "step")


@cache
def places():
    number = np.arange(PLACES)
    table = {"number": number, "key": number, "one": 1, "people": 900, "odd": number % 2, "huge": 10**13}
    return gpd.GeoDataFrame(table, geometry=shapely.points(np.random.default_rng(0).random((PLACES, 2))))


def scan(model, **keywords):
    return cs.scan(places(), model, **keywords)


def over_time(model):
    cases = pd.DataFrame(places()[["key", "number", "one"]])
    return cs.scan(places().drop(columns="number"), model, id="key", data=cases, time=STEPS)


def censuses():
    table = pd.DataFrame({"key": 0, "people": 9, "day": np.arange(PLACES).astype("datetime64[D]")})
    return scan(cs.Poisson(**RISK, population_data=table, census="day"), id="key")


TOO_MUCH = {
    "periods": (lambda: scan(cs.Poisson(**RISK), time=cs.Time("number", "step", end=10**6)), "longer periods"),
    "step": (lambda: cs.Time("number", "step", step=10**19), "reduce it"),
    "categories": (lambda: scan(cs.Multinomial("number")), "Merge the rare ones"),
    "replicates": (lambda: scan(cs.Poisson(**RISK), replicates=10**7), "reduce it"),
    "cases": (lambda: scan(cs.Poisson("huge", population="people")), "Check its units"),
    "events": (lambda: scan(cs.CompoundPoisson("huge", population="people")), "Check its units"),
    "k": (lambda: cs.Flexible(63), "Reduce k"),
    "shapes": (lambda: cs.Ellipse(shapes=[1e300], angles=[2]), "The most is"),
    "poisson cells": (lambda: over_time(cs.Poisson(**RISK)), "longer periods"),
    "bernoulli cells": (lambda: over_time(cs.Bernoulli(**RISK)), "longer periods"),
    "trend cells": (lambda: scan(cs.PoissonTrend(**RISK), time=STEPS), "longer periods"),
    "permutation cells": (lambda: scan(cs.SpaceTimePermutation(), time=STEPS), "longer periods"),
    "permutation strata": (
        lambda: scan(cs.SpaceTimePermutation(strata="number"), time=cs.Time("odd", "step")),
        "fewer strata",
    ),
    "bernoulli strata": (lambda: scan(cs.Bernoulli("odd", strata="number")), "fewer strata"),
    "event strata": (lambda: scan(cs.NegativeBinomial("one", population="people", strata="number")), "fewer strata"),
    "event counts": (lambda: scan(cs.NegativeBinomial("number", population="people")), "per person"),
    "censuses": (censuses, "fewer distinct census dates"),
    "angles": (
        lambda: scan(cs.Poisson(**RISK), window=cs.Ellipse(shapes=range(2, 12), angles=[360] * 10)),
        "fewer shapes",
    ),
    "neighbours": (lambda: cs.cuzick_edwards(places(), "odd", k=20_000), "Reduce k"),
    "neighbours in time": (lambda: cs.jacquez(places(), "number", k=20_000), "Reduce k"),
    "circles": (lambda: cs.gam(places(), **RISK, radii=1e-6), "larger radii"),
    "series": (lambda: cs.dat(places(), "one", time="number", by="key"), "fewer series"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_with_what_to_reduce(name, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2**31)
    work, remedy = TOO_MUCH[name]
    with pytest.raises(cs.InputError, match=remedy):
        work()


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "LOCATIONS", PLACES - 1)
    with pytest.raises(cs.InputError, match="reduce it to 29,999"):
        scan(cs.Poisson(**RISK))


def test_a_containers_own_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_CONTAINER_LIMITS", [file := tmp_path / "memory.max"])
    file.write_text("max\n")
    limits.require_memory(2**27, "Use less.")
    file.write_text(f"{2**27}\n")
    with pytest.raises(cs.InputError, match="Use less"):
        limits.require_memory(2**27, "Use less.")


CAPPED = """
import resource, psutil, pytest, clusterscan as cs
from invariants.test_limits import TOO_MUCH
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**31,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for work, remedy in TOO_MUCH.values():
    with pytest.raises(cs.InputError, match=remedy):
        work()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces a cap on address space.")
def test_every_refusal_comes_before_a_real_cap_is_reached():
    subprocess.run([sys.executable, "-c", CAPPED], cwd=Path(__file__).parents[1], check=True)
