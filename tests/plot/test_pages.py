"""Words and HTML: the summary, the notebook's table, the interactive map and the report."""

import html
import re
import shutil
import subprocess
from html.parser import HTMLParser

import folium
import pandas as pd
import pytest
from matplotlib import pyplot
from plot.scenes import HOSTILE, SCANS, daily, grid, people, scanned

import clusterscan as cs
from clusterscan.wording import number, p_number, span


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def reported(results, folder, **keywords):
    return Page(cs.report(results, folder / "report.html", **keywords).read_text(encoding="utf-8"))


def hostile():
    gdf = grid().assign(id=lambda gdf: gdf.id + HOSTILE, **{HOSTILE: HOSTILE})
    return cs.scan(gdf, cs.Poisson("cases", population="people"), id="id", replicates=99, seed=1)


def test_the_summary_gives_the_numbers():
    cases = grid().cases
    inside, expected = cases[grid().hot].sum(), cases.sum() / 9
    lines = scanned("circle").summary().splitlines()
    assert lines[1] == "1 cluster is significant at the 0.05 level."
    assert lines[2].startswith("Cluster 1 (p = 0.01): 4 locations within ")
    risk = inside / 4 / ((cases.sum() - inside) / 32)
    assert lines[2].endswith(f"{inside} observed against {expected:.1f} expected, a relative risk of {risk:.2f}.")
    assert "10 to 12 Mar 2024" in scanned("space_time").summary()


def test_the_summary_claims_no_more_than_it_knows():
    assert "not significant" in scanned("chance").summary()
    assert "not tested" in scanned("untested").summary()
    assert "No window qualified" in scanned("empty").summary()
    assert "holds 0 of the scan's" in scanned("circle").head(0).summary()
    assert "No cluster is significant at the 0.05 level among them" in scanned("multinomial").tail(1).summary()
    assert "no cluster can be significant" in cs.scan(**SCANS["circle"](), replicates=9).summary()


@pytest.mark.parametrize(
    ("name", "side"), [("both", "high rates"), ("normal", "low values"), ("ordinal", "later"), ("trend", "higher")]
)
def test_a_two_sided_scan_says_which_side(name, side):
    assert f"Cluster 1 ({side}" in scanned(name).summary()


def test_numbers_and_dates_as_text():
    assert [number(each) for each in (1234.5, 1.5, -0.01234, 7, float("inf"))] == ["1,234", "1.50", "−0.0123", "7", "∞"]
    assert [p_number(each) for each in (0.001, 0.0501, 0.04996, 0.999)] == ["0.001", "0.0501", "0.05", "0.999"]
    days = pd.to_datetime(["2020-01-01", "2020-12-31", "2021-02-28", "2021-03-02"])
    assert [span(days[0], end) for end in days[1:]] == ["2020", "Jan 2020 to Feb 2021", "1 Jan 2020 to 2 Mar 2021"]


def test_the_notebook_table_shows_users_columns_as_text():
    page = Page(hostile().assign(**{HOSTILE: HOSTILE})._repr_html_())
    assert page.text.startswith("Spatial Poisson scan")
    assert page.text.count(HOSTILE) == 1 + 2 * len(hostile())
    assert not page.all("img")
    assert "POLYGON" not in page.text
    assert sum("style" in row for row in page.all("tr")) == 1


def test_a_reshaped_frame_still_displays():
    clusters = scanned("circle")
    for frame in (
        clusters[["cluster", "geometry"]],
        clusters.set_index("center"),
        clusters.assign(cluster="a"),
        clusters.assign(p_value="small"),
        pd.concat([clusters, scanned("both")]),
    ):
        assert len(Page(frame._repr_html_()).all("tr")) > len(frame)


@pytest.mark.parametrize("keywords", [{"tooltip": HOSTILE}, {"column": "center"}, {"column": "rr", "popup": True}])
def test_the_interactive_map_keeps_text_as_text(keywords):
    source = hostile().explore(tiles=None, **keywords).get_root().render()
    decoded = source.replace("\\u0026", "&").replace("\\u003c", "<").replace("\\u003e", ">")
    assert HOSTILE in html.unescape(decoded)
    assert not any(part in decoded for part in ("<img", "{{7*7}}", "${a}"))


def test_tooltips_hold_results_and_no_other_input():
    source = scanned("bernoulli").explore(tiles=None).get_root().render()
    assert "In cluster 1: relative risk" in source
    assert "own note" not in source


def test_the_interactive_map_crosses_the_antimeridian_and_needs_no_crs():
    (_, west), (_, east) = scanned("antimeridian").explore(tiles=None).get_bounds()
    assert 178 < west < east < 184
    source = scanned("no_crs").explore().get_root().render()
    assert "L.CRS.Simple" in source
    assert "L.tileLayer(" not in source


