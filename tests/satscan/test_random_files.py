"""Several hundred seeded combinations of settings, run by both programs."""

import os

import pytest
from oracles.comparing import clusters_in, first_difference, maxima_differ, reason, run_satscan
from oracles.random_files import Files

import clusterscan as cs
from clusterscan.results.access import record_of

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif("SATSCAN" not in os.environ, reason="set SATSCAN to SaTScan's command-line program"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]


def compare(files, folder, clusters, record_property):
    theirs, ours = clusters_in(folder, "results"), clusters_in(folder, "ours")
    row = first_difference(theirs, ours)
    why = None if row is None else reason(files, theirs, ours, row)
    record_property("difference", why)
    assert row is None or why, f"{files.settings}\n{theirs[row:][:2].T}\n{ours[row:][:2].T}"
    assert not maxima_differ(folder, clusters) or files.replicates_differ


@pytest.mark.parametrize("seed", range(300))
def test_a_parameter_file_gives_satscans_clusters(seed, tmp_path, record_property):
    files = Files(seed)
    path = files.write(tmp_path)
    if failure := run_satscan(path):
        pytest.skip(f"SaTScan fails: {failure}")
    compare(files, tmp_path, cs.satscan.run(path, tables=tmp_path / "ours"), record_property)


@pytest.mark.parametrize("seed", range(300, 400))
def test_a_written_scan_means_the_same_to_satscan(seed, tmp_path):
    clusters = cs.satscan.run(Files(seed).write(tmp_path), replicates=0, max_reported=None)
    analysis, folder = record_of(clusters).analysis, tmp_path / "written"
    try:
        path = cs.satscan.write(folder, analysis.gdf, data=analysis.data, **clusters.settings | {"replicates": 999})
    except cs.InputError as error:
        assert "SaTScan's files cannot hold" in str(error)
        return
    assert not run_satscan(path)
    if analysis.time and analysis.time.seasonal:  # SaTScan leaves out the last month.
        return
    inexact = getattr(analysis.models[0], "census", None) is not None
    theirs, strong = clusters_in(folder, "results"), clusters.statistic[clusters.statistic > 0.001]
    # A census that is dated by a day or a step cannot be placed exactly.
    assert theirs["statistic"].tolist()[:1] == pytest.approx(strong.tolist()[:1], rel=0.05 if inexact else 1e-4)
