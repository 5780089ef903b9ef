"""clusterscan's messages speak of Python. These are the same messages in the words of the form."""

from __future__ import annotations

import re
from typing import Match

from .form import Form
from .questions import Choice

#: The questions that may stand for a keyword, where they are not simply its name in capitals.
_QUESTIONS = {
    "data": ["PLACES"],
    "time": ["DATE"],
    "column": ["FIELD"],
    "categories": ["CASES"],
    "values": ["CASES"],
    "durations": ["CASES"],
    "population": ["PLACE_POPULATION", "POPULATION"],
    "path": ["INPUT"],
}
_PHRASES = {
    r"pass graph=cs\.graphs\.nearest\(gdf\)": "choose nearest neighbours under “Neighbours”",
    r"use cs\.graphs\.nearest or cs\.graphs\.distance_band": "choose another kind of “Neighbours”",
    r"Call set_crs\(4326\), or state the true CRS": "Set the layer's CRS to EPSG:4326, or to its true one",
    r"\b(with|[Uu]se) (gdf\.)?set_crs(\([^()]*\))?": r"\1 QGIS's “Assign projection”",
    r"Call to_crs\(4326\)": "Reproject the layer to EPSG:4326",
    r"convert it with \.astype\('category'\)": "copy it to a text field",
    r"with (pd|pandas)\.to_(numeric|datetime)(\([^()]*\))?( and its format)?": "with QGIS's “Refactor fields”",
    r"\b(pass|Pass) (the cases|its other rows|the people's events) as data=": r"keep \2 in a layer of their own",
    r"or leave id out": "or leave id= blank",
    r"(Column |In )?'geometry'(?= has |,)": lambda found: "In the layer" if found[1] == "In " else "The layer",
    r"\b([Dd]rop) those rows": r"\1 those features",
    r"\bstart and end\b": "start= and end=",
    r"With cases=None": "With “Cases” left blank,",
    r"cs\.getis_ord": "“Hot spots”",
    r" to cs\.Time": "",
    r"\bSpaceTimePermutation\b": "The space-time permutation model",
    r"\b(Geo)?DataFrame\b|\bgdf\b": "layer",
    r"is open in another program, such as QGIS\. Close it there first\.": (
        "is open, perhaps in this project. Remove its layers, or choose another name."
    ),
    r" Add --debug to see where\.": " This is a fault in clusterscan. Please report it.",
    r"\bColumn\b": "Field",
    r"(?<!['\w])column(s?)\b(?!')": r"field\1",
}
_ROWS = re.compile(r"(?P<start>Column '(?P<column>[^']+)' has .*? in [\d,]+ )row(?P<s>s?): (?P<rows>\d+ \(.*)")
_KEYWORD = re.compile(r"\b(?:(?P<verb>[Pp]ass|[Aa]dd) )?(?P<name>[a-z_]+)=(?P<value>'[^']*'|\w+(?:\.\d+)?)?")
#: A keyword without "=" is known by its underscore, or by opening a complaint about its value.
_BARE = re.compile(
    r"(?<!['\w/\\.-])(?:[a-z]+_[a-z_]+(?![\w'.=/\\])|[a-z]+_[a-z_]+(?=\.(?: |$))|^[a-z]+(?= must | needs | is [\d-]))"
)


def reword(message: str, form: Form) -> str:
    message = _ROWS.sub(lambda found: _with_feature_ids(found, form), message)
    for copy in form.copies:
        message = message.replace(str(copy.path), copy.layer_name).replace(copy.path.name, copy.layer_name)
    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    message = _KEYWORD.sub(lambda found: _as_setting(found, form), message)
    return _BARE.sub(lambda found: _label(found[0], form) or found[0], message)


def _question(keyword: str, form: Form) -> str | None:
    """Of several, the one that was answered."""
    asked = [name for name in [*_QUESTIONS.get(keyword, []), keyword.upper()] if name in form.questions]
    return min(asked, key=lambda name: form[name] is None, default=None)


def _label(keyword: str, form: Form) -> str | None:
    name = _question(keyword, form)
    return name and form.label(name)


def _as_setting(found: Match[str], form: Form) -> str:
    name, value = _question(found["name"], form), found["value"]
    if name is None:
        return found[0]
    question, label = form.questions[name], form.label(name)
    verb = found["verb"] and ("Set " if found["verb"].istitle() else "set ")
    if value in (None, "True"):
        return (verb or "") + label
    if isinstance(question, Choice):
        value = next((f"“{text}”" for text, each in question.options.items() if repr(each) == value), value)
    return f"{verb}{label} to {value}" if verb else f"{label} = {value}"


def _with_feature_ids(found: Match[str], form: Form) -> str:
    """Rows are counted from 0 in the copy, which means nothing in a selection or a sorted table."""
    holders = [each for each in form.copies if found["column"] in each.columns + ["geometry"] * each.has_geometry]
    if len(holders) != 1:
        return f"{found['start']}row{found['s']}, counted from 0: {found['rows']}"
    (copy,) = holders

    def feature(row: Match[str]) -> str:
        return f"$id {copy.feature_ids[int(row[0])]}" if int(row[0]) < len(copy.feature_ids) else row[0]

    rows = re.sub(r"(?:^|(?<=\), ))\d+(?= \()", feature, found["rows"])
    return f"{found['start']}feature{found['s']}: {rows}"
