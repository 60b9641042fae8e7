"""One list under the headings, in the units and in the formats that crews have."""

import json
import re
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
import shapefile
from pyogrio import raw
from pyproj import CRS, Transformer

from fieldproc.formats.exports.flag_files import write_flags
from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.formats.tables.opening import read_table
from fieldproc.formats.tables.sources import zipped
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag

SITE, NAMES = 32611, ["Bö-1", "18"]
RINGED = r"<MultiGeometry><LineString><coordinates>0,0 1,1</coordinates></LineString>\g<0></MultiGeometry>"
METRES = np.array([[389_000.25, 3_771_000.5], [389_004.0, 3_771_002.125]])


def placed(epsg):
    return np.transpose(Transformer.from_crs(SITE, epsg, always_xy=True).transform(*METRES.T)).tolist()


def as_csv(path, header, places, more=""):
    path.write_text(
        "\n".join([header, *(f"{n},{x!r},{y!r}{more}" for n, (x, y) in zip(NAMES, places, strict=True))]),
        "utf-8",
    )


def as_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the site"])
    sheet = book.create_sheet("Targets")
    for row in (
        ["North field"],
        [],
        [None, "Target ID", "Easting", "Northing"],
        [None, None, "ftUS", "ftUS"],
    ):
        sheet.append(row)
    for name, place in zip(["Bö-1", 18], (METRES * 3937 / 1200).tolist(), strict=True):
        sheet.append([None, name, *place])
    book.save(path)
    return book


def as_shapefile(path):
    with shapefile.Writer(path) as layer:
        layer.field("Id", "N")
        layer.field("Anomaly_ID", "C")
        for name, place in zip(NAMES, placed(2229), strict=True):
            layer.pointz(*place, 120.0)
            layer.record(0, name)
    path.with_suffix(".prj").write_text(CRS(2229).to_wkt("WKT1_ESRI"))
    path.with_suffix(".cpg").write_text("UTF-8")


def as_zipped_shapefile(path):
    as_shapefile(path.with_name("part.shp"))
    with zipfile.ZipFile(path, "w") as archive:
        for part in path.parent.glob("part.*"):
            archive.write(part, f"gis/{part.name}")


def as_geopackage(path):
    shapes = np.array([struct.pack("<BI2d", 1, 1, *place) for place in placed(26711)], object)
    raw.write(path, shapes, [np.array(NAMES, object)], ["flag"], geometry_type="Point", crs="EPSG:26711")


def as_geojson(path, epsg=4326, **more):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Point", "coordinates": place}}
        for name, place in zip(NAMES, placed(epsg), strict=True)
    ]
    path.write_text(json.dumps({"features": features, "type": "FeatureCollection", **more}))


