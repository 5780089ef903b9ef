"""``clusterscan compile``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import click

import clusterscan as cs

from .console import Console, debug_option

_FEW: dict[str, Any] = {"replicates": 9, "seed": 1}


@click.command("compile", short_help="Compile everything now, so that no analysis has to wait.")
@debug_option
def compile_command(debug: bool) -> int:
    """Compile the code of the analyses, which otherwise happens at the first use of each kind.

    Run it once after installing or upgrading, such as when building a server's image. It takes a minute or two. The
    code is for this machine's processor, and is kept beside the package or in the folder $NUMBA_CACHE_DIR.
    """
    console = Console(as_json=False, debug=debug)
    with console.attempting():
        compile_all(lambda name: console.say(f"Compiling {name}"))
        console.say("Done.")
    return console.finish()


def compile_all(announce: Callable[[str], object] = lambda _: None) -> None:
    """Run a tiny analysis of each kind, and check that the code could be kept."""
    from ..engine.compiling import Callback, all_saved
    from ..engine.progress import listening
    from ..study.cautions import silenced

    with silenced(), listening(lambda *_: None):
        for name, analyses in _kinds():
            announce(name)
            for analysis in analyses:
                analysis()
    announce("the models' other options")
    for name in [each for each in dir(cs) if each[0].isupper()]:
        getattr(cs, name)  # A model's file loads on first use.
    for callback in Callback.instances:
        _ = callback.address
    if not all_saved():
        raise OSError("The compiled code could not be saved. Set NUMBA_CACHE_DIR to a writable folder that has room.")


def _kinds() -> Iterator[tuple[str, list[Callable[[], object]]]]:
    import numpy as np

    from ..engine.draws import compile_formats
    from ..results.access import record_of

    cases, counties = cs.datasets.load("burkitt"), cs.datasets.load("nc_sids")
    cases = cases.assign(young=cases.age < 7, band=cases.geometry.x // 30, one=1, part=cases.age / 7)
    cases = cases.assign(people=np.where(cases.index == 0, 300, 5))  # Over 255 in one place are counted in more bits.
    scan, years = partial(cs.scan, cases, **_FEW), cs.Time("date", "year")
    months = cs.Time("date", "month")
    sids = partial(cs.scan, counties, cs.Poisson("deaths74", population="births74"), **_FEW)

    def lanes() -> None:
        job: Any = record_of(sids()).analysis.stage.job
        compile_formats(job.null, job.windows.chains(np.arange(1)))

    varied = [cs.Poisson("deaths74", population="births74", dispersion=each) for each in ("estimate", "spatial")]
    yield "scans of counts", [sids, lanes, *(partial(cs.scan, counties, model, **_FEW) for model in varied)]
    models = [cs.Bernoulli("young"), cs.Bernoulli("one", population="people"), cs.Ordinal("band"), cs.Normal("age")]
    models += [cs.BetaBernoulli("young", odds_ratio=3, variance=0.8), cs.Exponential("age")]
    yield "scans of labels and values", [partial(scan, model) for model in models]
    people = counties.loc[np.arange(200) % 100, ["fips"]].assign(visits=1 + np.arange(200) % 7 // 3)
    events = partial(cs.scan, counties, id="fips", data=people, window=cs.Circle(0.05), **_FEW)
    kinds = cs.NegativeBinomial, cs.CompoundPoisson
    yield "scans of repeated events", [partial(events, kind("visits", population="births74")) for kind in kinds]
    dated: list[Any] = [cs.SpaceTimePermutation(), cs.SpaceTimePermutation(dispersion=1.5)]
    dated += [cs.Poisson("part", population="people"), cs.PoissonTrend("one", population="people")]
    yield "scans in time", [partial(scan, model, time=months, window=cs.Circle(0.05)) for model in dated]
    wide = cases.iloc[np.arange(300) % len(cases)].reset_index(drop=True)
    wide = wide.set_geometry(wide.translate(0.1, 0).where(wide.index >= len(cases), wide.geometry))
    windows = [partial(cs.scan, wide, cs.Bernoulli("young"), **_FEW), partial(sids, window=cs.Flexible(3))]
    windows += [partial(sids, max_share="20% of births79")]
    # The criterion scores only significant clusters.
    criterion = partial(scan, cs.Ordinal("band"), max_reported="mcs_p", alpha=0.5)
    yield "windows and size criteria", [*windows, criterion]
    near: dict[str, Any] = {"distance": 10, "interval": 180}
    tests = [
        partial(test, cases, "t", **_FEW) for test in (partial(cs.jacquez, k=3), cs.mantel, partial(cs.knox, **near))
    ]
    tests += [partial(cs.local_knox, cases, "t", **near)]
    tests += [partial(cs.prospective_knox, cases, "t", baseline=30, h=2.5, **near)]
    tests += [partial(test, counties, "deaths74", **_FEW) for test in (cs.local_moran, cs.getis_ord)]
    tests += [partial(cs.emerging_hot_spots, cases, time=years, cell=15, **_FEW)]
    yield "the classical tests", list(tests)
    hazard = cs.power.Cluster([0], rr=2)
    yield "simulated survival", [lambda: cs.power.simulate(cases, cs.Exponential("age"), hazard, datasets=1, seed=1)[0]]
