"""The fitting kernels against finite differences and plain least squares."""

import itertools

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from fieldproc.classify.matching.detectability import AXES, DetectabilityScan
from fieldproc.inversion.curves import _nonnegative
from fieldproc.inversion.fit import Source, fit_sources
from fieldproc.inversion.principal_axes import axes_of
from fieldproc.inversion.solver.levenberg import _damped_step as damped_step
from fieldproc.inversion.solver.products import dot_rows
from fieldproc.inversion.solver.rods import source_patterns
from fieldproc.inversion.solver.separable import move_sources
from fieldproc.inversion.solver.source_model import LEAN
from fieldproc.inversion.weighting.marginal import component_by_component
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.model.memory.levels import SHARED, USUAL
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
    sources, steps = [], change.reshape(len(fit.sources), -1).copy()
    for source, step in zip(fit.sources, steps, strict=True):
        axes = Rotation.from_rotvec(step[3:6]).as_matrix().T @ source.axes
        step[3:6] = 0
        sources.append(Source(source.parameters + step, axes, source.prior))
    return fit_sources(fit.weighted, sources, most_steps=0)


def test_the_hessian_is_that_of_finite_differences(search):
    """At no lean, where the Jacobian leaves nothing out."""
    each, size, nudge = len(search.best.sources[0].parameters), len(search.best.state), 1e-6
    fit = moved(search.best, -search.best.state * (np.arange(size) % each == LEAN))
    jacobian = np.array(
        [
            (moved(fit, -step).whitened - moved(fit, step).whitened).ravel() / (2 * nudge)
            for step in nudge * np.eye(size)
        ]
    )
    terms = fit.weighted.terms
    expected = jacobian @ np.linalg.solve(np.eye(terms.shape[1]) + terms.T @ terms, jacobian.T)
    for index, source in enumerate(fit.sources):
        own, precision = slice(index * each, (index + 1) * each), source.prior.precision.copy()
        freedom, across = source.prior.freedom, source.centre_m[:2]
        precision[:2, :2] *= (freedom + 2) / (freedom + precision[0, 0] * across @ across)
        below_m = source.centre_m[2] - source.prior.mean[2]
        precision[2, 2] *= (freedom + 1) / (freedom + precision[2, 2] * below_m**2)
        expected[own, own] += precision
    lower, scale = np.tril(fit.factor), np.sqrt(expected.diagonal())
    # Nuisance terms that are under a third of the noise are left out.
    np.testing.assert_allclose(
        lower @ lower.T / np.outer(scale, scale), expected / np.outer(scale, scale), atol=0.02
    )


def test_the_axes_of_a_tensor_are_its_eigenvectors_in_order():
    for root in np.random.default_rng(0).normal(size=(50, 3, 3)):
        tensor = root + root.T
        axes = axes_of(tensor)
        np.testing.assert_allclose(
            axes @ tensor @ axes.T, np.diag(np.linalg.eigvalsh(tensor)[::-1]), atol=1e-9
        )


def test_curves_that_may_not_be_negative_are_scipys():
    rng = np.random.default_rng(0)
    design, data = rng.normal(size=(20, 9)), rng.normal(size=(30, 20))
    found = _nonnegative((design.T @ design)[None], np.zeros(30, int), data @ design)
    np.testing.assert_allclose(found, [nnls(design, row)[0] for row in data], atol=1e-9)


@pytest.mark.parametrize(("rows", "others"), [(1, 1), (4, 2), (7, 5), (13, 13)])
def test_products_of_rows_are_numpys_whatever_their_number(rows, others):
    rng, out = np.random.default_rng(0), np.zeros((rows, others))
    left, right = rng.normal(size=(rows, 19)), rng.normal(size=(others, 19))
    dot_rows(left, right, np.True_, out)
    np.testing.assert_allclose(np.tril(out), np.tril(left @ right.T))
    dot_rows(left, right, np.False_, out)
    np.testing.assert_allclose(out, left @ right.T)


def test_the_rows_that_take_out_a_components_terms_give_its_precision():
    terms = np.random.default_rng(0).normal(size=(2, 5, 30)) * [[[3.0]], [[0.01]]]
    rows, filled = component_by_component(terms)
    assert filled.tolist() == [5, 0]
    precision = np.linalg.inv(np.eye(30) + terms[0].T @ terms[0])
    np.testing.assert_allclose(np.eye(30) - rows[0].T @ rows[0], precision, atol=1e-9)


def test_two_strong_sources_in_one_place_still_have_a_deviance():
    """Their rows are alike, so rounding alone decides whether the Hessian has a factor."""
    field = Field("temtads-5x5")
    best = field.search(munition("155mm").at(0, 0, 0.25, 20, 10)).best
    exact = weigh(best.weighted.observation, 0.0005)
    assert np.isfinite(fit_sources(exact, [best.sources[0]] * 2, most_steps=0).deviance)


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


@pytest.mark.parametrize("shared", [0.0, 30.0])
def test_the_cost_of_hiding_in_empty_ground_is_that_of_adding_the_dipole(shared):
    """Against the whole covariance, written out: own noise, the nuisance terms, and what receivers share."""
    observation, levels = Field().observe(), USUAL.copy()
    levels[SHARED] = shared
    weighted = weigh(observation, 0.02, levels=levels)
    samples, scan = weighted.samples, DetectabilityScan(fit_sources(weighted, []), 0.25)
    curves = munition("37mm").polarizability(observation.gates_s) @ weighted.windows.means.T
    found, at = scan.of_item(curves), (3, 7)
    axes = AXES[found.directions.reshape(found.costs.shape)[at]]
    volts = observation.layout.response(scan.places_m[at][None], axes[None], curves[None])
    signal = (samples.mix @ volts.reshape(-1, curves.shape[1]).T * samples.weights).ravel()

    terms = list(samples.nuisance.transpose(1, 0, 2))
    sizes = np.sqrt(observation.shared_variance + shared)[:, None] * observation.shared
    for component, firing, heard in itertools.product(range(len(samples.mix)), range(4), sizes):
        terms.append(np.zeros_like(samples.values))
        terms[-1][component] = heard * samples.weights[component] * (np.arange(48) // 12 == firing)
    terms, values = np.array(terms).reshape(len(terms), -1), samples.values.ravel()
    precision = np.linalg.inv(np.eye(len(values)) + terms.T @ terms)
    assert found.costs[at] == pytest.approx(signal @ precision @ (signal - 2 * values), rel=0.02)
