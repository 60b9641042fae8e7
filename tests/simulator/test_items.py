"""The simulator's objects, held to the point-dipole model from afar and to first principles."""

import magpylib
import numpy as np
import pytest

from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from fieldproc.physics.layout import lay_out
from fieldsim import fragment, munition, plate, ring, rod, sphere

TIMES = np.geomspace(1e-4, 1e-2, 12)
SENSOR = built_in_sensors()["temtads-2x2"]
LAYOUT = lay_out(SENSOR)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def test_a_munitions_two_ends_add_up_to_its_library_entry():
    for entry in demonstration_library().items:
        np.testing.assert_allclose(munition(entry.name).polarizability(TIMES), entry.at(TIMES), rtol=1e-9)


def test_a_munition_is_a_dipole_from_afar_but_not_from_near():
    entry = next(item for item in demonstration_library().items if item.name == "81mm")
    # Azimuth 90 and dip 30 point the nose to the right and down.
    along = np.array([np.cos(np.pi / 6), 0, -np.sin(np.pi / 6)])
    axes = np.array([[along, [0, 1, 0], np.cross(along, [0, 1, 0])]])

    def departure(depth_m):
        dipole = LAYOUT.response(np.array([[0.1, 0, -0.2 - depth_m]]), axes, entry.at(TIMES)[None])
        item = munition("81mm").at(0.1, 0, depth_m, azimuth_deg=90, dip_deg=30)
        return relative_error(item.response(LAYOUT, 0.2, TIMES), dipole.reshape(-1, len(TIMES)))

    assert departure(10.0) < 0.01
    assert departure(0.2) > 0.05


def test_a_ring_answers_as_a_circuit_coupled_by_mutual_inductance():
    """V = M_tx M_rx exp(-t R / L) R / L^2, with each M from magpylib's field of the ring through the coil."""
    radius, wire, conductivity, centre = 0.1, 0.004, 5.8e7, (0.05, 0.1, -0.45)
    loop = magpylib.current.Circle(current=1, diameter=2 * radius, position=centre)
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def mutual(coil):
        corner, right, _, up = np.array(coil.corners_m)
        u, v = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
        points = corner + u.reshape(-1, 1) * (right - corner) + v.reshape(-1, 1) * (up - corner)
        flux_density = loop.getB(points) @ np.cross(right - corner, up - corner)
        return coil.turns * np.outer(weights, weights).ravel() @ flux_density / 4

    inductance = 4e-7 * np.pi * radius * (np.log(8 * radius / (wire / 2)) - 1.75)
    resistance = 2 * np.pi * radius / (conductivity * np.pi * (wire / 2) ** 2)
    coupling = np.outer(
        *([mutual(coil) for coil in coils] for coils in (SENSOR.transmitters, SENSOR.receivers))
    )
    expected = np.outer(coupling, resistance / inductance**2 * np.exp(-TIMES * resistance / inductance))
    actual = ring(2 * radius, wire).at(0.05, 0.1, 0.25).response(LAYOUT, 0.2, TIMES)
    assert relative_error(actual, expected) < 1e-3


def test_turning_a_sphere_changes_nothing():
    still, turned = sphere().at(0.1, 0, 0.2), sphere().at(0.1, 0, 0.2, 30, 50, 70)
    assert relative_error(*(item.response(LAYOUT, 0.2, TIMES) for item in (still, turned))) < 1e-12


def test_scrap_decays_and_has_the_symmetry_of_its_shape():
    (p1, p2, p3), (r1, r2, r3), (f1, f2, f3) = (
        item.polarizability(TIMES) for item in (plate(), rod(), fragment())
    )
    assert p1[0] == p2[0] > 2 * p3[0]
    assert r1[0] > 2 * r2[0] == 2 * r3[0]
    assert f1[0] > 1.1 * f2[0] > 1.21 * f3[0]
    assert all((np.diff(curve) < 0).all() for curve in (p1, p3, r1, r2, f1, f3))


def test_unknown_names_are_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"no item named '61mm'.*60mm"):
        munition("61mm")
    with pytest.raises(InputError, match="steel, aluminium"):
        sphere(metal="gold")
