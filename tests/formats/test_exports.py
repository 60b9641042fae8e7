"""Results as tables and maps, each opened by another library than the one that wrote it."""

import csv
import json
import math
import sqlite3
import struct
import zipfile
from xml.etree import ElementTree

import openpyxl
import pytest
import shapefile
from msgspec.structs import replace
from pyproj import CRS

from fieldproc.cli.outputs import Outputs
from fieldproc.formats.exports.cells import grid_columns, on_grid
from fieldproc.formats.exports.table_files import write_table
from fieldproc.formats.messages import codec
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Pose
from support.made_events import result

# 45 degrees north on the central meridian of UTM zone 10, which is 123 degrees west.
POSE = Pose(easting_m=500000.0, northing_m=0.9996 * 4984944.378, heading_deg=0.0, epsg=32610)
RESULT = replace(result("=cmd|x", 0), pose=POSE, match=None, targets=(), nominal=("sensor", "library"))
# In Los Angeles, 6,500,000 US survey feet east and 1,850,000 north.
ROWS = [
    {"flag": "=1+1", "rank": 1, "easting_m": 1981203.962, "northing_m": 563881.128, "note": "<r>Mörser</r>"},
    {"flag": "007", "rank": 2, "easting_m": None, "northing_m": None, "note": "a\nb"},
]
FEET = pytest.approx((6_500_000, 1_850_000), abs=0.005)


@pytest.fixture
def exported(tmp_path):
    def export(results, epsg=None):
        with Outputs(False, tmp_path / "day.csv", tmp_path / "day.geojson", epsg) as outputs:
            for each in results:
                outputs.add([codec.encode_event(each)])
        features = json.loads((tmp_path / "day.geojson").read_text(), parse_constant=pytest.fail)["features"]
        return list(csv.DictReader((tmp_path / "day.csv").read_text("utf-8-sig").splitlines())), features

    return export


@pytest.fixture
def written(tmp_path):
    def write(name, epsg=2229):
        columns = grid_columns([*ROWS[0], "coordinate_system"], epsg)
        write_table(tmp_path / name, columns, [on_grid(row, epsg) for row in ROWS], title="digs")
        return tmp_path / name

    return write


def test_a_row_keeps_text_as_text_and_names_its_system(exported):
    [row], _ = exported([replace(RESULT, score=-1.5)])
    assert (row["flag"], row["score"], row["nominal"]) == ("'=cmd|x", "-1.5", "sensor library")
    assert row["coordinate_system"] == "WGS 84 / UTM zone 10N (EPSG:32610)"


@pytest.mark.parametrize("site", [None, 32611])
def test_a_feature_lies_at_its_longitude_and_latitude(exported, site):
    _, [feature] = exported([replace(RESULT, score=math.inf)], site)
    assert feature["geometry"]["coordinates"] == pytest.approx([-123, 45], abs=1e-7)
    assert (feature["properties"]["flag"], feature["properties"]["epsg"]) == ("'=cmd|x", site or 32610)


def test_a_result_that_cannot_be_placed_is_kept_and_counted(exported, capsys):
    poses = [None, replace(POSE, epsg=None), replace(POSE, epsg=1), replace(POSE, easting_m=math.nan)]
    results = [replace(RESULT, pose=pose) for pose in poses]
    assert [feature["geometry"] for feature in exported(results)[1]] == [None] * 4
    assert "no place for 4 results" in capsys.readouterr().err
    exported(results, epsg=32610)
    assert "no place for 2 results" in capsys.readouterr().err


def test_a_workbook_holds_text_as_text_and_places_in_both_units(written):
    header, first, second = openpyxl.load_workbook(written("digs.xlsx"))["digs"].rows
    assert [cell.value for cell in header[2:6]] == [
        "easting_m",
        "northing_m",
        "easting_ftUS",
        "northing_ftUS",
    ]
    assert [(row[0].value, row[0].data_type) for row in (first, second)] == [("=1+1", "s"), ("007", "s")]
    assert (first[4].value, first[5].value) == FEET
    assert first[6].value.strip() == "<r>Mörser</r>"


@pytest.mark.parametrize("name", ["digs.shp", "digs.zip"])
def test_a_shapefile_is_in_the_grids_own_unit(written, name):
    with shapefile.Reader(written(name)) as layer:
        first, second = layer.shapeRecords()
    assert (tuple(first.shape.points[0]), second.shape.points) == (FEET, [])
    assert (first.record.east_ftUS, first.record.north_ftUS) == FEET
    assert (first.record.flag, first.record.rank, first.record.note) == ("'=1+1", 1, "<r>Mörser</r>")


def test_a_shapefile_keeps_no_projection_from_an_older_one(written):
    assert CRS(written("digs.shp").with_suffix(".prj").read_text()).to_epsg() == 2229
    assert not written("digs.shp", epsg=None).with_suffix(".prj").exists()


def test_a_geopackage_names_its_system(written):
    database = sqlite3.connect(written("digs.gpkg"))
    (shape, flag), (nothing, _) = database.execute("SELECT geom, flag FROM digs")
    assert database.execute("SELECT srs_id FROM gpkg_contents").fetchall() == [(2229,)]
    database.close()
    assert (struct.unpack("<2d", shape[-16:]), flag, nothing) == (FEET, "'=1+1", None)


@pytest.mark.parametrize("name", ["digs.kml", "digs.kmz"])
def test_kml_is_in_degrees(written, name):
    path = written(name)
    if name.endswith("z"):
        with zipfile.ZipFile(path) as archive:
            path = archive.extract("doc.kml", path.parent)
    mark = ElementTree.parse(path).find(".//{*}Placemark")
    place = [float(number) for number in mark.findtext(".//{*}coordinates").split(",")[:2]]
    assert (mark.findtext("{*}name"), place) == ("'=1+1", pytest.approx([-118.2, 34.08], abs=0.01))


@pytest.mark.parametrize(
    ("name", "epsg", "cause"),
    [("digs.xls", 2229, r"would not be a \.xls"), ("digs.kml", None, "no projection")],
)
def test_a_file_that_would_not_be_what_its_name_says_is_refused(written, tmp_path, name, epsg, cause):
    with pytest.raises(InputError, match=cause):
        written(name, epsg)
    assert not list(tmp_path.iterdir())
