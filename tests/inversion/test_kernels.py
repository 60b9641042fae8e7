"""The fitting kernels against finite differences and plain least squares."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fieldproc.classify.detectability import DIRECTIONS, DetectabilityScan
from fieldproc.inversion.fit import Source, fit_sources
from fieldproc.inversion.methods.onvms import left_over
from fieldproc.inversion.solver.levenberg import _damped_step as damped_step
from fieldproc.inversion.solver.rods import source_patterns
from fieldproc.inversion.solver.separable import move_sources
from fieldsim import fragment, munition
from support.field import Field

PAIR = (munition("60mm").at(0.15, 0.1, 0.25, 40, 25), fragment(0.08).at(-0.2, -0.1, 0.1, 10, 50))


@pytest.fixture(scope="module", params=["temtads-2x2", "mpv2"])
def search(request):
    return Field(request.param).search(*PAIR)


def dipole_patterns(samples, places):
    count = len(places)
    axes = np.tile(np.eye(3), (count, 1, 1))
    return source_patterns(samples.coils, samples.pairs, np.array(places), axes, np.zeros(count))[..., :6]


def moved(fit, change):
    """The same fit with its parameters changed, and not refined."""
    sources, steps = [], change[: -len(fit.nuisance)].reshape(len(fit.sources), -1).copy()
    for source, step in zip(fit.sources, steps, strict=True):
        axes = Rotation.from_rotvec(step[3:6]).as_matrix().T @ source.axes
        step[3:6] = 0
        sources.append(Source(source.parameters + step, axes, source.prior))
    return fit_sources(fit.weighted, sources, fit.nuisance + change[-len(fit.nuisance) :], most_steps=0)


def test_the_hessian_is_that_of_finite_differences(search):
    fit, nudge = search.best, 1e-6
    size = len(fit.state)
    jacobian = np.array(
        [
            (moved(fit, -step).residual - moved(fit, step).residual).ravel() / (2 * nudge)
            for step in nudge * np.eye(size)
        ]
    )
    expected = jacobian @ jacobian.T + np.eye(size)
    each = len(fit.sources[0].parameters)
    for index, source in enumerate(fit.sources):
        own = slice(index * each, (index + 1) * each)
        expected[own, own] += source.prior.precision - np.eye(each)
    lower, scale = np.tril(fit.factor), np.sqrt(expected.diagonal())
    np.testing.assert_allclose(
        lower @ lower.T / np.outer(scale, scale), expected / np.outer(scale, scale), atol=1e-4
    )


def test_a_damped_step_solves_the_normal_equations():
    rng = np.random.default_rng(0)
    jacobian, residual, damping = rng.normal(size=(30, 11)), rng.normal(size=30), rng.uniform(1, 2, 11)
    system, step = np.vstack([jacobian.T @ jacobian, jacobian.T @ residual]), np.empty(11)
    predicted = damped_step(system, damping, 0.7, np.empty_like(system), step)
    np.testing.assert_allclose(step, np.linalg.solve(system[:-1] + np.diag(0.7 * damping), system[-1]))
    assert predicted == pytest.approx(residual @ residual - np.sum((residual - jacobian @ step) ** 2))


def test_the_scan_gives_what_least_squares_would(search):
    samples, residual = search.weighted.samples, search.fits[0].residual
    places, gains = search.scanner.peaks(residual, 3)
    for patterns, gain in zip(dipole_patterns(samples, places), gains, strict=True):
        left = sum(
            np.linalg.lstsq(patterns * samples.weights[k, :, None], residual[k])[1][0] for k in range(3)
        )
        assert gain == pytest.approx((residual[:3] ** 2).sum() - left, rel=0.03)


def test_the_separable_search_comes_in_from_ten_centimetres_off(search):
    truth = np.array([item.position_m(search.weighted.observation.height_m) for item in PAIR])
    centres = truth + np.array([[0.07, -0.05, -0.05], [-0.04, 0.07, -0.06]])
    move_sources(
        search.weighted.samples, 3, centres, np.tile(np.eye(3), (2, 1, 1)), np.zeros(2), search.bounds, 30
    )
    assert np.linalg.norm(centres - truth, axis=1).max() < 0.04


def test_block_gram_schmidt_leaves_what_least_squares_would(search):
    samples, places = search.weighted.samples, np.array([[0.2, 0.2, -0.4], [-0.2, -0.1, -0.3]])
    weights, values = samples.weights[0], samples.values[:2]
    design = np.hstack(list(dipole_patterns(samples, places))) * weights[:, None]
    [found] = left_over(samples, weights, values, np.zeros(len(weights)), places[None])
    assert found == pytest.approx(np.linalg.lstsq(design, values.T)[1].sum(), rel=0.02)


def test_the_cost_of_hiding_in_empty_ground_is_that_of_adding_the_dipole():
    fit = Field().search().fits[0]
    weighted, places = fit.weighted, DetectabilityScan(fit, 0.25)
    samples = weighted.samples
    curves = munition("37mm").polarizability(weighted.observation.gates_s) @ weighted.windows.means.T
    room, at = places.of_item(curves), (3, 7)
    axes = np.linalg.svd(DIRECTIONS[room.directions[at], None])[2]
    volts = weighted.observation.layout.response(places.places_m[at][None], axes[None], curves[None])
    left = (fit.residual - samples.mix @ volts.reshape(-1, curves.shape[1]).T * samples.weights).ravel()
    terms = samples.nuisance.transpose(1, 0, 2).reshape(len(fit.nuisance), -1)
    pull = terms @ left - fit.nuisance
    cost = left @ left - pull @ np.linalg.solve(terms @ terms.T + np.eye(len(terms)), pull)
    assert room.costs[at] == pytest.approx(cost - fit.misfit, rel=0.05)
