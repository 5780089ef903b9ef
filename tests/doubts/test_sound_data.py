"""A warning that cries wolf is a fault. The notebooks' own test refuses any warning."""

import importlib
import json
import sys

import pytest
from shared_data import SHARED, needs_shared

import clusterscan as cs
from studies.doubts.analyses import fit
from studies.doubts.faults import FAULTS
from studies.doubts.measuring import caught, false_doubts
from studies.doubts.worlds import SHAPES

pytestmark = pytest.mark.filterwarnings("error::clusterscan.errors.DataWarning")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_sound_data_set_of_each_shape(shape):
    assert false_doubts(shape, 1) == []


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_fewer_than_one_in_a_hundred_sound_data_sets(shape):
    assert len(false_doubts(shape, 101)) <= 1


@pytest.mark.parametrize("fault", FAULTS)
def test_the_study_catches_each_fault(fault):
    assert caught(FAULTS[fault], "Counties by week", 1) == [True]


def test_the_example_data():
    load = cs.datasets.load
    homicides = load("stl_homicides")
    counted = [
        (load("nc_sids"), "deaths74", "births74"),
        (load("nc_sids"), "deaths79", "births79"),
        (load("ny_leukemia"), "cases", "population"),
        *((homicides, f"homicides{year}", f"person_years{year}") for year in (79, 84, 88)),
    ]
    for areas, cases, people in counted:
        fit(areas, cs.Poisson(cases, population=people))
        cs.moran(areas, cases, population=people, replicates=0)
    fit(load("lucas_houses"), cs.Multinomial("garage"))
    fit(load("burkitt"), cs.SpaceTimePermutation(), time=cs.Time("date", "year"))
    cs.knox(load("burkitt"), "date", distance=10, interval=180, replicates=0)
    cs.shewhart(load("colorado_monthly"), "cases", time="month")


@needs_shared
def test_the_reference_cases(monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "reference")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cs, "scan", fit)
    cases = [json.loads(path.read_text()) for path in (SHARED / "reference").rglob("expected.json")]
    calls = [case["call"] for case in cases if "call" in case]
    assert calls
    for call in calls:
        importlib.import_module("inputs").evaluate(call, cs)
