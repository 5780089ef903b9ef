"""How the files beside this one were made. Run it with release 0.1.1 installed, and never with a later one."""

import gzip
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from power import designs  # noqa: E402

import clusterscan as cs  # noqa: E402

DESIGNS = "poisson bump monthly trend controls prior labels fixed weekday streams weighted survival events_strata"
WINDOWS = [cs.Ellipse(), cs.Flexible(4), cs.Network(), cs.Rectangle(2, 2), cs.Zones("region")]


def partial_months():
    """0.1.1 took the first and the last month for whole ones."""
    days = pd.date_range("2023-01-25", "2023-06-04")
    table = pd.MultiIndex.from_product([designs.areas().id[:5], days], names=["id", "day"]).to_frame(index=False)
    model, time = cs.Poisson(population="people"), cs.Time("day", "month")
    return cs.scan(designs.areas()[:5], model, id="id", data=table, time=time, replicates=19, seed=1)


def facts(clusters):
    """What a scan's attributes gave, as plain frames."""
    found = {"members": clusters.members, "locations": clusters.locations, "cases": clusters.cases}
    return {**found, "table": gpd.GeoDataFrame(clusters), "simulated": clusters.simulated}


def main():
    assert cs.__version__ == "0.1.1"
    scans, studies = {"partial": partial_months()}, {}
    for name in DESIGNS.split():
        design = designs.DESIGNS[name]()
        simulation = cs.power.simulate(**design, datasets=4, seed=1)
        study = cs.power.evaluate(simulation, replicates=19)
        studies[name] = study, study.trials(), simulation[3]["data"]
        scans[name] = cs.scan(**simulation[0], replicates=19)
    for window in WINDOWS:
        scans[type(window).__name__] = cs.scan(**studies["poisson"][0]._simulation[0], window=window, replicates=19)
    cs.export({"partial": scans["partial"]}, HERE / "partial-months.gpkg", overwrite=True)
    scans["loaded"] = cs.load(HERE / "partial-months.gpkg", layer="partial")
    with tempfile.TemporaryDirectory() as folder:
        bare = cs.load(cs.export(scans["poisson"], f"{folder}/bare.gpkg", include_input=False))
    local = cs.local_moran(designs.areas(), "cases", population="people", alpha=0.01, replicates=199, seed=1)
    kept = {"scans": {name: (each, facts(each)) for name, each in scans.items()}, "studies": studies}
    (HERE / "results.pickle.gz").write_bytes(gzip.compress(pickle.dumps({**kept, "bare": bare, "local": local})))

    areas = designs.areas()
    pd.DataFrame(areas).assign(geometry=None, x=areas.geometry.x * 1000, y=areas.geometry.y * 1000).drop(
        columns="geometry"
    ).round(1).to_csv(HERE / "areas.csv", index=False)
    designs.line_list().to_csv(HERE / "cases.csv", index=False)
    command = [sys.executable, "-m", "clusterscan", "run", "analysis.toml", "--json"]
    (HERE / "output.json").write_bytes(subprocess.run(command, cwd=HERE, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    main()
