"""Results as CSV rows and GeoJSON."""

import io
import json
import math

import pytest
from msgspec.structs import replace

from fieldproc.formats.exports.event_rows import COLUMNS, csv_row
from fieldproc.formats.exports.geojson import GeoJsonWriter
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Pose
from support.made_events import result

# 45 degrees north on the central meridian of UTM zone 10, which is 123 degrees west.
POSE = Pose(easting_m=500000.0, northing_m=0.9996 * 4984944.378, heading_deg=0.0, epsg=32610)
RESULT = replace(result("=cmd|x", 0), pose=POSE, match=None, targets=(), nominal=("sensor", "library"))


def features(results, epsg=None):
    text = io.StringIO()
    with GeoJsonWriter(text, epsg) as writer:
        for each in results:
            writer.add(each)
    return json.loads(text.getvalue(), parse_constant=pytest.fail)["features"], writer.unplaced


def test_a_row_keeps_text_as_text_and_says_what_is_nominal():
    row = dict(zip(COLUMNS, csv_row(replace(RESULT, score=-1.5)), strict=True))
    assert (row["flag"], row["score"], row["nominal"]) == ("'=cmd|x", "-1.5", "sensor library")


def test_a_feature_lies_at_its_longitude_and_latitude():
    (feature,), unplaced = features([replace(RESULT, score=math.inf)])
    assert feature["geometry"]["coordinates"] == pytest.approx([-123, 45], abs=1e-7)
    assert (feature["properties"]["flag"], feature["properties"]["nominal"]) == ("'=cmd|x", "sensor library")
    assert unplaced == 0


def test_a_result_that_cannot_be_placed_is_kept_and_counted():
    poses = [None, replace(POSE, epsg=None), replace(POSE, epsg=1), replace(POSE, easting_m=math.nan)]
    results = [replace(RESULT, pose=pose) for pose in poses]
    kept, unplaced = features(results)
    assert ([feature["geometry"] for feature in kept], unplaced) == ([None] * 4, 4)
    assert features(results, epsg=32610)[1] == 3
    assert features([]) == ([], 0)


def test_a_projection_that_is_not_in_metres_is_refused():
    with pytest.raises(InputError, match="not a map projection in metres"):
        GeoJsonWriter(io.StringIO(), 4326)
