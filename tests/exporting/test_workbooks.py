"""Excel workbooks, and the command line's pictures."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exporting import made
from matplotlib.image import imread
from plot.scenes import people

import clusterscan as cs
from clusterscan.cli import main

TEXTS = ["=1+1", "00501", "@me", "-5", "#N/A", "1e5", "SEPT2", "TRUE"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    numbers = [1.5, np.inf, np.nan, 0, 1, 2, 3, 4]
    table = pd.DataFrame({"=name": TEXTS, "rr": numbers, "key": 10**17 + 1, "day": pd.Timestamp("2024-03-01")})
    sheet = openpyxl.load_workbook(cs.export({"a/b: c": table}, tmp_path / "a.xlsx"))["a_b_ c"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(each, "s") for each in ["=name", *TEXTS]]
    assert [cell.value for cell in sheet["B"]][1:5] == [1.5, "inf", None, 0]
    assert (sheet["C2"].value, sheet["D2"].value) == ("100000000000000001", dt.datetime(2024, 3, 1))
    with pytest.raises(cs.InputError, match="longer than"):
        cs.export(pd.DataFrame({"essay": ["a" * 40_000]}), tmp_path / "b.xlsx")


def test_a_scan_has_its_tables_and_says_what_was_run(tmp_path):
    clusters = made.poisson()
    sheets = pd.read_excel(cs.export(clusters, tmp_path / "a.xlsx"), None, dtype={"code": str}, engine="openpyxl")
    assert list(sheets) == ["clusters", "locations", "cases", "about"]
    np.testing.assert_allclose(sheets["clusters"].rr, clusters.rr)
    assert sheets["locations"].code.tolist() == made.squares().code.tolist()
    assert clusters.summary().splitlines()[0] in sheets["about"].value.tolist()
    cs.export(clusters, tmp_path / "a.xlsx", overwrite=True, include_input=False)
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames == ["clusters", "about"]


@pytest.mark.parametrize("whose", ["another's", "ours, with a sheet added", "no workbook"])
def test_a_workbook_that_is_not_wholly_ours_is_never_replaced(whose, tmp_path):
    path, table = tmp_path / "a.xlsx", pd.DataFrame({"a": [1]})
    book = openpyxl.Workbook() if whose == "another's" else openpyxl.load_workbook(cs.export(table, path))
    book.create_sheet("My pivot")
    book.save(path)
    if whose == "no workbook":
        path.write_text("mine")
    before = path.read_bytes()
    with pytest.raises(cs.InputError, match="not as clusterscan wrote it"):
        cs.export(table, path, overwrite=True)
    assert path.read_bytes() == before


def run(*arguments):
    try:
        return main([str(each) for each in arguments])
    except SystemExit as stop:
        return stop.code


@pytest.mark.slow
def test_the_command_line_writes_a_picture_and_replaces_only_its_own(tmp_path, capsys):
    made.squares().assign(town=lambda gdf: "Town " + gdf.code).to_file(tmp_path / "in.gpkg")
    scan = ["scan", tmp_path / "in.gpkg", "--cases", "cases", "--population", "pop", "--replicates", 99, "--seed", 1]
    path = tmp_path / "map.png"
    assert not run(*scan, "--name", "town", "-o", path)
    assert "Town 00" in capsys.readouterr().out
    assert imread(path).shape[1] > 1000
    assert run(*scan, "-o", path)
    assert not run(*scan, "-o", path, "--overwrite")
    path.write_bytes(b"\x89PNG mine")
    assert run(*scan, "-o", path, "--overwrite")
    assert path.read_bytes() == b"\x89PNG mine"


def test_without_the_input_no_picture_shows_homes(tmp_path, capsys):
    people().to_file(tmp_path / "in.gpkg")
    scan = ["scan", tmp_path / "in.gpkg", "--model", "bernoulli", "--cases", "ill", "--replicates", 0]
    assert run(*scan, "--no-input", "-o", tmp_path / "map.png")
    assert "may be homes" in capsys.readouterr().err
    assert not (tmp_path / "map.png").exists()
