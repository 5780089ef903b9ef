"""The report's page."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from .. import plot
from .._version import __version__
from ..errors import InputError
from ..files import path_of, publish, require_room, staging, text_after
from ..plot.figures import named, off_screen
from ..plot.maps.findings import can_share, ground_of, share_ground
from ..results.naming import require_name
from ..results.styling import DISTINCT
from .methods import Bibliography
from .sections import Choices, Picture, Signals, section_of

_TITLE = "Cluster analysis"
_FOOTER = b"<footer>Made with clusterscan "


def report(
    results: pd.DataFrame | Mapping[str, pd.DataFrame],
    path: str | os.PathLike,
    *,
    title: str = _TITLE,
    notes: str = "",
    basemap: Any = False,
    overwrite: bool = False,
    include_input: bool = True,
    name: Hashable | None = None,
) -> Path:
    """Write one HTML page with each result's findings, map, table, members, charts, and methods with citations.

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
        Replace an earlier report. Any other file is never replaced. If writing fails, the file stays as it was.
    include_input : bool
        False leaves out the maps and members of points, and the ids, groups and dates of a local test's rows.
    name : str, optional
        A column with the places' names, to show in place of their ids. Names that repeat are followed by the id.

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
    write_report(
        results,
        path,
        title=title,
        notes=notes,
        basemap=basemap,
        overwrite=overwrite,
        include_input=include_input,
        name=name,
    )
    return Path(path)


def checked_name(path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is an HTML page, so its name must end in .html, unlike {path.name!r}.")
    return path


def earlier_report(path: Path) -> list[Path]:
    """The file, if it is one of our reports."""
    return [path] if text_after(path, _FOOTER, 1) else []


def write_report(
    results: pd.DataFrame | Mapping[str, pd.DataFrame],
    path: str | os.PathLike,
    signals: Sequence[Signals | None] = (),
    *,
    title: str = _TITLE,
    notes: str = "",
    basemap: Any = False,
    overwrite: bool,
    include_input: bool,
    name: Hashable | None = None,
) -> None:
    """`report`, for results that may each be judged by a rule for a signal."""
    target = path_of("path", path)
    checked_name(Path(path))
    require_room([target], earlier_report(target), overwrite=overwrite)
    results, choices = named(results), Choices(Bibliography(), basemap, None, include_input, name)
    require_name(results.values(), name)
    mapped = {key: result for key, result in results.items() if can_share(result) and choices.may_map(result)}
    together, overview = len(mapped) > 1 and share_ground(mapped.values()), None
    with off_screen():
        if together:
            choices = replace(choices, ground=ground_of(mapped.values()))
        if together and len(mapped) <= len(DISTINCT):
            overview = Picture.of(plot.layers(mapped, basemap=basemap, title=""), "What each analysis found.")
        sections = [
            section_of(str(heading), result, choices, rule)
            for (heading, result), rule in zip(results.items(), signals or [None] * len(results), strict=True)
        ]
    template = (resources.files(__package__) / "page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
        title=str(title),
        notes=[each for each in str(notes).split("\n\n") if each.strip()],
        overview=overview,
        sections=sections,
        references=choices.books.entries(),
        version=__version__,
    )
    with staging(target) as folder:
        (folder / target.name).write_text(page, encoding="utf-8", errors="replace")
        publish(folder, target, overwrite=overwrite, ours=earlier_report(target))
