"""Whatever the files hold, running them gives clusters or an InputError."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clusterscan as cs
from clusterscan.satscan.vocabulary import DEFAULTS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)

WORDS = [
    *("", "0", "1", "2", "3", "4", "5", "7", "-1", "0.5", "50", "y", "n", "1e99", "nan", "99999999999", "1,2", '"'),
    *("01", "02", "All", "2020", "2021/2", "2020/2/30", "2021/6/1", "0202/1/1", "9999/12/31", "unspecified", "<5"),
    *("a.cas", "a.geo", "a.pop", "..", "oneCount", "<id>", "²"),
]
cells = st.sampled_from(WORDS) | st.text(max_size=4)
lines = st.lists(st.lists(cells, max_size=5).map(" ".join), max_size=4).map("\n".join)
SOURCES = [f"CaseFile__Source{each}" for each in ("Type", "FieldMap", "Delimiter", "Grouper", "Skip")]
USES = [
    {},
    {"AnalysisType": 1},
    {"AnalysisType": 2},
    {"ModelType": 2},
    {"ModelType": 1, "ControlFile": "x"},
    {"CaseFile2": "x", "PopulationFile2": "a.pop"},
    *({"ModelType": each, "CaseFile": "x"} for each in (3, 4, 5, 7)),
    {"UseGridFile": "y", "GridFile": "x"},
    {"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "x"},
    {"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "x", "CoordinatesFile": ""},
    *(
        {"AnalysisType": each, "UseAdjustmentsByRRFile": "y", "AdjustmentsByKnownRelativeRisksFilename": "x"}
        for each in (1, 3)
    ),
]


@pytest.fixture(scope="module")
def attempt(lay_out, tmp_path_factory):
    folder = tmp_path_factory.mktemp("any") / "study"

    def run(files, **changes):
        with suppress(cs.InputError):
            clusters = cs.satscan.run(lay_out(folder, files, **changes), replicates=9, tables=folder / "out")
            assert clusters.p_value.between(0.1, 1).all()

    return run


@seeded
@given(st.dictionaries(st.sampled_from([*DEFAULTS, *SOURCES]), cells, max_size=3))
def test_any_settings(attempt, changes):
    attempt({}, **changes)


@seeded
@given(st.sampled_from(["a.prm", "a.cas", "a.geo", "a.pop"]), st.binary(max_size=40) | lines, st.booleans())
def test_any_content(attempt, lay_out, name, content, appended):
    attempt({name: lay_out.files.get(name, "") + content if appended and isinstance(content, str) else content})


@seeded
@given(st.sampled_from(USES), st.sampled_from(["", "01 02 1\n", "01 1 2021/1/1 1\n", "01 2 2020/1/1\n"]), lines)
def test_any_further_file(attempt, use, start, content):
    attempt({"x": start + content}, **use)
