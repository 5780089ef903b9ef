"""What SaTScan's files cannot hold."""

from dataclasses import MISSING, fields
from typing import Any

from ..errors import InputError
from ..scanning.analysis import Analysis
from .measures import family_of
from .vocabulary import Family

Settings = dict[str, Any]
#: The options of scans, models, windows and times that `write` expresses, or refuses in its own words.
_WRITTEN = """
    gdf data model id window time direction min_cases min_rr max_reported overlap alpha iterative sequential replicates
    seed episodes max_rr min_cases_low risk combine max_share addresses purely_spatial purely_temporal
    cases population expected strata population_data census trend known_risks adjust_places weekday controls
    categories count order values weights min_observations durations censored
    max_size max_radius centers penalty shapes angles graph lengths nearest
    column unit step start end max_length min_length prospective seasonal adjust_since labels leftover anchor
    starts_between ends_between
"""
_WINDOWS = ("Circle", "Ellipse", "Network", "Neighbors")


def lacks(feature: str) -> InputError:
    return InputError(f"SaTScan's files cannot hold {feature}.")


def code_of(codes: dict, value: object) -> int:
    return next(code for code, each in codes.items() if each == value)


def refuse_unheld(analysis: Analysis) -> None:
    """Any option that is not known to be written has to be at its default, so a new one is never lost in silence."""
    families = {family_of(model) for model in analysis.models}
    if analysis.window is not None and (name := type(analysis.window).__name__) not in _WINDOWS:
        raise lacks(f"a {name} window. Use one of {', '.join(_WINDOWS)}")
    specs: list[Any] = [analysis, *analysis.models, analysis.window, analysis.time]
    for spec in filter(None, specs):
        for field in (each for each in fields(spec) if each.name not in _WRITTEN.split()):
            value = getattr(spec, field.name)
            if field.default is MISSING or not isinstance(value, type(field.default)) or value != field.default:
                owner = "scan" if spec is analysis else type(spec).__name__
                raise lacks(f"{owner}({field.name}=), which SaTScan lacks. Leave it out, or use cs.export")
    model = analysis.models[0]
    stratified, weekday = getattr(model, "trend", None) == "stratified", getattr(model, "weekday", False)
    if Family.PERMUTATION in families and (analysis.purely_spatial or analysis.purely_temporal):
        raise lacks("purely spatial or temporal windows in the permutation model. Leave them out")
    if Family.POISSON in families and weekday is True:
        raise lacks("weekday=True in the Poisson model. SaTScan's adjustment is weekday='smoothed'")
    if stratified and (weekday or analysis.purely_temporal or analysis.window is None):
        raise lacks("a stratified trend with a weekday adjustment, or with windows of the whole area")
    if getattr(model, "adjust_places", False) and (analysis.purely_spatial or analysis.window is None):
        raise lacks("adjust_places with purely spatial windows, or in time alone")
