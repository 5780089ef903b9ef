"""The notebooks are committed without outputs, and run from top to bottom."""

import json
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

#: What each notebook's text tells the reader that it finds.
CLAIMS = {
    "1-first-scan": "assert len(significant) and len(cs.load('sids.gpkg')) == len(clusters)",
    "2-categories": "assert refined.reported_size < 0.4 and (refined.p_value <= 0.05).sum() > 1",
    "3-case-control": "assert clusters.p_value[0] <= 0.05 and clusters.geometry[0].contains(factory[0])",
    "4-repeated-events": (
        "poisson = cs.Poisson('visits', population='births74')\n"
        "wrong, right = (cs.scan(counties, each, data=patients, **scan).p_value[0] for each in (poisson, model))\n"
        "assert wrong <= 0.05 < right and 'Robeson' in set(clusters[clusters.p_value <= 0.05].members.id)"
    ),
    "5-daily-surveillance": (
        "assert 'Wayne' in set(today.head(1).members.id) and len(signals) and replayed.signalled[0].day == 16"
    ),
    "6-classical-tests": "assert cusum.alarm.any() and len(tests['Hot spots'])",
    "7-believable-signals": (
        "assert (plain.p_value <= 0.05).sum() > 1 and 'dispersion=' in plain.summary() and mended.p_value[0] > 0.05\n"
        "assert found.p_value[0] <= 0.05 and 'Wayne' in set(found.head(1).members.id)\n"
        "assert steady[0] <= 0.05 < steady[1] and late[0] <= 0.05 < late[1] and (sure.rr_fair < sure.rr).all()"
    ),
}


def test_every_notebook_has_a_claim_to_check():
    assert [path.stem for path in NOTEBOOKS] == list(CLAIMS)


@each_notebook
def test_notebook_holds_no_output(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
@each_notebook
def test_notebook_runs_without_warnings_and_finds_what_it_says(path, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # libpysal imports tqdm's widget, which warns where ipywidgets is not installed.
    texts = [output.get("text", "") for output in outputs]
    assert not [text for text in texts if "Warning" in text.replace("TqdmWarning", "")]
