"""Results as one PNG file."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..errors import InputError
from ..files import path_of, publish, require_room, staging, text_after
from ..results.naming import holds_column, require_name
from ..results.privacy import may_locate_people
from ..results.styling import DISTINCT
from .figures import named, off_screen
from .maps.findings import can_share, share_ground
from .maps.layers import layers
from .usual import drawings_of, without_people

_DOTS_PER_INCH = 200
_STAMP = "clusterscan picture"


def is_picture(path: Path) -> bool:
    return path.suffix.lower() == ".png"


def earlier_picture(path: Path) -> list[Path]:
    """The file, if it is one of our pictures."""
    return [path] if text_after(path, f"tEXtSoftware\0{_STAMP}".encode(), 1) else []


def write_picture(
    results: pd.DataFrame | Mapping[str, pd.DataFrame],
    path: Path,
    *,
    overwrite: bool,
    include_input: bool,
    name: Hashable | None = None,
) -> Path:
    """The main picture of one result, or one map of several."""
    target = path_of("path", path)
    require_room([target], earlier_picture(target), overwrite=overwrite)
    results = named(results)
    require_name(results.values(), name)
    with off_screen():
        figure = np.ravel(_drawn(results, include_input, name))[0].figure
    with staging(target) as folder:
        about = {"Software": f"{_STAMP} {__version__}"}
        figure.savefig(folder / target.name, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight", metadata=about)
        publish(folder, target, overwrite=overwrite, ours=earlier_picture(target))
    return path


def _drawn(results: Mapping[str, Any], include_input: bool, name: Hashable | None) -> Any:
    mapped = {heading: result for heading, result in results.items() if can_share(result)}
    if not include_input and any(map(may_locate_people, mapped.values())):
        raise InputError(
            "The picture would show the input's points, which may be homes, and the input is to be left out. Write "
            "another format, or a picture of the clusters after cs.anonymize."
        )
    if len(results) > 1:
        if len(mapped) < len(results) or len(mapped) > len(DISTINCT) or not share_ground(mapped.values()):
            raise InputError(
                "These results cannot share one map. Give each analysis its own output, or write a report."
            )
        return layers(mapped)
    (result,) = results.values()
    if not (
        drawings := drawings_of(
            result if include_input else without_people(result), name if holds_column(result, name) else None
        )
    ):
        raise InputError("This result has no picture, only figures. Write it as .xlsx, .csv or a report.")
    return drawings[0].draw()