def test_a_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    page = reported({HOSTILE: hostile()}, tmp_path, title=HOSTILE, notes=HOSTILE)
    assert page.text.count(HOSTILE) >= 6
    assert not page.all("script") + page.all("link")
    assert [image["src"][:22] for image in page.all("img")] == ["data:image/png;base64,"] * 2
    assert not pyplot.get_fignums()


def test_a_report_replaces_a_file_only_when_asked_and_finished(tmp_path):
    path, table = tmp_path / "report.html", pd.DataFrame({"a": [1]})
    path.write_text("mine")
    with pytest.raises(cs.InputError, match="not as clusterscan wrote it"):
        cs.report(table, path, overwrite=True)
    assert path.read_text() == "mine"
    path.unlink()
    old = cs.report(table, path, title="Earlier").read_bytes()
    with pytest.raises(cs.InputError, match="overwrite=True"):
        cs.report(table, path)
    with pytest.raises(cs.InputError, match="p_value"):
        cs.report(scanned("circle").drop(columns="p_value"), path, overwrite=True)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [old]
    assert "does not record" in reported(table, tmp_path, overwrite=True).text
    with pytest.raises(cs.InputError, match="must end in"):
        cs.report(table, tmp_path / "report.pdf")


def test_the_methods_cite_what_was_used_and_nothing_else(tmp_path):
    methods, _, entries = reported(scanned("ellipse"), tmp_path).text.rpartition("References")
    cited = set(re.findall(r"[A-Z][a-z]+(?: et al\.| and [A-Z][a-z]+)? \d{4}", methods.rpartition("Methods")[2]))
    assert cited == {"Kulldorff 1997", "Kulldorff et al. 2006", "Dwass 1957"}
    assert sorted(re.findall(r"(\d{4}); \d+", entries)) == ["1957", "1997", "2006"]


def test_a_local_tests_report_lists_none_of_the_input(tmp_path):
    text = reported(cs.local_knox(people(), "day", distance=900, interval=2).head(20), tmp_path).text
    assert "n_space" in text
    assert "own note" not in text
    assert "not corrected" in text


def test_a_loaded_result_reads_the_same(tmp_path):
    clusters = scanned("space_time")
    loaded = cs.load(cs.export(clusters, tmp_path / "all.gpkg"))
    assert loaded.summary() == clusters.summary()
    assert "<table" in cs.load(cs.export(clusters, tmp_path / "few.gpkg", include_input=False))._repr_html_()


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SCANS)
def test_every_model_and_window_can_be_shown(name, tmp_path):
    clusters = scanned(name)
    assert clusters.summary().splitlines()[1] in Page(clusters._repr_html_()).text
    assert "Locations" in clusters.explore(tiles=None, show="all").get_root().render()
    for draw in (cs.plot.significance, cs.plot.layers):
        draw(clusters).figure.canvas.draw()
    page = reported(clusters, tmp_path)
    assert page.all("img")
    assert not re.search(r"\b(nan|None|inf|NaT)\b", page.text)


@pytest.mark.slow
def test_every_classical_test_can_be_reported(tmp_path):
    areas, points, table = grid(), people(), grid().merge(daily())
    rates, close = {"population": "people", "seed": 1}, {"distance": 900, "interval": 2}
    time = cs.Time("day", "day", max_length=3, prospective=True)
    results = [
        *(test(areas, "cases", **rates) for test in (cs.moran, cs.geary, cs.local_moran)),
        cs.local_moran(table, "count", by="day", replicates=0),
        cs.join_counts(areas, "zone"),
        cs.besag_newell(areas, "cases", k=60, **rates),
        cs.gam(areas, "cases", radii=["60 km"], **rates),
        cs.tango(areas, "cases", scale=["50 km", "100 km"], **rates),
        cs.focused(areas, "cases", source=areas.head(1), **rates),
        cs.diagnostics(scanned("circle")),
        cs.cuzick_edwards(points, "ill", k=[1, 3]),
        cs.knox(points, "day", **close),
        cs.prospective_knox(points, "day", baseline=30, **close),
        cs.knox(points, "day", distance=[500, 900], interval=[1, 3]),
        cs.getis_ord(areas, "cases", **rates),
        cs.rates(areas, "cases", population="people"),
        cs.risk_surface(points, "grade", replicates=99, seed=1),
        cs.emerging_hot_spots(table, "count", id="id", time="day", replicates=99, seed=1),
        cs.anonymize(scanned("bernoulli"), min_count=30),
        cs.mantel(points, "day"),
        cs.jacquez(points, "day", k=2),
        *(test(table, "count", time="day", by="id") for test in (cs.dat, cs.larsen, cs.empty_cells, cs.cusum, cs.ewma)),
        cs.ears(table, "count", time="day", by="id"),
        cs.farrington([5, 7, 4, 6] * 12, season=12, years=3),
        cs.delays(pd.DataFrame({"a": [1, 2, 3, 4, 9], "b": [1, 3, 5, 5, 9]}), time=cs.Time("a", "step", reported="b")),
        cs.shewhart([[1, 2, 30], [2, 2, 2]]),
        cs.event_fit(pd.DataFrame({"visits": [1] * 50 + [2] * 9 + [5]}), "visits"),
        cs.replay(areas, cs.SpaceTimePermutation("count"), id="id", data=daily(), time=time, replicates=99, seed=1),
    ]
    page = reported(results, tmp_path)
    assert len(page.all("section")) == len(results)
    assert not re.findall(r"The setting .*|.* was run\.", page.text)
    assert not re.search(r"\b(nan|inf|NaT)\b", page.text)


