"""``clusterscan demo``."""

from pathlib import Path

import click

import clusterscan as cs

from .console import Console, debug_option

_SOFTWARE = "clusterscan demo"


@click.command(short_help="Scan real data, and write a map and a GeoPackage.")
@click.option("--out", type=Path, default="demo", metavar="FOLDER", show_default=True, help="Where to write.")
@debug_option
def demo(out: Path, debug: bool) -> int:
    """Scan sudden infant deaths in the counties of North Carolina, 1974-78.

    Prints the clusters and a check of what they leave unexplained. Writes nc_sids.png and nc_sids.gpkg, replacing
    those of an earlier demo. It needs no network.
    """
    console = Console(as_json=False, debug=debug)
    with console.attempting():
        from matplotlib.figure import Figure

        from ..files import publish, require_room, staging, text_after
        from .showing import table_text

        out.mkdir(parents=True, exist_ok=True)
        picture = out / "nc_sids.png"
        ours = [picture] if text_after(picture, _SOFTWARE.encode(), 1) or _is_of_first_release(picture) else []
        require_room([picture], ours, overwrite=True)
        counties = cs.datasets.load("nc_sids")
        console.say(
            f"Sudden infant deaths in North Carolina, 1974-78: {counties['deaths74'].sum():,} deaths among "
            f"{counties['births74'].sum():,} births in {len(counties)} counties.\n"
            "The first scan after installing compiles its code, which takes a moment.\n"
        )
        clusters = cs.scan(counties, cs.Poisson("deaths74", population="births74"), id="fips", seed=1)
        named = clusters.assign(center=clusters["center"].map(counties.set_index("fips")["name"]))
        shown = ["cluster", "center", "n_locs", "observed", "expected", "rr", "llr", "p_value"]
        console.say(f"Clusters (Poisson model, circles, 999 replicates)\n{table_text(named[shown])}\n")
        shown = ["test", "stage", "statistic", "expected", "p_value"]
        console.say(
            "Autocorrelation of the residuals, before and after allowing for the significant clusters\n"
            f"{table_text(cs.diagnostics(clusters, seed=1)[shown])}\n"
        )
        # A figure of its own needs no display.
        figure = Figure(figsize=(9, 7), layout="constrained")
        cs.plot.clusters(clusters, ax=figure.add_subplot(), title="Sudden infant deaths, North Carolina, 1974-78")
        with staging(picture) as folder:
            figure.savefig(folder / picture.name, dpi=150, bbox_inches="tight", metadata={"Software": _SOFTWARE})
            publish(folder, picture, overwrite=True, ours=ours)
        console.wrote(picture)
        cs.export(clusters, layers := out / "nc_sids.gpkg", overwrite=True)
        console.wrote(layers)
    return console.finish()


def _is_of_first_release(picture: Path) -> bool:
    """Release 0.1 left no mark on its map, but wrote its GeoPackage straight after it."""
    from ..exporting.formats.geopackage import contents_of

    layers = picture.with_suffix(".gpkg")
    if not (picture.exists() and contents_of(layers).ours):
        return False
    return 0 <= layers.stat().st_mtime - picture.stat().st_mtime < 60
