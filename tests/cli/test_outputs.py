"""What the command writes and prints: never over its inputs, with its notes, and without what is withheld."""

import inspect
import json
import os
import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from exporting import made

import clusterscan as cs
from clusterscan.cli import main
from clusterscan.study.cautions import doubt

AREAS = 'gdf = "{}"\nid = "code"\nmodel = {{ type = "Poisson", cases = "cases", population = "pop" }}\n'
DAILY = """gdf = "squares.gpkg"
data = "daily.csv"
id = "code"
model = { type = "Poisson", cases = "n", population = "pop" }
time = { column = "date", unit = "day", max_length = 5, prospective = true }
history = "history.gpkg"
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made.squares().to_file("squares.gpkg")
    made.daily({(14, 20): 8}, days=20).to_csv("daily.csv", index=False)

    def run(top, analysis, *options):
        defaults = "" if "knox" in analysis else "[defaults]\nseed = 1\nreplicates = 99\n"
        Path("job.toml").write_text(f"format = 1\n{top}\n{defaults}[[analysis]]\n{analysis}")
        return CliRunner().invoke(main, ["run", "job.toml", *options], catch_exceptions=False)

    return run


@pytest.mark.parametrize(
    ("output", "kind"),
    [
        ("daily.csv", "an input"),
        ("sub/../squares.gpkg", "an input"),
        ("hard.csv", "an input"),
        ("soft.csv", "an input"),
        ("flu.csv", "an input"),
        ("./history.gpkg", "a history"),
    ],
)
def test_an_output_that_is_an_input_or_a_history_stops_everything(run, output, kind, monkeypatch):
    os.link("daily.csv", "hard.csv")
    os.link("daily.csv", "flu_locations.csv")
    Path("soft.csv").symlink_to("daily.csv")
    monkeypatch.setattr("clusterscan.cli.executing._analysed", lambda *_, **__: pytest.fail("It ran."))
    result = run(f'output = "{output}"\noverwrite = true', DAILY)
    assert (result.exit_code, f"it is also {kind}" in result.stderr) == (1, True)
    assert not Path("history.gpkg").exists()


def test_our_own_export_is_not_replaced_while_it_is_the_input(run):
    cs.export(made.poisson(), "flu.geojson")
    result = run('output = "flu.geojson"', AREAS.format("flu_locations.geojson"), "--overwrite", "--no-input")
    assert "flu_locations.geojson would be written, but it is also an input" in result.stderr


def test_a_parameter_files_data_are_inputs(run):
    path = cs.satscan.write("prm", made.squares(), cs.Poisson("cases", population="pop"), id="code")
    Path("prm/input.cas").rename("prm/r.gis.txt")
    options = ["run", str(path), "--set", "CaseFile=r.gis.txt", "--tables", "prm/r"]
    assert "it is also an input" in CliRunner().invoke(main, options).stderr


@pytest.mark.parametrize("method", ["local_knox", "prospective_knox"])
@pytest.mark.filterwarnings("ignore:With times shuffled")
@pytest.mark.slow
def test_no_input_holds_for_a_local_test_in_every_output(run, method):
    made.patients().to_file("list.gpkg")
    analysis = f'method = "{method}"\ngdf = "list.gpkg"\ntime = "date"\ndistance = 2000\ninterval = 2\n'
    analysis += "baseline = 30" * (method == "prospective_knox")
    text = run('output = "out.gpkg"\nreport = "out.html"\ninclude_input = false', analysis)
    document = run("", analysis, "--json", "--no-input")
    assert (text.exit_code, document.exit_code) == (0, 0), text.stderr
    page = re.sub('base64,[^"]*', "", Path("out.html").read_text("utf-8"))
    for shown in (text.stdout, document.stdout, page, Path("out.gpkg").read_bytes().decode("latin-1")):
        assert "patient-" not in shown and "2024-03" not in shown
    assert ("There is no map" in page) and page.count("<img") == (method == "prospective_knox")
    assert [row["row"] for row in json.loads(document.stdout)["analyses"][0]["rows"]] == list(range(120))
    assert "patient-" in run("", analysis).stdout


def test_the_json_lists_each_clusters_cases_unless_the_input_is_left_out(run):
    first = json.loads(run("", DAILY, "--json").stdout)["analyses"][0]["rows"][0]
    assert (first["members"], first["cases"]) == (["0014"], [{"code": "0014", "date": "2024-03-20", "n": 9}])
    assert "cases" not in json.loads(run("", DAILY, "--json", "--no-input").stdout)["analyses"][0]["rows"][0]


@pytest.fixture
def doubtful(monkeypatch):
    read = cs.read

    def doubting(*args, **keywords):
        table = read(*args, **keywords)
        doubt(made.NOTE)
        return table

    doubting.__signature__ = inspect.signature(read)
    monkeypatch.setattr(cs, "read", doubting)


@pytest.mark.parametrize("analysis", [DAILY, 'method = "moran"\ngdf = "squares.gpkg"\ncolumn = "cases"\n'])
def test_a_doubt_about_a_file_stays_with_the_result(run, doubtful, analysis):
    text = run('output = "out.gpkg"', analysis + "where = { pop = 1000 }")
    assert f"Note: {made.NOTE}" in text.stdout
    assert made.NOTE in cs.load("out.gpkg").notes
    document = json.loads(run("", analysis + "where = { pop = 1000 }", "--json").stdout)
    assert document["analyses"][0]["notes"] == ["36 of 36 rows have pop = 1000."]
    assert made.NOTE in document["analyses"][0]["data_notes"] and made.NOTE in document["warnings"]


@pytest.mark.parametrize(("top", "options"), [("strict = true", []), ("", ["--strict"])])
def test_strict_fails_before_anything_is_written(run, doubtful, top, options):
    result = run(f'output = "out.gpkg"\n{top}', DAILY, *options)
    assert (result.exit_code, result.stderr) == (1, f"Error: {made.NOTE}\n")
    assert not Path("out.gpkg").exists() and not Path("history.gpkg").exists()


def test_strict_passes_sound_data(run):
    assert run("strict = true", DAILY).exit_code == 0


@pytest.mark.slow
def test_the_report_follows_the_rule_for_a_signal_and_keeps_the_notes(run, doubtful):
    result = run('report = "out.html"', DAILY + "signal = { min_recurrence = 1e15 }", "--json")
    row = json.loads(result.stdout)["analyses"][0]["rows"][0]
    assert row["p_value"] <= 0.05 and not row["signal"]
    page = Path("out.html").read_text("utf-8")
    assert '<p class="finding">No cluster meets the rule for a signal.</p>' in page
    assert '<tr style="font-weight' not in page
    assert f"<td>{re.search(r'once in ([^.]*[a-z])[.]', page)[1]}</td>" in page
    assert "<li>Column &#39;n&#39; never falls &amp; may be &lt;cumulative&gt;.</li>" in page


def test_the_report_of_a_test_follows_the_rule_too(run):
    run('report = "out.html"', 'method = "moran"\ngdf = "squares.gpkg"\ncolumn = "cases"\nsignal = { alpha = 0.001 }')
    page = Path("out.html").read_text("utf-8")
    assert '<p class="finding">Nothing meets the rule for a signal, a p-value of at most 0.001.</p>' in page
    assert '<tr style="font-weight' not in page
