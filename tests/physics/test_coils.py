"""Coil fields and the dipole response, held to magpylib, geoana and finite differences."""

import magpylib
import numpy as np
import pytest
from geoana.em.static import CircularLoopWholeSpace
from scipy.spatial.transform import Rotation

from fieldproc.model.frames import attitude
from fieldproc.model.sensor import Coil, Sensor, built_in_sensors
from fieldproc.physics.coils import fields, fields_at
from fieldproc.physics.layout import MU0, lay_out
from fieldproc.physics.soil import soil_pattern

POINTS = np.random.default_rng(0).uniform((-1, -1, -1), (1, 1, -0.1), (40, 3))
TILTED_RING = Coil(name="T", turns=3, centre_m=(0.1, -0.2, 0.3), normal=(1, 2, 2), radius_m=0.25)
TRIANGLE = Coil(name="R", turns=7, corners_m=((0, 0, 0), (0.3, 0, 0.1), (0.1, 0.4, 0)))
ODD = Sensor(
    name="odd", nominal_current_a=1, saturation_v=1, transmitters=(TILTED_RING,), receivers=(TRIANGLE,)
)
SENSORS = [*built_in_sensors().values(), ODD]


def oracle(coil):
    if coil.corners_m:
        return magpylib.current.Polyline(current=coil.turns, vertices=[*coil.corners_m, coil.corners_m[0]])
    tilt = Rotation.align_vectors([coil.normal], [(0, 0, 1)])[0]
    return magpylib.current.Circle(
        current=coil.turns, diameter=2 * coil.radius_m, position=coil.centre_m, orientation=tilt
    )


def field_and_gradient(coils, point):
    out = np.empty((9, len(coils.turns)))
    fields_at(coils, *point, out)
    return out[:3], out[[[3, 6, 7], [6, 4, 8], [7, 8, 5]]]


@pytest.mark.parametrize("sensor", SENSORS, ids=lambda sensor: sensor.name)
def test_fields_match_magpylib(sensor):
    ours = fields(lay_out(sensor).coils, POINTS)
    for index, coil in enumerate(sensor.transmitters + sensor.receivers):
        theirs = oracle(coil).getH(POINTS)
        np.testing.assert_allclose(ours[..., index], theirs, rtol=1e-7, atol=1e-9 * np.abs(theirs).max())


def test_circle_matches_geoana_on_and_off_its_axis():
    points = np.vstack([POINTS, [(0, 0, -0.3), (1e-6, 0, -0.3), (1e-4, 0, -0.3)]])
    theirs = CircularLoopWholeSpace(radius=0.25, current=25.0, orientation="Z").magnetic_field(points)
    ours = fields(lay_out(built_in_sensors()["mpv2"]).coils, points)[..., 0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("sensor", SENSORS, ids=lambda sensor: sensor.name)
def test_gradients_match_finite_differences(sensor):
    coils, step = lay_out(sensor).coils, 1e-4
    for point in [*POINTS[:10], np.array([0, 0, -0.3]), np.array([2e-5, 1e-5, -0.3])]:
        gradient = field_and_gradient(coils, point)[1]
        differences = fields(coils, point + step * np.eye(3)) - fields(coils, point - step * np.eye(3))
        np.testing.assert_allclose(gradient, differences / (2 * step), atol=1e-5 * np.abs(gradient).max())


def test_attitude_follows_the_conventions():
    right, forward = np.eye(3)[:2]
    np.testing.assert_allclose(attitude(90, 0, 0) @ forward, (1, 0, 0), atol=1e-12)
    np.testing.assert_allclose(attitude(0, 90, 0) @ forward, (0, 0, 1), atol=1e-12)
    np.testing.assert_allclose(attitude(0, 0, 90) @ right, (0, 0, -1), atol=1e-12)
    np.testing.assert_allclose(
        attitude(30, 20, 10), Rotation.from_euler("yxz", (10, 20, -30), True).as_matrix()
    )


def test_response_at_turned_stations_matches_magpylib():
    stations = np.array([[0, 0, 0, 0, 0, 0], [0.2, -0.1, 0.05, 40, 10, -15]], float)
    point, axes = np.array([0.1, 0.2, -0.5]), Rotation.random(random_state=1).as_matrix()
    curves = np.array([[3.0, 1.0], [2.0, 0.5], [1.0, 0.1]])
    volts = lay_out(ODD, stations).response(point[None], axes[None], curves[None])
    for station, ours in zip(stations, volts, strict=True):
        turn = Rotation.from_matrix(attitude(*station[3:]))
        sent, received = (
            oracle(coil).rotate(turn, anchor=0).move(station[:3]).getH(point)
            for coil in (TILTED_RING, TRIANGLE)
        )
        np.testing.assert_allclose(ours[0, 0], MU0 * ((axes @ sent) * (axes @ received)) @ curves, rtol=1e-7)


def test_soil_matches_a_half_space_of_dipoles():
    """Ground of unit susceptibility is a dipole density: sum mu0 h_tx . h_rx over its volume."""
    layout, height = lay_out(built_in_sensors()["mpv2"]), 0.3
    nodes, weights = np.polynomial.legendre.leggauss(48)
    across, across_weights = (
        0.4 * np.tan(nodes * np.pi / 2),
        0.2 * np.pi * weights / np.cos(nodes * np.pi / 2) ** 2,
    )
    nodes, weights = (nodes + 1) / 2, weights / 2
    depths, depth_weights = 0.3 * nodes / (1 - nodes), 0.3 * weights / (1 - nodes) ** 2
    points = np.stack(np.meshgrid(across, across, -height - depths, indexing="ij"), -1).reshape(-1, 3)
    volumes = np.einsum("i,j,k->ijk", across_weights, across_weights, depth_weights).ravel()
    sent, received = layout.channel_fields(points)
    summed = MU0 * np.einsum("p,pic,pic->c", volumes, sent, received)
    np.testing.assert_allclose(soil_pattern(layout, height), summed, atol=0.02 * np.abs(summed).max())
