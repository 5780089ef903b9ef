import datetime as dt
import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from satscan_studies import CASES, COUNTS, PLACES

import clusterscan as cs
from clusterscan.cli import main
from clusterscan.cli.days import period_of
from clusterscan.cli.plan import read_plan

SCAN = "scan places.gpkg --model poisson --cases cases --population people --id id --seed 1"
TODAY = dt.date(2024, 3, 6)  # a Wednesday
NIGHTLY = """
format = 1
output = "out/{today}.gpkg"

[files]
places = "places.gpkg"
cases = { path = "cases.csv", dayfirst = true }

[defaults]
seed = 1
replicates = 99

[[analysis]]
name = "outbreak"
gdf = "places"
data = "cases"
id = "id"
model = { type = "SpaceTimePermutation" }
time = { column = "date", unit = "month", max_length = 6, prospective = true }
period = "the 2 years to yesterday"
where = { sex = "f" }
history = "history.gpkg"

[[analysis]]
name = "totals"
method = "scan"
gdf = "places"
model = { type = "Poisson", cases = "cases", population = "people" }
window = { type = "Flexible", k = 4, graph = { type = "nearest", k = 3 } }
signal = false

[[analysis]]
method = "diagnostics"
clusters = "totals"

[[analysis]]
method = "moran"
gdf = "places"
column = "cases"
population = "people"

[[analysis]]
method = "shewhart"
data = "cases"
time = { column = "date", unit = "month" }
period = "2001 to last month"
baseline = "2001 to 2003"
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLACES.rename(columns={"people": "PEOPLE"}).to_file("places.gpkg")
    CASES[["id", "date", "sex"]].rename(columns=str.title).to_csv("cases.csv", index=False, date_format="%d/%m/%Y")
    return lambda line, *more: CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)


def test_help_and_version_load_no_heavy_library():
    code = "import sys; from clusterscan.cli import main\ntry: main(['-h'])\nfinally: print(list(sys.modules))"
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "Scan one map" in shown and "'numpy'" not in shown
    shown = subprocess.run([sys.executable, "-m", "clusterscan", "--version"], capture_output=True, text=True).stdout
    assert shown == f"clusterscan {cs.__version__}\n"


def test_scan_gives_what_python_gives(command):
    result = command(f"{SCAN} -o out/result.gpkg --json")
    document, direct = json.loads(result.stdout), cs.scan(PLACES, COUNTS, id="id", seed=1)
    rows = pd.DataFrame(document["analyses"][0]["rows"])
    assert (result.exit_code, document["signal"], document["format"]) == (0, True, 1)
    assert rows.p_gumbel.tolist() == direct.p_gumbel.tolist()
    assert rows.members[0] == direct[:1].members.id.tolist()
    assert cs.load("out/result.gpkg").llr.tolist() == direct.llr.tolist()


def test_exit_code_for_a_signal(command):
    assert command(f"{SCAN} --signal-code 3").exit_code == 3
    quiet = command(f"{SCAN} --signal-code 3 --replicates 9")
    assert (quiet.exit_code, quiet.stdout.splitlines()[0]) == (0, "clusters: no signal")


def test_scan_of_a_recent_period(command):
    line = "scan places.gpkg --data cases.csv --id id --model permutation --time date --unit week --prospective"
    result = command(f"{line} --today 2005-01-01 --min-recurrence 1 --json --period", "the 52 weeks to yesterday")
    (analysis,) = json.loads(result.stdout)["analyses"]
    assert analysis["period"] == ["2004-01-03", "2004-12-31"]
    assert analysis["notes"][0].startswith(f"{(CASES.date >= '2004-01-03').sum()} of 700 rows")
    assert (analysis["rows"][0]["end_time"], analysis["signal"]) == ("2004-12-31", True)


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        (SCAN.replace("cases cases", "cases caes"), 1, "Did you mean 'cases'"),
        (SCAN.replace("places.gpkg", "absent.gpkg"), 1, "absent.gpkg is not a file"),
        (f"{SCAN} -o places.gpkg", 1, "--overwrite"),
        (f"{SCAN} -o result.docx", 1, ".gpkg"),
        (f"{SCAN} --controls others", 2, "--controls does not go with --model poisson"),
        (f"{SCAN} --prospective", 2, "--prospective needs --time"),
        (f"{SCAN} --window rectangle", 2, "needs --width"),
        (f"{SCAN} --bogus", 2, "--bogus"),
        ("scan cases.csv --population people", 1, "--x and --y"),
        ("run cases.csv", 1, "Is this a parameter file?"),
    ],
)
def test_an_error_is_one_line(command, line, code, message):
    result = command(line)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (code, "", 1)
    assert result.stderr.startswith("Error: ") and message in result.stderr


def test_a_doubtful_column_stops_only_an_analysis_that_uses_it(command):
    Path("p.csv").write_text("X,Y,Ill,Seen\n0,0,1,01/02/2020\n1,0,1,02/03/2020\n5,5,0,03/04/2020\n7,5,0,03/04/2020\n")
    line = "scan p.csv --x x --y y --model bernoulli --cases ill"
    assert command(line).exit_code == 0
    assert "dayfirst" in command(f"{line} --time seen --unit month").stderr
    assert command(f"{line} --time seen --unit month --read dayfirst=true").exit_code == 0


def test_a_toml_file_runs_several_analyses_from_any_folder(command, tmp_path, monkeypatch):
    Path("nightly.toml").write_text(NIGHTLY)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    result = command("run ../nightly.toml --today 2005-01-01 --json --report report.html")
    assert result.exit_code == 0, result.stderr
    outbreak, totals, _, moran, chart = json.loads(result.stdout)["analyses"]
    time = cs.Time("date", "month", start="2003-01-01", end="2004-12-31", max_length=6, prospective=True)
    rows = CASES.query("sex == 'f' and date >= '2003'")
    direct = cs.scan(PLACES, cs.SpaceTimePermutation(), id="id", data=rows, time=time, replicates=99, seed=1)
    assert [(row["llr"], row["p_value"]) for row in outbreak["rows"]] == list(
        zip(direct.llr, direct.p_value, strict=True)
    )
    assert outbreak["rows"][0]["status"] == "new"
    assert (totals["signal"], totals["rows"][0]["p_value"]) == (False, 0.01)
    assert moran["rows"][0]["statistic"] == cs.moran(PLACES, "cases", population="people").statistic[0]
    assert len(chart["rows"]) == 48 and not any(row["signal"] for row in chart["rows"][:-1])
    assert len(cs.read(tmp_path / "out" / "2005-01-01.gpkg", layer="moran")) == 1
    assert "outbreak" in Path("report.html").read_text(encoding="utf-8")


def test_one_failure_does_not_stop_the_rest_and_outranks_a_signal(command):
    Path("nightly.toml").write_text(NIGHTLY.replace("k = 4, graph", "k = -4, graph"))
    result = command("run nightly.toml --today 2005-01-01 --json --signal-code 3")
    document = json.loads(result.stdout)
    assert result.exit_code == 1
    assert [each["name"] for each in document["analyses"]] == ["outbreak", "moran", "shewhart"]
    assert [each.partition(":")[0] for each in document["errors"]] == ["totals", "diagnostics"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format = 1"),
        ("format = 1", "format = 2", "later clusterscan"),
        ('column = "cases"', 'colum = "cases"', "Analysis 4.*Did you mean 'column'"),
        ('"moran"', '"morans"', "method must be one of"),
        ("replicates = 99", "replicate = 99", "Did you mean 'replicates'"),
        ('name = "totals"', 'name = "outbreak"', "twice"),
        ("to yesterday", "to tomorrow", "not a date"),
        ('"places.gpkg"', r'"C:\Users\x.gpkg"', "single quotes"),
    ],
)
def test_a_toml_file_is_checked_before_anything_runs(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(NIGHTLY.replace(old, new))
    with pytest.raises(cs.InputError, match=message):
        read_plan(tmp_path / "a.toml", TODAY)


def test_a_parameter_file(command):
    cs.satscan.write("theirs", PLACES, COUNTS, id="id")
    result = command("run theirs/analysis.prm --set MonteCarloReps=99 --set seed=5 --tables out/r --json")
    (analysis,) = json.loads(result.stdout)["analyses"]
    assert (analysis["seed"], analysis["rows"][0]["p_value"]) == (5, 0.01)
    assert Path("out/r.gis.txt").is_file()


def test_demo(command):
    result = command("demo --out shown")
    assert result.exit_code == 0 and "Anson" in result.stdout and "geary" in result.stdout
    assert Path("shown/nc_sids.png").read_bytes().startswith(b"\x89PNG")
    assert cs.load("shown/nc_sids.gpkg").p_value[0] == 0.001
    assert b"clusterscan demo" in Path("shown/nc_sids.png").read_bytes()
    Path("shown/nc_sids.png").write_text("my own map")
    assert "not as clusterscan wrote it" in command("demo --out shown").stderr


@pytest.mark.parametrize(
    ("words", "start", "end"),
    [
        ("the 365 days to yesterday", "2023-03-07", "2024-03-05"),
        ("1 day to Today", "2024-03-06", "2024-03-06"),
        ("the 2 weeks to last Wednesday", "2024-02-15", "2024-02-28"),
        ("the 12 months to last month", "2023-03-01", "2024-02-29"),
        ("from 2024-01 to 3 days ago", "2024-01-01", "2024-03-03"),
        ("last year", "2023-01-01", "2023-12-31"),
        ("2020 to 2021", "2020-01-01", "2021-12-31"),
    ],
)
def test_periods_in_words(words, start, end):
    assert tuple(map(str, period_of(words, TODAY))) == (start, end)


seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
days = st.sampled_from(["the 99999 years", "0 days", "3 weeks ago", "today", "9999", "0001", "last", "2024-02-30"])


@seeded
@given(st.lists(days | st.text(max_size=8), max_size=3).map(" to ".join))
def test_any_words_give_a_period_or_an_input_error(words):
    with suppress(cs.InputError):
        start, end = period_of(words, TODAY)
        assert start <= end


@seeded
@given(
    st.integers(0, NIGHTLY.count("\n")),
    st.sampled_from(["1", "true", "[]", "[[1]]", "{}", "{ a = 1 }", '""', '"\\u0000"', "2024-01-01", "nan"])
    | st.text(),
)
def test_any_toml_gives_a_plan_or_an_input_error(tmp_path_factory, number, value):
    lines = NIGHTLY.split("\n")
    lines[number] = f"{lines[number].partition('=')[0]} = {value}"
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes("\n".join(lines).encode())
    with suppress(cs.InputError):
        assert read_plan(path, TODAY).steps
