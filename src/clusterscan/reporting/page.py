"""The report's page."""

import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from .. import plot
from .._version import __version__
from ..errors import InputError
from ..files import path_of, publish, refuse_existing, staging
from ..plot.figures import named, off_screen
from ..plot.significance_maps import ground_of, is_mappable, share_ground
from ..results.styling import DISTINCT
from .methods import Bibliography
from .sections import Picture, section_of


def report(
    results: pd.DataFrame | Mapping[str, pd.DataFrame],
    path: str | os.PathLike,
    *,
    title: str = "Cluster analysis",
    notes: str = "",
    basemap: Any = False,
    overwrite: bool = False,
) -> Path:
    """Write one HTML page with each result's findings, map, table, charts, and methods with citations.

    The page holds its pictures, runs no script and loads nothing, so it can be mailed, archived and printed. Its maps
    show every location, **which may be the homes of patients**.

    Parameters
    ----------
    results : Clusters, DataFrame or dict
        A scan, the frame of a test, or ``{heading: result}``. Several with maps also get one map together.
    path : str or Path
        Ending in .html.
    title, notes : str
        The heading, and plain text to go under it. A blank line starts a paragraph.
    basemap : bool, str or xyzservices.TileProvider
        As for `plot.clusters`.
    overwrite : bool
        Replace an existing file. If writing fails, it stays as it was.

    Returns
    -------
    Path
        `path`.

    Examples
    --------
    >>> import tempfile
    >>> import clusterscan as cs
    >>> clusters = cs.scan(cs.datasets.load("nc_sids"), cs.Poisson("deaths74", population="births74"), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "Kulldorff 1997" in cs.report(clusters, f"{folder}/sids.html").read_text(encoding="utf-8")
    True
    """
    target = path_of("path", path)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page, so its name must end in .html, unlike {Path(path).name!r}.")
    if not overwrite:
        refuse_existing([target])
    results, books = named(results), Bibliography()
    mapped = {name: result for name, result in results.items() if is_mappable(result)}
    together = len(mapped) > 1 and share_ground(mapped.values())
    ground, overview = ground_of(mapped.values()) if together else None, None
    with staging(target) as folder, off_screen():
        if together and len(mapped) <= len(DISTINCT):
            overview = Picture.of(plot.layers(mapped, basemap=basemap, title=""), "What each analysis found.")
        sections = [section_of(str(name), result, books, basemap, ground) for name, result in results.items()]
        template = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
        page = jinja2.Template(template, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
            title=str(title),
            notes=[each for each in str(notes).split("\n\n") if each.strip()],
            overview=overview,
            sections=sections,
            references=books.entries(),
            version=__version__,
        )
        (folder / target.name).write_text(page, encoding="utf-8", errors="replace")
        publish(folder, target, overwrite=overwrite)
    return Path(path)
