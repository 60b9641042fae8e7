"""The sphere's sum of decay modes, held to the frequency-domain solution and to its limits."""

import numpy as np
import pytest

from fieldproc.physics.layout import MU0
from fieldproc.physics.sphere import sphere_polarizability


def moment_per_field(s, radius, conductivity, mu):
    """Wait's (1951) closed form at the complex frequency s."""
    alpha = radius * np.sqrt(s * mu * MU0 * conductivity)
    first = np.tanh(alpha) - alpha
    second = alpha**2 * np.tanh(alpha) + first
    return 2 * np.pi * radius**3 * (2 * mu * first + second) / (mu * first - second)


def inverse_laplace(transform, time, points=24):
    """By the fixed Talbot contour."""
    angle = np.pi * np.arange(1, points) / points
    cotangent, r = 1 / np.tan(angle), 0.4 * points / time
    s = r * angle * (cotangent + 1j)
    along = np.exp(time * s) * transform(s) * (1 + 1j * (angle + (angle * cotangent - 1) * cotangent))
    return r / points * (0.5 * np.exp(r * time) * transform(r) + along.real.sum())


@pytest.mark.parametrize(
    "ball", [(0.05, 2.5e7, 1.0), (0.05, 5e6, 100.0), (0.015, 1e7, 6.0), (0.075, 2e6, 300.0)], ids=str
)
def test_it_is_the_impulse_response_of_the_frequency_domain_solution(ball):
    times = np.geomspace(2e-5, 8e-3, 12)
    expected = [inverse_laplace(lambda s: moment_per_field(s, *ball), time) for time in times]
    np.testing.assert_allclose(sphere_polarizability(times, *ball), expected, rtol=1e-5)


def test_a_nonmagnetic_sphere_ends_in_its_slowest_mode():
    radius, conductivity = 0.04, 5.8e7
    lifetime = MU0 * conductivity * radius**2 / np.pi**2
    early, late = sphere_polarizability(lifetime * np.array([8.0, 9.0]), radius, conductivity)
    assert early / late == pytest.approx(np.e, rel=1e-6)
