import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from satscan_studies import COUNTS, PLACES

import clusterscan as cs

# 35 of 50 cases, in 2 of 5 equal places and 365 of 731 days.
EXPECTED = 50 * 2 / 5 * 365 / 731
LLR = 35 * math.log(35 / EXPECTED) + 15 * math.log(15 / (50 - EXPECTED))


def assert_usual(clusters):
    assert clusters.llr[0] == pytest.approx(LLR)
    assert clusters.members.query("cluster == 1").id.tolist() == ["01", "02"]
    assert clusters.start_time[0] == pd.Timestamp("2021-01-01")


@pytest.mark.filterwarnings("error")
def test_runs_and_writes_nothing(prm):
    path = prm(ResultsFile="out.txt", SaveSimLLRsASCII="y", EmailAlwaysSummary="y", LaunchMapViewer="y")
    before = sorted(path.parents[2].rglob("*"))
    assert_usual(cs.satscan.run(path))
    assert sorted(path.parents[2].rglob("*")) == before


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", "\t").replace("\n", "\t\t\n\n").encode(),
        lambda text: text.replace(" ", ",").encode(),
    ],
    ids=["windows", "utf-16", "tabs", "commas"],
)
def test_files_as_people_save_them(prm, lay_out, save):
    path = prm({name: save(text) for name, text in lay_out.files.items()}, CaseFile__SourceDelimiter='" "')
    path.write_bytes(save(path.read_text().replace('" "', "").replace("a comment", "comment")))
    assert_usual(cs.satscan.run(path))


def test_tabs_where_a_space_is_declared(prm, lay_out):
    cases = lay_out.files["a.cas"].replace(" ", "\t")
    assert_usual(cs.satscan.run(prm({"a.cas": cases}, CaseFile__SourceType=0, CaseFile__SourceDelimiter='" "')))


@pytest.mark.parametrize("date", ["2021-03-04", "3/4/2021", "03-04-2021", "21/3/4", "2021.3.4", "2021-03-04T10:00"])
def test_date_formats(prm, lay_out, date):
    clusters = cs.satscan.run(prm({"a.cas": lay_out.files["a.cas"].replace("2021/3/4", date)}))
    assert clusters.cases.date.min() == pd.Timestamp("2021-03-04")


@pytest.mark.parametrize(("precision", "date"), [(1, "2021"), (1, "21"), (2, "2021/03"), (2, "03-2021")])
def test_years_and_months(prm, lay_out, precision, date):
    files = {"a.cas": lay_out.files["a.cas"].replace("2021/3/4", date)}
    assert_usual(cs.satscan.run(prm(files, PrecisionCaseTimes=precision)))
    with pytest.raises(cs.InputError, match="less precise"):
        cs.satscan.run(prm(files))


def test_generic_time(prm, lay_out):
    files = {"a.cas": "01 20 -1\n02 15 -1\n03 15 -2\n", "a.pop": lay_out.files["a.pop"].replace("2020", "unspecified")}
    clusters = cs.satscan.run(prm(files, PrecisionCaseTimes=4, TimeAggregationUnits=4, StartDate=-2, EndDate=-1))
    assert (clusters.start_time[0], clusters.observed[0], clusters.expected[0]) == (-1, 35, pytest.approx(10))


def test_an_undeclared_header_is_named(prm, lay_out):
    with pytest.warns(UserWarning, match="Line 1 of a.cas was read as a header"):
        assert_usual(cs.satscan.run(prm({"a.cas": "fips cases date\n" + lay_out.files["a.cas"]})))


@pytest.mark.parametrize("count", ["<5", "NA", "five", "1,5", "2.5", "-1"])
def test_a_bad_count_on_the_first_line_is_no_header(prm, lay_out, count):
    with pytest.raises(cs.InputError, match=r"a\.cas.*'count'.*1 \("):
        cs.satscan.run(prm({"a.cas": f"01 {count} 2021/1/1\n" + lay_out.files["a.cas"]}))


