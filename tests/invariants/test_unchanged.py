"""What must not matter to any analysis."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import shapely
from invariants.analyses import ANALYSES, ROW_WISE, ROWS, SCANS, findings, reference, run, towns

WHOLE = ["people", "cases", "grade"]
TEXT = ["key", "kind", "district"]
FORMS = {
    "shuffled, nullable, renamed geometry": lambda gdf: (
        gdf.sample(frac=1, random_state=1).rename_geometry("shape").convert_dtypes()
    ),
    "arrow, duplicate index": lambda gdf: gdf.assign(
        **gdf.drop(columns="geometry").convert_dtypes(dtype_backend="pyarrow")
    ).set_axis(np.arange(ROWS) % 5),
    "categorical, MultiIndex": lambda gdf: gdf.astype(
        dict.fromkeys([*WHOLE, *TEXT, "sick", "date"], "category")
    ).set_axis(pd.MultiIndex.from_product([list("fedcba"), range(6)])),
    "objects, text dates, id as index": lambda gdf: gdf.astype(
        {**dict.fromkeys([*WHOLE, *TEXT, "wait"], object), "date": str}
    ).set_index("key", drop=False)[::-1],
    "narrow numbers, zoned times, Z": lambda gdf: gdf.astype(
        {"people": "float32", "cases": "uint8", "grade": "int8", "sick": "uint8"}
    ).assign(date=gdf.date.dt.tz_localize("Asia/Tokyo"), geometry=gdf.force_3d(np.arange(ROWS) * 50)),
}
#: Their windows or grid follow the map's axes.
UPRIGHT = {"ellipse", "rectangle", "gam", "risk_surface", "category_surface"}
#: What they report depends on the draws, or on the order given to cases of one day.
BY_CHANCE = {"stone", "prospective_knox", "gini", "iterative", "diagnostics", "replay", "power"}


def assert_same(name, result, unit=1):
    assert len(reference(name))
    pd.testing.assert_frame_equal(findings(name, result, unit), reference(name), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "form", [*list(FORMS)[:3], *(pytest.param(each, marks=pytest.mark.slow) for each in list(FORMS)[3:])]
)
@pytest.mark.parametrize("name", ANALYSES)
def test_the_form_of_the_frame_does_not_matter_and_it_is_left_unchanged(name, form):
    gdf = FORMS[form](towns())
    before = gdf.copy()
    result = run(name, gdf)
    pd.testing.assert_frame_equal(gdf, before)
    assert gdf.attrs == {}
    assert_same(name, result)
    if name in ROW_WISE:
        assert result.index.equals(gdf.index)
    if name in SCANS:
        assert result.locations.index.equals(gdf.index)


@pytest.mark.parametrize("unit", [1e-4, pytest.param(3e3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ANALYSES)
def test_moving_and_scaling_the_map_do_not_matter(name, unit):
    gdf = towns()
    moved = gdf.set_geometry(gdf.translate(-7e3, 4e4).scale(unit, unit, origin=(0, 0)))
    assert_same(name, run(name, moved, unit), unit)


@pytest.mark.parametrize("name", sorted(ANALYSES.keys() - UPRIGHT - BY_CHANCE))
def test_rotating_the_map_changes_only_the_draws(name):
    """Replicates are dealt from west to east, so p-values, and how many clusters have p < 1, vary as with the seed."""
    gdf = towns()
    both = findings(name, run(name, gdf.set_geometry(gdf.rotate(117, origin=(0, 0))))), reference(name)
    rows = min(map(len, both))
    assert rows
    found, expected = (each[:rows].filter(regex="^(?!p_|pooled_p|recurrence|gi_bin|n_hot|n_cold)") for each in both)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", sorted(SCANS.keys() - {"flexible", "restricted", "network"}))
def test_a_polygon_stands_at_its_centroid(name):
    gdf = towns()
    halves = [
        shapely.box(
            gdf.geometry.x + side - 0.1, gdf.geometry.y - 0.1, gdf.geometry.x + side + 0.1, gdf.geometry.y + 0.1
        )
        for side in (-1, 1)
    ]
    assert_same(name, run(name, gdf.set_geometry(shapely.multipolygons(np.column_stack(halves)))))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_analyses_in_several_threads_do_not_disturb_each_other():
    gdf = towns()
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda analysis: analysis(gdf, 1), ANALYSES.values()))
    for name, result in zip(ANALYSES, results, strict=True):
        assert_same(name, result)
