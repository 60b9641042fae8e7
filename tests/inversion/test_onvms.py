import itertools

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from fieldproc import AnalysisSettings, Pipeline, References, Settings
from fieldproc.classify import totals
from fieldproc.classify.features import SIZE
from fieldproc.diglist.sources import SourceCollector
from fieldproc.inversion import fit
from fieldproc.inversion.methods.onvms.basis import Basis, InnerProduct, green
from fieldproc.inversion.methods.onvms.targets import onvms
from fieldproc.inversion.search.objects import Search
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.model.memory.levels import SHARED, USUAL
from fieldproc.screening.cued.joint_diagonalization import verdict_curves
from fieldproc.screening.protocol import blank_verdict
from fieldproc.screening.signal import observe
from fieldsim import CLEAN, fragment, munition
from fieldsim.grids import GridSurvey
from fieldsim.plans import plan_survey
from support.field import CUED, Field

PLACES_M = np.array([[0.1, 0.0, -0.4], [-0.2, 0.15, -0.3]])
MORTAR = munition("60mm").at(0.1, -0.05, 0.25, 40, 25)


@pytest.fixture
def alone(monkeypatch):
    """ONVMS, with the default's search and its rods made to raise."""

    def refuse(*_, **__):
        raise AssertionError("the default search was used")

    monkeypatch.setattr(Search, "__init__", refuse)
    monkeypatch.setattr(fit, "refine", refuse)

    def invert(cart, background, items):
        shot = cart.shoot(items)
        weighted = weigh(observe(shot, cart.sensor, background, Settings()), 0.02)
        return onvms(weighted, replace(blank_verdict(shot, ()), **verdict_curves(weighted))), shot.gates_s

    return invert


def errors_m(solution, cart):
    found_m = [target.position_m for target in solution.targets]
    return cdist([item.position_m for item in cart.truth.items], found_m).min(axis=1)


def test_the_green_functions_give_the_forward_model():
    observation, root = Field().observe(), np.random.default_rng(0).normal(size=(3, 3))
    tensor = root @ root.T
    values, axes = np.linalg.eigh(tensor)
    expected = observation.layout.response(PLACES_M[:1], axes.T[None], values[None, :, None])
    entries = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    np.testing.assert_allclose(
        entries @ green(weigh(observation, 0.02).samples, PLACES_M[:1]), expected.ravel()
    )


def test_the_basis_is_gram_schmidts_and_its_amplitudes_are_those_of_least_squares():
    """Under noise that the receivers share, whose covariance is written out here."""
    observation, levels = Field().observe(), USUAL.copy()
    levels[SHARED] = 30
    samples = weigh(observation, 0.02, levels=levels).samples
    shared = observation.shared.T * (observation.shared_variance + 30) @ observation.shared
    precision = np.linalg.inv(
        np.diag(samples.weights[0] ** -2) + shared * np.kron(np.eye(4), np.ones((12, 12)))
    )
    functions, product = green(samples, PLACES_M), InnerProduct.of_component(samples, 0)
    basis, made = Basis(functions, product), []
    for function in functions:
        rest = function - sum(psi * (psi @ precision @ function) for psi in made)
        made.append(rest / np.sqrt(rest @ precision @ rest))
    np.testing.assert_allclose(basis.psi, product.whitened(np.array(made)), atol=2e-3)

    rng = np.random.default_rng(0)
    signal = rng.normal(size=12) @ functions + rng.normal(0, 0.3 * functions.std(), 48)
    expected = np.linalg.solve(functions @ precision @ functions.T, functions @ precision @ signal)
    np.testing.assert_allclose(basis.amplitudes(signal[None])[0], expected, atol=0.01)


@pytest.mark.parametrize("sensor", CUED)
def test_the_trace_of_a_lone_objects_total_is_that_of_its_polarizability(sensor, alone):
    plan, errors = plan_survey(preset="count", sensor=sensor, flags=50, seed=1), []
    background = plan.cart.background()
    lone = (scene.items for scene in plan.scenes if len(scene.items) == 1)
    for [item] in itertools.islice(lone, 7):
        solution, gates_s = alone(plan.cart, background, [item])
        [target], early = solution.targets, (gates_s > 1e-4) & (gates_s < 2.5e-3)
        errors.append(target.onvms.total[:, early].sum() / item.polarizability(gates_s)[:, early].sum() - 1)
    assert np.median(np.abs(errors)) < 0.05


def test_all_six_targets_of_the_reports_scene_are_found(alone):
    plan = plan_survey(scene="mr1664-six-targets", seed=1)
    solution, _ = alone(plan.cart, plan.cart.background(), list(plan.scenes)[-1].items)
    assert len(solution.targets) == 6
    assert errors_m(solution, plan.cart).max() < 0.1


def test_a_long_shell_takes_several_sources_whose_sum_is_symmetric(alone):
    """MR-1664, figure 4.22."""
    field, shell = Field("temtads-5x5", conditions=CLEAN), munition("105mm").at(0, 0, 0.3, 90)
    solution, gates_s = alone(field.cart, field.references.background, [shell])
    [target] = solution.targets
    assert np.ptp(target.onvms.sources_m, axis=0)[0] > 0.15
    assert abs(target.axes[0][0]) > 0.99
    ratios = (target.onvms.total / shell.polarizability(gates_s))[:, 20:70].mean(axis=1)
    np.testing.assert_allclose(ratios, 1, atol=0.1)


def test_the_total_matches_the_library_and_gives_the_dig_lists_features():
    result = Field(method="onvms").result(MORTAR)
    [target] = result.targets
    assert (result.rule, result.match.name, target.onvms.match) == ("total_match", "60mm", "60mm")
    collector = SourceCollector()
    collector.add(0, result)
    size = np.exp(collector.sources().features.values[0, SIZE])
    assert size == pytest.approx(np.interp(1e-3, result.gates_s, target.onvms.total[0]), rel=0.05)


def test_a_total_that_matches_nothing_removes_no_dig(monkeypatch):
    monkeypatch.setattr(totals, "nearest_item", lambda *_: (None, None))
    field = Field(method="onvms")
    assert field.result(MORTAR).rule == "sure_match"
    assert field.result(fragment(0.06).at(0, 0, 0.1)).decision == "leave"


def test_a_grid_of_a_moving_coil():
    pipeline = Pipeline(settings=Settings(analysis=AnalysisSettings(method="onvms")))
    shot = GridSurvey(pipeline.sensors["em63"], 1, CLEAN).shoot([MORTAR])
    [target] = pipeline.analyse(shot, References()).targets
    assert target.position_m == pytest.approx(MORTAR.position_m(shot.height_m), abs=0.1)