@pytest.mark.filterwarnings("error")
def test_csv_sources_with_a_field_map(prm, lay_out):
    rows = [line.split() for line in lay_out.files["a.cas"].splitlines()]
    cases = "".join(f'"Smith; J";{date};{place}\n' * int(count) for place, count, date in rows)
    path = prm(
        {"a.csv": "Weekly extract\nname;onset;fips\n" + cases, "a.pop": "".join(f"1000,0{n}\n" for n in range(1, 6))},
        **{"CaseFile": "a.csv", "CaseFile__SourceType": 0, "CaseFile__SourceFieldMap": "3,oneCount,2,,,"},
        **{"CaseFile__SourceDelimiter": ";", "CaseFile__SourceGrouper": '"', "CaseFile__SourceSkip": 1},
        **{"CaseFile__SourceFirstRowHeader": "y", "PopulationFile__SourceFieldMap": "2,unspecifiedPopDate,1"},
        PopulationFile__SourceDelimiter=",",
    )
    assert_usual(cs.satscan.run(path))


def test_shapefile_and_dbase_sources(prm):
    path = prm(
        **{"CoordinatesFile": "a.shp", "CoordinatesFile__SourceType": 2, "CoordinatesType": 1},
        **{"CoordinatesFile__SourceFieldMap": "2,shapeX,shapeY", "PopulationFile": "a.dbf"},
        **{"PopulationFile__SourceType": 1, "PopulationFile__SourceFieldMap": "2,unspecifiedPopDate,1"},
    )
    points = gpd.points_from_xy([100, 101, 105, 109, 109.5], [0, 0.1, 5, 1, 7], crs=4326)
    places = gpd.GeoDataFrame({"people": 1000, "code": ["01", "02", "03", "04", "05"]}, geometry=points)
    places.to_file(path.with_suffix(".shp"))
    clusters = cs.satscan.run(path)
    assert_usual(clusters)
    assert clusters.locations.geometry.x.tolist() == places.geometry.x.tolist()


def test_line_list_columns_are_not_covariates(prm, lay_out):
    tags = "<identifier> <count> <date> <linelist>\nfips n onset name\n"
    assert_usual(cs.satscan.run(prm({"a.cas": tags + lay_out.files["a.cas"].replace("\n", " x\n")})))


@pytest.mark.parametrize("folder", [".", "inputs", "../data", ".."])
def test_a_file_from_another_computer_is_found_and_named(prm, folder):
    path = prm(CaseFile=r"C:\Users\someone\My data\A.CAS")
    (path.parent / folder).mkdir(exist_ok=True)
    (path.parent / "a.cas").rename(path.parent / folder / "a.cas")
    with pytest.warns(UserWarning, match=r"is not there, so .*a\.cas was used"):
        assert_usual(cs.satscan.run(path))


def test_two_candidates_are_told_apart_by_their_folder_or_refused(prm, lay_out):
    path = prm(CaseFile="/home/someone/new/b.cas")
    for folder, text in (("old", "03 9 2020/1/1"), ("new", lay_out.files["a.cas"])):
        (path.parent / folder).mkdir()
        (path.parent / folder / "b.cas").write_text(text)
    with pytest.warns(UserWarning, match="was used"):
        assert_usual(cs.satscan.run(path))
    with pytest.raises(cs.InputError, match="could be"):
        cs.satscan.run(path, CaseFile="D:/b.cas")
    with pytest.raises(cs.InputError, match=r"no c\.cas"):
        cs.satscan.run(path, CaseFile="D:/c.cas")