def kml():
    marks = "".join(
        f'<Folder><name>{name}</name><Placemark id="p1"><name>{name}</name>'
        f"<Point><coordinates>{x},{y},0</coordinates></Point></Placemark></Folder>"
        for name, (x, y) in zip(NAMES, placed(4326), strict=True)
    )
    fence = (
        "<Placemark><name>Fence</name><LineString><coordinates>0,0 1,1</coordinates></LineString></Placemark>"
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{fence}{marks}</Document></kml>'


def as_arcgis_kml(path):
    balloon = (
        r"<name>0</name><description><![CDATA[<tr><td>Target_ID</td> <td>\1</td></tr>]]></description><Point>"
    )
    path.write_text(re.sub(r"<name>([^<]+)</name><Point>", balloon, kml()), "utf-8")


def as_kmz(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("doc.kml", kml())


SAVED = {
    "arcgis.csv": lambda path: as_csv(path, "Anomaly_ID,POINT_X,POINT_Y", METRES.tolist()),
    "true.csv": lambda path: as_csv(path, "Target ID,TrueX,TrueY", METRES.tolist()),
    "feet.csv": lambda path: as_csv(path, "ID,UTM_X [ft],UTM_Y [ft]", (METRES / 0.3048).tolist()),
    "degrees.csv": lambda path: as_csv(path, "Name,Long,Lat", placed(4326)),
    "datum.csv": lambda path: as_csv(path, "Name,Longitude (NAD27),Latitude (NAD27)", placed(4267)),
    "zone.csv": lambda path: as_csv(path, "flag,E,N,UTM zone", placed(32610), ",10N"),
    "area.csv": lambda path: as_csv(path, "flag,E,N,Zone", METRES.tolist(), ",2N"),
    "code.csv": lambda path: as_csv(path, "flag,easting,northing,EPSG", placed(2229), ",2229"),
    "heading.csv": lambda path: as_csv(path, "Tgt,X (EPSG:26711),Y (EPSG:26711)", placed(26711)),
    "crs.csv": lambda path: as_csv(path, "Unique Target ID,X,Y,CRS", placed(2229), ",EPSG:2229"),
    "units.csv": lambda path: as_csv(path, "Anomaly_Nu,X,Y,Units", (METRES / 0.3048).tolist(), ",ft"),
    "unit.csv": lambda path: as_csv(path, "Target_Num,X,Y,Unit,ID", METRES.tolist(), ",MU-3,9"),
    "local.csv": lambda path: as_csv(
        path, "Test_Item_ID,UTM_X,UTM_Y,Local X,Local Y", METRES.tolist(), ",1,2"
    ),
    "odd.csv#flag=Nr,easting=A,northing=B,epsg=2229": lambda path: as_csv(path, "Nr,A,B", placed(2229)),
    "bare.csv#unit=ft": lambda path: as_csv(path, "flag,x,y", (METRES / 0.3048).tolist()),
    "flags.xlsx": as_workbook,
    "flags.shp": as_shapefile,
    "flags.zip": as_zipped_shapefile,
    "flags.gpkg": as_geopackage,
    "flags.geojson": as_geojson,
    "grid.json": lambda path: as_geojson(path, SITE),
    "feet.json": lambda path: as_geojson(
        path, 2229, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::2229"}}
    ),
    "flags.kml": lambda path: path.write_text(kml(), "utf-8"),
    "ringed.kml": lambda path: path.write_text(re.sub("<Point>.*?</Point>", RINGED, kml()), "utf-8"),
    "arcgis.kml": as_arcgis_kml,
    "flags.kmz": as_kmz,
}


def assert_is_the_list(flags):
    assert [flag.name for flag in flags] == NAMES
    np.testing.assert_allclose([flag.place for flag in flags], METRES, atol=0.005, rtol=0)


@pytest.mark.parametrize("name", SAVED)
def test_one_list_reads_alike_however_it_is_kept(tmp_path, name):
    SAVED[name](tmp_path / name.partition("#")[0])
    assert_is_the_list(read_flags(tmp_path / name, SITE))


@pytest.mark.parametrize(
    "suffix", [".csv", ".tsv", ".xlsx", ".gpkg", ".shp", ".zip", ".kml", ".kmz", ".geojson"]
)
def test_a_list_that_was_written_in_feet_reads_back(tmp_path, suffix):
    flags = [
        Flag(name, *np.multiply(place, 1200 / 3937)) for name, place in zip(NAMES, placed(2229), strict=True)
    ]
    write_flags(tmp_path / f"flags{suffix}", flags, 2229)
    assert_is_the_list(read_flags(tmp_path / f"flags{suffix}", SITE))


def test_degrees_may_have_minutes_and_seconds(tmp_path):
    (tmp_path / "a.csv").write_text("flag;lat;lon\nA;34°04'30,0\"N;W 118 12.0\nB;34.075;-118.2\n", "utf-8")
    one, other = read_flags(tmp_path / "a.csv")
    assert one.place == pytest.approx(other.place, abs=1e-3, rel=0)


@pytest.mark.parametrize(
    "text",
    [
        "Depth (cm)\nA,30.48",
        "depth_in\nA,12",
        'Depth (")\nA,12',
        "DEPTHMM\nA,304.8",
        "Burial depth in feet bgs\nA,1",
        "Depth\n,(cm)\nA,30.48",
        "Depth,Depth units\nA,12,inches",
        "depth\nA,30.48 cm",
        "depth\n-,-\nA,1 ft",
        "Depth (ftbgs)\nA,1",
        "Depth,Units\nA,12,in",
        "Depth (m),Actual depth (in)\nA,0.5,12",
        "depth_m,Depth (in)\nA,,12",
        "Predicted depth,depth_m\nA,9,0.3048",
    ],
)
def test_a_unit_is_read_wherever_it_is_stated(tmp_path, text):
    (tmp_path / "a.csv").write_text(f"flag,{text}")
    assert read_table(tmp_path / "a.csv", ["flag"]).numbers("depth_m") == pytest.approx([0.3048])


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("Depth (fathoms)\nA,1", "depth_m", "'Depth (fathoms)' looks like depth_m"),
        ("Depth to top\nA,1", "depth_m", '"a.csv#depth=HEADING:UNIT"'),
        ("Depth (cm)\n,in\nA,1", "depth_m", "another unit, in, in the row below"),
        ("Depth (cm),Depth (in)\nA,1,2", "depth_m", "more than one depth_m column"),
        ("Depth,Depth unit\nA,1,cubits", "depth_m", "line 2: the unit 'cubits'"),
        ("X,Easting (rods)\nA,1,2", "easting_m", "'Easting (rods)' looks like easting_m"),
        ("Diameter\nA,60", "diameter_m", "states no unit"),
    ],
)
def test_a_column_that_is_not_understood_is_never_dropped(tmp_path, text, column, cause):
    (tmp_path / "a.csv").write_text(f"flag,{text}")
    with pytest.raises(InputError, match=re.escape(cause)):
        read_table(tmp_path / "a.csv", ["flag"]).numbers(column, optional=True)


