import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation

from fieldproc.classify import features
from fieldproc.classify.features import Features, lopsidedness
from fieldproc.diglist.sources import SourceCollector
from fieldproc.physics.decay_law import KNOTS_MS, binned, fit_decays, terms
from support.made_events import GATES_S
from support.made_site import ITEMS, flag_result

TIMES_MS = np.geomspace(0.1, 25, 100)


def law(k, beta, gamma, times_ms=TIMES_MS):
    return k * times_ms**-beta * np.exp(-gamma * times_ms)


def fit(curves, sigma, times_ms=TIMES_MS):
    return fit_decays(binned(np.array([curves]), np.array([sigma]), 1e-3 * times_ms))


def sources_of(*results):
    collector = SourceCollector()
    for number, result in enumerate(results):
        collector.add(number, result)
    return collector.sources()


def test_the_law_is_recovered_from_above_a_noise_floor_that_would_flatten_it():
    true = [(2.0, 1.1, 0.3), (0.5, 1.3, 0.9), (0.2, 0.8, 1.5)]
    noise = np.full((3, 100), 1e-3)
    measured = np.maximum(
        np.array([law(*each) for each in true]) + np.random.default_rng(0).normal(0, noise), 0
    )
    [found] = fit(measured, noise).parameters
    assert np.c_[np.exp(found[:, 0]), found[:, 1:]] == pytest.approx(np.array(true), rel=0.06)


@pytest.mark.parametrize("shape", [(1.0, 1.2, -0.05), (1.0, -0.3, 0.4), (1.0, -0.2, -0.02)])
def test_a_curve_that_breaks_a_bound_is_fitted_as_scipy_would(shape):
    curve = law(*shape, KNOTS_MS)
    [[found, *_]] = fit([curve] * 3, [1e-6 * curve] * 3, KNOTS_MS).parameters
    weights = 1 / (1 + KNOTS_MS / 3)
    expected = lsq_linear(
        terms(KNOTS_MS) * weights[:, None], np.log(curve) * weights, ([-np.inf, 0, 0], np.inf)
    )
    assert min(found[1:]) == 0
    assert found == pytest.approx(expected.x, abs=0.005)


def test_size_decay_and_symmetry_mean_what_they_say():
    rod, disc, shard = (np.outer(sizes, law(1, 1, 0.2)) for sizes in ([3, 1, 1], [3, 3, 1], [9, 3, 1]))
    values = np.array([Features.of(fit(each, 0.01 * each)).values[0] for each in (rod, disc, shard)])
    assert np.exp(values[0, features.SIZE]) == pytest.approx(3 * np.exp(-0.2), rel=0.02)
    assert np.exp(values[0, features.DECAY]) == pytest.approx(
        law(1, 1, 0.2, 2.5) / law(1, 1, 0.2, 0.2), rel=0.02
    )
    assert lopsidedness(values) == pytest.approx([0, 0, np.log(3)], abs=0.01)


@pytest.mark.parametrize("spoilt", [0.0, np.nan, np.inf])
def test_a_curve_with_nothing_above_the_noise_is_vague_but_finite(spoilt):
    curves = np.array([law(1, 1, 0.2), law(0.3, 1, 0.2), np.full(100, spoilt)])
    with np.errstate(invalid="ignore"):
        found = Features.of(fit(curves, np.full((3, 100), 1e-3)))
    assert np.isfinite(found).all()
    assert not found.well_measured[0]


def test_the_two_halves_of_a_munition_sum_to_it_however_their_axes_are_ordered():
    whole = ITEMS["81mm"].at(GATES_S)
    result = flag_result("A", [0.6 * whole, 0.4 * whole[::-1]], (0.0, 0.0))
    axes = Rotation.from_euler("zy", [30, 50], degrees=True).as_matrix()
    nose = replace(result.targets[0], axes=axes)
    tail = replace(result.targets[1], axes=axes[::-1], position_m=(0.2, 0.0, -0.5))
    sources = sources_of(replace(result, targets=(nose, tail)))
    assert sources.members == [(0,), (1,), (0, 1)]
    assert sources.features.values[2] == pytest.approx(features.item_features([ITEMS["81mm"]])[0], abs=0.03)
    assert sources_of(result).members == [(0,), (1,)]  # Too far apart to be one object.


def test_an_object_seen_from_two_flags_counts_once_towards_a_cluster():
    curves = [ITEMS["37mm"].at(GATES_S)]
    places = [(0.0, 0.0), (0.05, 0.0), (3.0, 0.0)]
    assert sources_of(*(flag_result("A", curves, place) for place in places)).distinct.sum() == 2