@pytest.mark.parametrize(
    "settings",
    [
        {"IterativeScan": "y"},
        {"PerformPowerEvaluation": "y", "PowerEvaluationsMethod": 1},
        {"IsotonicScan": 1, "AnalysisType": 1},
        {"TimeTrendAdjustmentType": 1},
        *({"ModelType": each} for each in (6, 8, 9, 10)),
        {"Version": "8.0.0"},
        {"SomeLaterFeature": "y", "Version": "10.4.0"},
        {"RiskThresholdHighClusters": 0.5, "RiskLimitHighClusters": "y"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_what_we_lack_is_refused_by_name(prm, settings):
    with pytest.raises(cs.InputError, match=next(iter(settings))):
        cs.satscan.run(prm(**settings))


def test_settings_with_no_effect_on_this_analysis_pass(prm):
    path = prm(AnalysisType=1, IncludePurelySpatial="y", TimeTrendAdjustmentType=3, SomeLaterFeature="n")
    assert cs.satscan.run(path).observed[0] == 37


@pytest.mark.parametrize(
    "settings",
    [
        {"PurposeLocationsNetworkFile": 1, "DrilldownClusterPvalueCutoff": 0.05, "ProspectiveFrequency": 0},
        {"IsotonicScan": 1, "CalculateOliveira": "y", "UseMetaLocationsFile": "y", "TimeTrendType": 1},
        {"RiskLimitLowClusters": "y", "RiskThresholdLowClusters": 7, "MinimumCasesInLowRateClusters": 9},
    ],
)
def test_a_setting_that_cannot_affect_the_analysis_never_stops_it(prm, settings):
    assert_usual(cs.satscan.run(prm(**settings)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"MonteCarloRep": 0}, "Did you mean MonteCarloReps"),
        ({"MinimumCasesInHighRateClusters": 500, "Version": "9.4.4"}, "newer than its Version"),
        ({"PerformPowerEvaluation": "y"}, "without its power evaluation"),
        ({"PerformStandardDrilldown": "y"}, "drill_down"),
    ],
)
def test_what_is_passed_over_is_named(prm, settings, message):
    with pytest.warns(UserWarning, match=message):
        assert_usual(cs.satscan.run(prm(**settings)))


def test_older_files_list_a_cases_addresses_with_its_coordinates(prm, lay_out):
    clusters = cs.satscan.run(prm({"a.geo": lay_out.files["a.geo"] + "02 -0.1 0\n"}, MultipleCoordinatesType=1))
    assert (clusters.observed[0], clusters.radius[0]) == (35, pytest.approx(0.1))


def test_a_trend_in_generic_time_is_in_percent_per_step(prm):
    files = {"a.cas": "01 20 4\n02 9 1\n03 8 2\n", "a.pop": "".join(f"0{each} 1 1000\n" for each in range(1, 6))}
    generic = {"PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 1, "EndDate": 4}
    clusters = cs.satscan.run(prm(files, **generic, TimeTrendAdjustmentType=2, TimeTrendPercentage=100))
    assert clusters.query("observed == 20").expected.item() == pytest.approx(37 / 5 * 8 / 15)


def test_gini_clusters_of_two_data_sets(prm):
    path = prm(AnalysisType=1, ReportGiniClusters="y", CaseFile2="a.cas", PopulationFile2="a.pop")
    assert cs.satscan.run(path, MultipleDataSetsPurposeType=1).loc[0, ["observed", "gini"]].tolist() == [74, True]


@pytest.mark.parametrize(
    ("line", "setting"),
    [("09 7 2021/1/1", "GeographicalCoordinatesCheckType"), ("01 7 2019/1/1", "StudyPeriodCheckType")],
)
def test_stray_lines_are_refused_or_counted(prm, lay_out, line, setting):
    path = prm({"a.cas": lay_out.files["a.cas"] + line})
    with pytest.raises(cs.InputError, match=rf"a\.cas.* 7 \(.*{setting}=1"):
        cs.satscan.run(path)
    with pytest.warns(UserWarning, match="1 of the 7 lines"):
        assert_usual(cs.satscan.run(path, **{setting: 1}))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.geo": "01 0 0 1\n02 1 1 2"}, "third coordinate"),
        ({"a.geo": "01 0 0\n01 1 1"}, "other coordinates"),
        ({"a.cas": "01 3 2021/1/1 male"}, "1 covariates"),
        ({"a.cas": "01 3 31/1/2021"}, "not dates"),
        ({"a.cas": "01 3 2021/1/1\n02 3"}, "'date' has no value"),
    ],
)
def test_bad_data_is_explained(prm, files, message):
    with pytest.raises(cs.InputError, match=message):
        cs.satscan.run(prm(files))


