"""Places on national grids, held to pyproj's own transform."""

import math

import numpy as np
import pytest
from pyproj import CRS, Geod, Proj, Transformer

from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.model.projections import WGS84, convergence_deg, shift_accuracy_m, transformed
from fieldproc.model.shot import Pose

# Longitude and latitude of a place on each.
GRIDS = {
    27700: (-1.8, 51.2),  # Britain
    31370: (2.9, 50.85),  # Belgium
    31468: (12.4, 51.3),  # Germany, northing first
    3405: (106.7, 16.8),  # Vietnam
    26711: (-116.5, 35.3),  # NAD27
    2229: (-118.2, 34.1),  # California, US survey feet
    2222: (-110.4, 31.6),  # Arizona, international feet
    2053: (28.2, -25.7),  # South Africa, west and south
    5513: (14.4, 50.1),  # Czechia, south and west
    27572: (5.4, 49.2),  # France, from the Paris meridian in grads
    3857: (13.4, 52.0),  # Stretched
}


def pyprojs(epsg, longitude, latitude):
    """In the grid's own unit, and that unit in metres."""
    place = Transformer.from_crs(WGS84, epsg, always_xy=True).transform(longitude, latitude)
    return np.array(place), CRS(epsg).axis_info[0].unit_conversion_factor


@pytest.mark.parametrize("epsg", GRIDS)
def test_a_list_in_degrees_lands_on_the_grid_and_one_on_the_grid_in_utm(tmp_path, epsg):
    (longitude, latitude), path = GRIDS[epsg], tmp_path / "flags.csv"
    on_grid, unit_m = pyprojs(epsg, longitude, latitude)
    path.write_text(f"flag,latitude,longitude\nA,{latitude},{longitude}\n")
    assert math.dist(read_flags(path, epsg)[0].place, on_grid * unit_m) < 0.01

    utm = (32601 if latitude > 0 else 32701) + int((longitude + 180) // 6)
    path.write_text("flag,x,y\nA,{},{}\n".format(*on_grid))
    expected = Transformer.from_crs(epsg, utm, always_xy=True).transform(*on_grid)
    assert math.dist(read_flags(f"{path}#epsg={epsg}", utm)[0].place, expected) < 0.01
    back = transformed(on_grid * unit_m, epsg, WGS84)
    assert Geod(ellps="WGS84").inv(*back, longitude, latitude)[2] < 0.01


@pytest.mark.parametrize("epsg", GRIDS)
def test_an_object_lies_where_it_is_on_the_ground_however_the_grid_runs(epsg):
    on_grid, unit_m = pyprojs(epsg, *GRIDS[epsg])
    east, north = on_grid * unit_m
    pose = Pose(
        easting_m=east, northing_m=north, heading_deg=40 - convergence_deg(east, north, epsg), epsg=epsg
    )
    ahead = Geod(ellps="WGS84").fwd(*GRIDS[epsg], 40, 0.5)[:2]
    assert math.dist(pose.to_map(np.array([0, 0.5, -0.3])), pyprojs(epsg, *ahead)[0] * unit_m) < 0.002


def test_convergence_is_that_of_the_projection():
    expected = Proj(32613).get_factors(-102.0, 40.0).meridian_convergence
    assert convergence_deg(*Proj(32613)(-102.0, 40.0), 32613) == pytest.approx(expected, abs=1e-6)


def test_a_datum_shift_says_how_well_it_is_known():
    assert shift_accuracy_m((-1.8, 51.2), WGS84, 32630) == 0
    assert 0 < shift_accuracy_m((-1.8, 51.2), WGS84, 27700) <= 2
    assert 0 < shift_accuracy_m((5e5, 4e6), 26913, WGS84) <= 4