@pytest.mark.parametrize("column", [None, pytest.param("rr", marks=pytest.mark.slow)])
def test_the_interactive_page_fetches_nothing_and_takes_a_users_layers(column):
    page = scanned("circle").explore(column)
    assert isinstance(page, folium.Map)
    folium.Marker([51, 11], popup="Clinic").add_to(page)
    parsed = Page(page.get_root().render())
    assert not [each for each in parsed.all("script") if "src" in each] + parsed.all("link")
    assert "Clinic" in parsed.text
    folium.Marker([51, 11], icon=folium.Icon()).add_to(page)
    assert "awesome-markers.js" in page.get_root().render()
    assert len(folium.Map().default_js) > 1


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed.")
def test_the_interactive_page_draws_when_opened_as_a_file(tmp_path, closed_port):
    # The address stands in for OpenStreetMap's, whose tiles a file must not ask for.
    tiles = f"http://127.0.0.1:{closed_port}/tile.openstreetmap.org/{{z}}/{{x}}/{{y}}.png"
    page = scanned("circle").explore(tiles=tiles, attr="Own")
    folium.Marker([51, 11], popup=folium.Popup("Clinic", show=True)).add_to(page)
    page.save(tmp_path / "map.html")
    quiet = ["--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    command = ["chromium", "--headless", *quiet, f"--user-data-dir={tmp_path}", "--dump-dom"]
    shown = Page(subprocess.run([*command, (tmp_path / "map.html").as_uri()], capture_output=True, text=True).stdout)
    classes = {name for _, attributes in shown.tags for name in attributes.get("class", "").split()}
    assert shown.all("canvas")
    assert {"clusterscan-legend", "leaflet-popup"} <= classes
    assert not [each for each in shown.all("img") if not each["src"].startswith("data:")]


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("clusterscan.reporting.sections.drawings_of", lambda *_: [])


@pytest.mark.usefixtures("without_pictures")
def test_a_report_names_the_members_and_tells_high_from_low(tmp_path):
    gdf = grid().assign(town=["Ely", "Ely", *(f"Town {each}" for each in range(2, 36))])
    clusters = cs.scan(gdf, cs.Poisson("cases", population="people"), id="id", direction="both", replicates=99, seed=1)
    text = reported(clusters, tmp_path, name="town").text
    assert "Cluster 1: 4 membersEly (c0), Ely (c1), Town 6, Town 7" in text
    assert "1High rates" in text
    assert "2Low rates" in text
    with pytest.raises(cs.InputError, match="Did you mean 'town'"):
        reported(clusters, tmp_path, name="twon", overwrite=True)


@pytest.mark.usefixtures("without_pictures")
def test_without_the_input_a_report_names_no_patient(tmp_path):
    gdf = people().assign(who=[f"patient-{each}" for each in range(150)])
    clusters = cs.scan(gdf, cs.Bernoulli("ill"), replicates=99, seed=1)
    assert "patient-" in reported(clusters, tmp_path, name="who").text
    text = reported(clusters, tmp_path, name="who", include_input=False, overwrite=True).text
    assert "patient-" not in text
    assert "Members" not in text


@pytest.mark.usefixtures("without_pictures")
def test_a_local_test_is_listed_strongest_first_and_told_in_prose(tmp_path):
    spots = cs.getis_ord(grid(), "cases", population="people", id="id", replicates=19, seed=1)
    text = reported(spots, tmp_path).text
    order = spots.assign(size=-spots.z.abs()).sort_values(["p_value", "size"])
    places = [text.index(f"{row.id}{number(row.statistic)}") for row in order.itertuples()]
    assert places == sorted(places)
    methods = text.rpartition("Methods")[2]
    assert "The population at risk was that in “people”." in methods
    assert " = " not in methods