def test_an_empty_case_file_is_no_silent_all_clear(prm):
    with pytest.warns(UserWarning, match="counts nobody"):
        assert cs.satscan.run(prm({"a.cas": ""})).empty


def test_a_code_page_can_be_named(prm, lay_out):
    path = prm({name: text.replace("03 ", "東京 ").encode("cp932") for name, text in lay_out.files.items()})
    with pytest.raises(cs.InputError, match="encoding="):
        cs.satscan.run(path)
    assert "東京" in cs.satscan.run(path, encoding="cp932").locations.id.tolist()


def test_overrides(prm):
    clusters = cs.satscan.run(prm(), replicates=9, seed=4, MaxSpatialSizeInPopulationAtRisk=25)
    assert (len(clusters.simulated), clusters.settings["seed"], clusters.n_locs[0]) == (9, 4, 1)
    with pytest.raises(cs.InputError, match="Did you mean EndDate"):
        cs.satscan.run(prm(), EndDat="2021")


def test_a_missing_census_line_counts_as_nobody(prm, lay_out):
    people = lay_out.files["a.pop"].replace("2020", "2010") + "".join(f"0{n} 2030 1000\n" for n in range(1, 5))
    with pytest.warns(UserWarning, match="counts as 0"):
        clusters = cs.satscan.run(prm({"a.pop": people}, AnalysisType=1))
    expected = clusters.locations.expected
    assert expected[4] / expected[0] == pytest.approx(9.5 / 20, abs=1e-3)


def test_dated_adjustments_in_space_weigh_by_person_time(prm):
    files = {"a.adj": "01 3 2021 2021\nAll 5\n"}
    path = prm(files, AnalysisType=1, UseAdjustmentsByRRFile="y", AdjustmentsByKnownRelativeRisksFilename="a.adj")
    expected = cs.satscan.run(path).locations.expected
    assert expected[0] / expected[1] == pytest.approx((366 + 3 * 365) / 731)


def test_a_network_needs_no_coordinates(prm):
    files = {"a.nwk": "01 02 1\n02 03 5\n03 04 2\n04 05 3\n"}
    path = prm(files, CoordinatesFile="", UseLocationsNetworkFile="y", LocationsNetworkFilename="a.nwk")
    with pytest.warns(UserWarning, match="shapes mean nothing"):
        assert_usual(cs.satscan.run(path))


def test_time_alone_needs_neither_coordinates_nor_population(prm):
    clusters = cs.satscan.run(prm(AnalysisType=2, CoordinatesFile="", PopulationFile=""))
    assert (clusters.observed[0], clusters.expected[0]) == (39, pytest.approx(50 * 365 / 731))


def test_recurrence_follows_the_frequency_of_analyses(prm):
    yearly = cs.satscan.run(prm(AnalysisType=4))
    weekly = cs.satscan.run(prm(AnalysisType=4, ProspectiveFrequencyType=2))
    assert weekly.recurrence[0] / yearly.recurrence[0] == pytest.approx(7 / 365.25)


def test_gini_clusters_stand_beside_the_hierarchical_ones(tmp_path):
    path = cs.satscan.write(tmp_path, PLACES, COUNTS, id="id", max_reported="gini", seed=1)
    gini, both = cs.satscan.run(path), cs.satscan.run(path, ReportHierarchicalClusters=True)
    plain = cs.scan(PLACES, COUNTS, seed=1)
    assert set(both.llr.round(6)) == set(gini.llr.round(6)) | set(plain.llr.round(6))
    assert len(both) > len(plain)
    np.testing.assert_allclose(both[both.gini].llr, gini[gini.gini].llr)
    assert both.members.groupby("cluster").size().tolist() == both.n_locs.tolist()
