"""A scan's places, windows and size limits as SaTScan's files and settings."""

from typing import Any

import numpy as np

from ..scanning.analysis import Analysis
from ..study.layout import Study
from ..windows.addresses import Addresses
from ..windows.centers import centers_of
from ..windows.ellipse import Ellipse
from ..windows.neighbors import Neighbors, listed_rows
from ..windows.network import Network
from .data_files import DataFiles
from .limits import Settings, code_of, lacks
from .saving import coordinates
from .vocabulary import ADDRESSES, METRES_PER_KM, PENALTIES


def space_settings(analysis: Analysis, source: DataFiles, files: dict[str, list]) -> Settings:
    """`files` gains the ones that the settings name."""
    window: Any = analysis.window
    if window is None:
        return {}
    study, ids, settings = analysis.stage.study, source.ids, _shares(analysis, source, files)
    if isinstance(window, Neighbors):
        if analysis.addresses:
            raise lacks("addresses together with listed neighbours")
        settings |= _neighbors(window, study, ids, files)
    if analysis.addresses:
        addresses = Addresses(study)
        study, (row, spot) = addresses.study, addresses.of_row.nonzero()
        names = np.array([f"address{each + 1}" for each in range(len(study.space))])
        files["input.loc"], ids = [ids[row], names[spot]], names[study.place]
        settings |= {"MultipleCoordinatesType": code_of(ADDRESSES, analysis.addresses)}
        settings |= {"MultipleLocationsFile": "input.loc"}
    space = study.space
    spherical = space.spherical and not isinstance(window, Ellipse)
    unit = 1.0 if not spherical else 1000.0 if isinstance(window, Network) else METRES_PER_KM
    place, once = coordinates if spherical else space.to_plane, np.sort(np.unique(ids, return_index=True)[1])
    files["input.geo"] = [ids[once], *place(space)[study.place[once]].T]
    settings |= {"CoordinatesFile": "input.geo", "CoordinatesType": int(spherical)}
    radii = {"": getattr(window, "max_radius", None)}
    if analysis.reported.radius is not None:
        narrowed: Any = analysis.reported.narrowed(window, study)
        radii["_Reported"] = narrowed.max_radius
    for ending, radius in radii.items():
        if radius is not None:
            if not (length := space.length("max_radius", radius) / unit):
                raise lacks("a radius of 0. Give one that is less than any distance between places")
            settings[f"UseDistanceFromCenterOption{ending}"] = True
            settings[f"MaxSpatialSizeInDistanceFromCenter{ending}"] = length
    if isinstance(window, Network):
        return settings | _network(analysis, ids[np.unique(study.place, return_index=True)[1]], unit, files)
    if (centers := centers_of(study, getattr(window, "centers", None))[0]) is not None:
        files["input.grd"] = list(place(centers).T)
        settings |= {"UseGridFile": True, "GridFile": "input.grd"}
    if isinstance(window, Ellipse):
        if window.penalty not in PENALTIES.values() or not 1 <= len(window.shapes) <= 10:
            raise lacks("a penalty other than 0, 0.5 or 1, or other than 1 to 10 shapes")
        settings |= {"SpatialWindowShapeType": 1, "NonCompactnessPenalty": code_of(PENALTIES, window.penalty)}
        settings |= {"EllipseShapes": window.shapes, "EllipseAngles": window.angles}
    return settings


def _shares(analysis: Analysis, source: DataFiles, files: dict[str, list]) -> Settings:
    """The limits on the size at risk and on a second population, for the windows and for what is reported."""
    stage, reported, largest = analysis.stage, analysis.reported, analysis.stage.layout.max_size
    at_risk = largest, min(reported.size if isinstance(reported.size, float) else 1, largest)
    limits = [next(iter(analysis.shares_of), None), reported.share_of]
    if len({each.column for each in limits if each}) > 1:
        raise lacks("shares of two different columns. Name one in max_share and max_reported")
    sizes = next((each.sizes(stage.study) for each in limits if each), None)
    scanned, shown = (each and each.share for each in limits)
    if analysis.time is not None and analysis.time.adjust_since is not None:
        # SaTScan then has no limit on the size at risk, so that size stands in as the second population.
        if sizes is None:
            sizes, (scanned, shown) = stage.fit.sizes, at_risk
        elif min(at_risk) < 1 or scanned is None:
            raise lacks("adjust_since with shares of two populations. Use max_share with max_size=1")
    settings: Settings = {"MaxSpatialSizeInPopulationAtRisk": 100 * at_risk[0]}
    if reported.narrows or isinstance(reported.size, float):
        settings |= {
            "UseReportOnlySmallerClusters": True,
            "MaxSpatialSizeInPopulationAtRisk_Reported": 100 * at_risk[1],
        }
    if sizes is None:
        return settings
    files["input.max"] = [source.ids[np.unique(stage.study.place, return_index=True)[1]], sizes]
    settings |= {"MaxCirclePopulationFile": "input.max", "UseMaxCirclePopulationFileOption": scanned is not None}
    settings["MaxSpatialSizeInMaxCirclePopulationFile"] = 100 * (scanned or 1)
    settings["UseMaxCirclePopulationFileOption_Reported"] = shown is not None
    return settings | {"MaxSizeInMaxCirclePopulationFile_Reported": 100 * min(shown or 1, scanned or 1)}


def _network(analysis: Analysis, ids: np.ndarray, unit: float, files: dict[str, list]) -> Settings:
    layout: Any = analysis.stage.layout
    while hasattr(layout, "inner"):
        layout = layout.inner
    links = layout.links.tocoo()
    once, alone = links.row < links.col, np.setdiff1d(np.arange(len(ids)), links.row)
    blank = [""] * len(alone)
    files["input.nwk"] = [
        [*ids[links.row[once]], *ids[alone]],
        [*ids[links.col[once]], *blank],
        [*map(str, links.data[once] / unit), *blank],
    ]
    return {"UseLocationsNetworkFile": True, "LocationsNetworkFilename": "input.nwk"}


def _neighbors(window: Neighbors, study: Study, ids: np.ndarray, files: dict[str, list]) -> Settings:
    """Ids that enter together become a meta location."""
    table = listed_rows(window, study).drop_duplicates(["list", "row"])
    if table["row"].nunique() < len(ids) or len(study.space) < len(ids):
        raise lacks("listed neighbours unless every place is in a list, and has coordinates of its own")
    entries = table.assign(id=ids[table["row"]]).groupby(["list", "rank"])["id"].agg(" ".join)
    groups = {each: f"group#{number + 1}" for number, each in enumerate(entries[entries.str.contains(" ")].unique())}
    files["input.nbr"] = [entries.map(lambda each: groups.get(each, each)).groupby("list").agg(" ".join).tolist()]
    settings: Settings = {"UseNeighborsFile": True, "NeighborsFilename": "input.nbr"}
    if groups:
        files["input.met"] = [list(groups.values()), list(groups)]
        settings |= {"UseMetaLocationsFile": True, "MetaLocationsFilename": "input.met"}
    return settings