def test_a_row_number_is_not_taken_for_the_flag_beside_a_likelier_heading(tmp_path):
    (tmp_path / "a.csv").write_text("ID,EM61 Target ID,X,Y\n1,F7,5,6")
    with pytest.raises(InputError, match="'EM61 Target ID' looks like flag"):
        read_flags(tmp_path / "a.csv")


def test_degrees_that_a_gis_copied_to_x_and_y_are_degrees(tmp_path):
    rows = (f"{name},{x},{y},{y},{x}" for name, (x, y) in zip(NAMES, placed(4326), strict=True))
    (tmp_path / "a.csv").write_text("\n".join(["flag,X,Y,Lat,Lon", *rows]), "utf-8")
    assert_is_the_list(read_flags(tmp_path / "a.csv", SITE))


def test_a_column_can_be_named_or_ruled_out(tmp_path):
    (tmp_path / "a.csv").write_text("flag,Depth to top\nA,30")
    assert read_table(tmp_path / "a.csv#depth=depth to top:cm", ["flag"]).numbers("depth_m") == [0.3]
    assert np.isnan(read_table(tmp_path / "a.csv#depth=", ["flag"]).numbers("depth_m", optional=True)).all()


def test_a_damaged_feature_is_not_passed_over(tmp_path):
    as_geojson(path := tmp_path / "a.geojson")
    path.write_text(path.read_text().replace('"Feature"', '"feature"', 1))
    with pytest.raises(InputError, match=r"features\[0\]"):
        read_flags(path)


def test_one_of_several_lists_in_a_workbook_must_be_chosen(tmp_path):
    book = as_workbook(path := tmp_path / "a.xlsx")
    book.copy_worksheet(book["Targets"]).delete_rows(5)
    book.save(path)
    with pytest.raises(InputError, match="more than one such table: Targets, Targets Copy"):
        read_flags(path)
    assert_is_the_list(read_flags(f"{path}#sheet=targets"))


def test_a_workbook_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    book = as_workbook(path := tmp_path / "a.xlsx")
    book["Targets"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="limit of 6,000,000 cells"):
        read_flags(path)


@pytest.mark.parametrize("name", ["flags.xlsx", "flags.kmz", "flags.zip"])
def test_a_zip_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(zipped, "MOST_UNPACKED_BYTES", 300)
    SAVED[name](tmp_path / name)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_flags(tmp_path / name)


@pytest.mark.parametrize("name", [name for name in SAVED if name.startswith("flags")])
def test_a_file_that_was_cut_short_is_refused_in_words(tmp_path, name):
    SAVED[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match=name):
        read_flags(path)
