"""Colours and legend classes, shared by the plots and the exported map layers.

The colours are from Brewer's ColorBrewer schemes and from Okabe and Ito, which people with the common kinds of colour
blindness can tell apart.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Band(NamedTuple):
    """A class of a legend: the numbers above `low`, up to and including `high`, of rows with one of `values` if any."""

    label: str
    color: str
    low: float = -math.inf
    high: float = math.inf
    values: tuple[str, ...] = ()
    #: Classes of a higher rank are drawn over the others.
    rank: float = 0
    #: A point's shape, in matplotlib's letters, and its area against the usual.
    marker: str = "o"
    size: float = 1
    #: What stands for the colour in greyscale. With no grey, the class takes its place on a scale from light to dark.
    grey: str = ""
    hatch: str = ""


#: Values that are missing, and the thin lines between areas.
NO_DATA, BORDER = "#d9d9d9", "#969696"
#: Grey, and drawn hollow and dashed, so that it cannot be taken for a finding.
NOT_SIGNIFICANT = "#737373"
#: The outlines of significant clusters.
HIGH, LOW = "#67001f", "#053061"
#: One colour, point and pattern each for categories, series or tests.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
MARKERS = "o^sDvPX*"
HATCHES = ("///", "\\\\\\", "...", "---", "|||", "xxx", "ooo", "+++")

NEUTRAL = "#f7f7f7"
BLUES, REDS = ("#d1e5f0", "#92c5de", "#4393c3", "#2166ac"), ("#fddbc7", "#f4a582", "#d6604d", "#b2182b", "#67001f")
PURPLES = ("#f2f0f7", "#dadaeb", "#bcbddc", "#9e9ac8", "#756bb1", "#54278f")
_SHADES = {"high": ("#a50f15", "#de2d26", "#fc9272"), "low": ("#08519c", "#3182bd", "#9ecae1")}
_GREYS = {"high": ("#303030", "#686868", "#a8a8a8"), "low": ("#b0b0b0", "#d8d8d8", "#f4f4f4")}

#: With a rare disease most places have no case by chance, which must not look like a finding.
NO_CASES = Band("No cases", "#ece8dc", high=0, rank=-1, size=0.5, grey="#ffffff")


def blend(colors: Sequence[str], count: int) -> list[str]:
    """`count` colours, evenly from the first to the last."""
    channels = np.array([list(bytes.fromhex(each[1:])) for each in colors]).T
    places = np.linspace(0, len(colors) - 1, count)
    mixed = np.array([np.interp(places, range(len(colors)), each) for each in channels]).T
    return ["#" + bytes(each.round().astype(np.uint8)).hex() for each in mixed]


def _digits(cut: float) -> str:
    """Thirds and sixths are cut short; any other break is shown as it was given."""
    text = np.format_float_positional(cut, 6 if float(f"{cut:.6g}") == cut else 2, fractional=False, trim="-")
    return text.replace("-", "−")


def graded(cuts: Sequence[float], colors: Sequence[str]) -> list[Band]:
    """A class below, between and above some rising numbers."""
    words = [f"{_digits(low)} to {_digits(high)}" for low, high in itertools.pairwise(cuts)]
    words = [f"{_digits(cuts[0])} or less", *words, f"Over {_digits(cuts[-1])}"]
    edges = itertools.pairwise([-math.inf, *cuts, math.inf])
    return [
        Band(text, color, low, high, rank=rank)
        for rank, (text, color, (low, high)) in enumerate(zip(words, blend(colors, len(words)), edges, strict=True))
    ]


def ratios(cuts: Sequence[float]) -> list[Band]:
    """Blue below 1 and red above. A class that has 1 inside it is neutral, and those furthest from it lie on top."""
    bands = graded(cuts, [NEUTRAL])
    below, above = sum(band.high <= 1 for band in bands), sum(band.low >= 1 for band in bands)
    blues, reds = blend(BLUES[: max(below, 3)], below), blend(REDS[: max(above, 3)], above)
    colors = [*blues[::-1], *[NEUTRAL] * (len(bands) - below - above), *reds]
    return [
        band._replace(color=color, rank=abs(place - below) + place / 100)
        for place, (band, color) in enumerate(zip(bands, colors, strict=True))
    ]


#: Symmetric about 1 on the log scale. An infinite risk is in the last band.
RELATIVE_RISK = tuple(
    band._replace(label=band.label + words)
    for band, words in zip(
        ratios([1 / 2, 1 / 1.5, 1 / 1.2, 1.2, 1.5, 2]),
        [" (much lower)", "", "", " (about as expected)", "", "", " (much higher)"],
        strict=True,
    )
)


def risk_scale(risks: np.ndarray) -> Sequence[Band]:
    """The usual classes, or wider ones if those would put very different risks together."""
    top = risks[np.isfinite(risks)].max(initial=0)
    if top <= 5:
        return RELATIVE_RISK
    return ratios([0.1, 1 / 3, 1 / 1.5, 1.5, 3, *(cut for cut in (10, 30, 100, 300, 1000) if cut < top)])


def significance(alpha: float = 0.05, direction: str = "high", cuts: Sequence[float] | None = None) -> tuple[Band, ...]:
    """Classes of p-value in one hue, darkest first: red for "high", blue for "low".

    The last class is the grey one above `alpha`. A missing p-value is in no class.
    """
    limits = [*(limit for limit in cuts or (0.001, 0.01) if limit < alpha), alpha]
    shades, greys = (blend(each[direction][: len(limits)], len(limits)) for each in (_SHADES, _GREYS))
    marker, hatch = ("v", HATCHES[0]) if direction == "low" else ("o", "")
    bands = [
        Band(f"Significant (p ≤ {high:g})", color, low, high, rank=2 - high, marker=marker, grey=grey, hatch=hatch)
        for color, grey, low, high in zip(shades, greys, [-math.inf, *limits], limits, strict=False)
    ]
    return (*bands, Band(f"Not significant (p > {alpha:g})", NOT_SIGNIFICANT, alpha, math.inf))


def classify(values: ArrayLike, bands: Sequence[Band]) -> np.ndarray:
    """Each value's position in `bands`, which rise, or -1 where it is missing."""
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isnan(numbers), -1, np.searchsorted([band.high for band in bands], numbers))
