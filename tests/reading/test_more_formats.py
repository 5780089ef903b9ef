"""Compressed files, KML, MapInfo and the less common kinds of workbook."""

import bz2
import datetime as dt
import gzip
import lzma
import zipfile

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely

import clusterscan as cs
from clusterscan.study import limits

pytestmark = pytest.mark.filterwarnings("error")
TABLE = {"id": ["08001", "08003"], "n": [1, 2]}
TEXT = b"id\tn\n08001\t1\n08003\t2\n"
KML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Schema name="s"><SimpleField name="tract" type="string"/><SimpleField name="n" type="int"/></Schema>
<Folder><name>homes</name>
 <Placemark><name>Peña</name><TimeStamp><when>2024-01-15T21:00:00-05:00</when></TimeStamp>
  <ExtendedData><Data name="rate"><value>1.250</value></Data>
   <SchemaData><SimpleData name="tract">11</SimpleData><SimpleData name="n">7</SimpleData></SchemaData></ExtendedData>
  <Point><coordinates> -104.5, 39.5,0 </coordinates></Point></Placemark>
 <Placemark><name>Lost</name></Placemark>
</Folder>
<Folder><name>wells</name><Placemark><Point><coordinates>1,2</coordinates></Point></Placemark></Folder>
</Document></kml>""".encode("latin-1")


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.tab", bytes),
        ("a.csv.gz", gzip.compress),
        ("A.TAB.GZ", gzip.compress),
        ("a.gz", gzip.compress),
        ("a.tsv.bz2", bz2.compress),
        ("a.txt.xz", lzma.compress),
    ],
)
def test_text_under_other_suffixes(saved, name, pack):
    assert cs.read(saved(pack(TEXT), name)).to_dict("list") == TABLE


def test_a_compressed_file_that_is_cut_or_too_large_is_refused(saved, monkeypatch):
    packed = gzip.compress(TEXT * 1000)
    with pytest.raises(cs.InputError, match=r"a\.csv\.gz"):
        cs.read(saved(packed[:-9], "a.csv.gz"))
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    with pytest.raises(cs.InputError, match="limit"):
        cs.read(saved(packed, "a.csv.gz"))


def test_a_preview_beside_zipped_data_is_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("cases.csv", TEXT)
        archive.writestr("cases.kml", KML)
    for layer in (None, "cases"):
        assert cs.read(tmp_path / "a.zip", layer=layer).to_dict("list") == TABLE


@pytest.mark.parametrize("suffix", ["tab", "kml"])
def test_areas_that_gdal_wrote(tmp_path, suffix):
    if suffix == "kml" and pyogrio.__gdal_version__ < (3, 12):
        pytest.skip("older GDAL writes no attributes to KML")
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    shapes = [ring, shapely.MultiPolygon([shapely.box(4, 0, 5, 1), shapely.box(6, 0, 7, 1)])]
    areas = gpd.GeoDataFrame({"fips": TABLE["id"], "n": TABLE["n"]}, geometry=shapes, crs=4326)
    areas.to_file(tmp_path / f"a.{suffix}", driver="KML" if suffix == "kml" else "MapInfo File")
    found = cs.read(tmp_path / f"a.{suffix}")
    assert (found.fips.tolist(), found.n.tolist(), found.crs.is_geographic) == (TABLE["id"], TABLE["n"], True)
    assert shapely.area(shapely.symmetric_difference(found.geometry.values, shapes)).max() < 1e-4


@pytest.mark.parametrize("suffix", ["kml", "kmz", "kml.gz"])
def test_placemarks_keep_their_attributes(saved, suffix):
    path = saved(gzip.compress(KML) if suffix == "kml.gz" else KML, f"a.{suffix}")
    if suffix == "kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", KML)
    with pytest.raises(cs.InputError, match=r"'homes', 'wells'.*layer="):
        cs.read(path)
    homes = cs.read(path, layer="homes")
    assert homes.loc[0, ["Name", "rate", "tract", "n"]].tolist() == ["Peña", 1.25, 11, 7]
    assert (homes.timestamp[0].day, homes.crs, list(homes.geometry)) == (15, 4326, [shapely.Point(-104.5, 39.5), None])


def test_a_suppressed_count_in_kml_is_not_zero(saved):
    assert cs.read(saved(KML.replace(b">7<", b">&lt;5<"), "a.kml"), layer="homes").n[0] == "<5"


def test_strict_open_xml(workbook):
    path = workbook(data=[["id", "n", "onset"], ["08001", 1, 5]])
    usual, strict = "http://schemas.openxmlformats.org/{}/2006/", "http://purl.oclc.org/ooxml/{}/"
    changes = [(usual.format(part), strict.format(part)) for part in ("spreadsheetml", "officeDocument", "drawingml")]
    changes += [("<workbook ", '<workbook conformance="strict" '), ('t="n"><v>5<', 't="d"><v>2024-03-11<')]
    assert cs.read(rewritten(path, *changes)).iloc[0].tolist() == ["08001", 1, pd.Timestamp("2024-03-11")]


@pytest.mark.parametrize("stored", ["<v />", "", "<v>0</v>"])
def test_a_formula_with_no_stored_value_is_reported(workbook, stored):
    path = rewritten(workbook(data=[["id", "n"], ["a", 4], ["b", "=B2*2"]]), ("<v />", stored))
    with pytest.warns(cs.DataWarning, match=r"'n' has a formula with no stored value.*\[3\]"):
        assert cs.read(path).n.fillna(-1).tolist() == [4, -1]
    assert list(cs.read(path, columns=["id"]).id) == ["a", "b"]


def test_a_stored_zero_or_empty_text_is_a_value(workbook):
    path = workbook(data=[["id", "n"], ["a", "=0"], ["b", "=T(1)"]])
    changes = [("<f>0</f><v />", "<f>0</f><v>0</v>"), ('r="B3"', 'r="B3" t="str"'), (' fullCalcOnLoad="1"', "")]
    assert cs.read(rewritten(path, *changes)).n.fillna(-1).tolist() == [0, -1]


def test_excel_97_gives_what_a_new_workbook_gives(tmp_path, workbook):
    xlwt = pytest.importorskip("xlwt")
    rows = [["zip", "rate", "onset", "ill", "twice"], [2134, 1.5, dt.datetime(2024, 3, 11, 21), True, "=B2*2"]]
    rows += [[10001, "#DIV/0!", dt.datetime(2024, 3, 13), False, 3]]
    book, styles = xlwt.Workbook(), {0: "00000", 2: "DD/MM/YYYY"}
    sheet = book.add_sheet("data")
    for line, row in enumerate(rows):
        for place, value in enumerate(row):
            if value == "#DIV/0!":
                sheet.row(line).set_cell_error(place, value)
            else:
                value = xlwt.Formula("B2*2") if value == "=B2*2" else value
                sheet.write(line, place, value, xlwt.easyxf(num_format_str=styles.get(place, "General")))
    book.save(tmp_path / "old.xls")
    with pytest.warns(cs.DataWarning):
        old, new = cs.read(tmp_path / "old.xls"), cs.read(workbook({"A2": "00000"}, data=rows))
    assert (old.zip[0], old.rate[1], len(old.attrs["notes"])) == ("02134", "#DIV/0!", 2)
    assert old.equals(new) and old.attrs == new.attrs
