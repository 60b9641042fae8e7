import numpy as np
import pytest
from pyriemann.geometry.ajd import rjd

from fieldproc.inversion.diagonalization.jacobi import joint_eigenvalues, joint_singular_values
from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.model.sensor import Coil, Sensor
from fieldproc.physics.layout import MU0, lay_out
from fieldsim import CLEAN, Conditions, fragment, munition
from support.field import Field


def test_agrees_with_pyriemann_on_matrices_that_no_basis_diagonalizes():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(9, 6))
    decays = np.exp(-np.outer(rng.uniform(0.2, 3, 6), np.linspace(0, 2, 12)))
    matrices = np.einsum("ik,jk,kg->ijg", vectors, vectors, decays)
    theirs = np.einsum("gii->ig", rjd(matrices.transpose(2, 0, 1).copy())[1])
    ours = joint_eigenvalues(matrices.transpose(2, 0, 1)).values
    np.testing.assert_allclose(
        ours, theirs[np.argsort(-np.linalg.norm(theirs, axis=1))], atol=2e-3 * ours.max()
    )


@pytest.mark.filterwarnings("ignore:Convergence not reached")
def test_six_windows_keep_the_diagonal_energy_of_all_the_gates():
    seen = Field("temtads-5x5", conditions=CLEAN).observe(
        munition("60mm").at(0.2, 0.1, 0.25, 30, 40), munition("37mm").at(-0.3, 0, 0.1)
    )
    matrices = (seen.signal / seen.gate_noise).reshape(25, 25, -1)[..., ::6]
    matrices = 0.5 * (matrices + matrices.transpose(1, 0, 2))
    theirs = np.einsum("gii->ig", rjd(matrices.transpose(2, 0, 1).copy(), n_iter_max=8)[1])
    vectors = eigenvalues(seen).diagonals.right
    ours = np.einsum("ki,ijg,kj->kg", vectors, matrices, vectors)
    assert (ours**2).sum() > 0.999 * (theirs**2).sum()


@pytest.mark.parametrize("upright", [False, True])
def test_closed_form_of_a_two_by_two_array_of_dipoles(upright):
    """MR-1664, appendix A.3: a symmetric dipole under the middle of four small coaxial pairs."""
    half, depth, radius = 0.2, 0.55, 0.002
    coils = tuple(
        Coil(
            name=str(n), turns=1 / (np.pi * radius**2), centre_m=(x, y, 0), normal=(0, 0, 1), radius_m=radius
        )
        for n, (x, y) in enumerate([(-half, half), (half, half), (half, -half), (-half, -half)])
    )
    sensor = Sensor(name="dipoles", nominal_current_a=1, saturation_v=1, transmitters=coils, receivers=coils)
    times = np.geomspace(0.1, 10, 20)
    across, along = 1 / times, 7 / np.sqrt(times)
    curves = np.array([across, across, along] if upright else [along, across, across])
    matrices = lay_out(sensor).response(np.array([[0, 0, -depth]]), np.eye(3)[None], curves[None])[0]

    kappa = 2 / 3 * (depth / half - half / depth)
    scale = 4 * MU0 * (3 * depth * half / (4 * np.pi * (depth**2 + 2 * half**2) ** 2.5)) ** 2
    expected = [kappa**2 * along, across, across] if upright else [along, kappa**2 * across, across]
    found = joint_eigenvalues(matrices.transpose(2, 0, 1)).values / scale
    np.testing.assert_allclose(found[:3], expected, rtol=1e-3)
    assert np.abs(found[3]).max() < 1e-6


@pytest.mark.parametrize("subscripts", ["ik,jk,kg->gij", "ik,jk,kg->gji"])
def test_joint_svd_recovers_curves_that_cross(subscripts):
    rng = np.random.default_rng(1)
    left, right = np.linalg.qr(rng.normal(size=(4, 4)))[0], np.linalg.qr(rng.normal(size=(12, 4)))[0]
    times = np.linspace(0, 3, 15)
    curves = np.array([5 * np.exp(-0.3 * times), 9 * np.exp(-2 * times), 1 + 0 * times, 0.4 * np.exp(-times)])
    found = joint_singular_values(np.einsum(subscripts, left, right, curves)).values
    np.testing.assert_allclose(found, curves, atol=1e-3)


@pytest.mark.parametrize(("places", "fewest"), [([], 0), ([(0, 0)], 1), ([(-0.4, 0.1), (0.35, -0.2)], 2)])
def test_curves_above_the_noise_bound_the_count(places, fewest):
    field = Field("temtads-5x5")
    verdict = field.verdict(*(munition("57mm").at(x, y, 0.2, 20, 30).compact() for x, y in places))
    assert verdict.eigenvalue_count == fewest
    assert verdict.eigenvalues.shape == (25, len(verdict.gates_s))


@pytest.mark.parametrize("sensor", ["temtads-2x2", "temtads-5x5", "metalmapper"])
def test_strong_soil_drift_and_gain_errors_add_no_object(sensor):
    field = Field(sensor, 1, Conditions(soil=4, drift=2, gain_error=0.04))
    lone = munition("60mm").at(0.1, 0, 0.15, 30, 40)
    assert [eigenvalues(field.observe()).fewest_objects for _ in range(6)] == [0] * 6
    assert [eigenvalues(field.observe(lone)).fewest_objects for _ in range(6)] == [1] * 6


def test_soil_is_taken_off_the_curves_to_within_the_floor():
    item = munition("37mm").at(0.1, 0, 0.2, 30, 40)
    in_air, in_soil = (Field("temtads-5x5", 2, Conditions(soil=soil)).observe(item) for soil in (0, 3))
    clean, found = eigenvalues(in_air), eigenvalues(in_soil)
    vectors = found.diagonals.right
    with_soil = np.einsum("ki,ijg,kj->kg", vectors, in_soil.signal.reshape(25, 25, -1), vectors)
    assert (np.abs(with_soil[3:, :40]) > found.floor[:40]).all(axis=1).any()
    assert (np.abs(found.curves[3:]) > found.floor).mean() < 0.01
    assert (np.abs(found.curves[:3] - clean.curves[:3]) > found.floor).mean() < 0.05


def test_the_further_curves_of_a_long_round_are_not_a_second_object():
    field = Field("temtads-5x5", conditions=CLEAN)
    spectrum = eigenvalues(field.observe(munition("105mm").at(0.1, 0, 0.3, 20, 0)))
    assert (spectrum.clear > 3, spectrum.fewest_objects) == (True, 1)


def test_a_lost_channel_is_not_a_second_object():
    field = Field("temtads-5x5")
    shot = field.cart.shoot([munition("60mm").at(0, 0, 0.2, 20, 30)])
    shot.volts[0, 12, 13] = shot.volts[0, 7, 12] = np.nan
    assert field.screen(shot).eigenvalue_count == 1


def test_curves_go_to_their_own_objects():
    field = Field("temtads-5x5", conditions=CLEAN)
    items = munition("81mm").at(-0.4, 0, 0.2).compact(), fragment(0.12).at(0.4, 0.4, 0.1).compact()
    verdict = field.verdict(*items)
    early = verdict.eigenvalues[:6, :40]
    own = np.array([eigenvalues(field.observe(item)).curves[:3, :40] for item in items])
    owners = np.abs(np.log(early[:, None, None] / own)).mean(axis=3).min(axis=2).argmin(axis=1)
    assert verdict.curve_objects == tuple(owners)


def test_the_two_transverse_curves_of_a_round_are_marked_as_parallel():
    item = munition("81mm").at(0, 0, 0.2).compact()
    verdict = Field("temtads-5x5", conditions=CLEAN).verdict(item)
    ratios = np.log(verdict.eigenvalues[:3, :60] / item.polarizability(verdict.gates_s)[1, :60])
    assert verdict.parallel_pairs == (tuple(np.flatnonzero(ratios.std(axis=1) < 0.05)),)


@pytest.mark.parametrize("sensor", ["temtads-2x2", "temtads-5x5", "metalmapper"])
def test_noise_that_the_receivers_share_adds_no_object(sensor):
    """A uniform field, new in each firing and gate, at five times the receivers' own noise."""
    field, rng = Field(sensor), np.random.default_rng(0)
    quiet = field.observe()
    heard = quiet.shared[:, : len(field.cart.sensor.receivers)]
    for items in ([], [munition("60mm").at(0.1, 0, 0.15, 30, 40)]):
        shot = field.cart.shoot(items)
        ambient = rng.normal(0, 5, (shot.volts.shape[1], len(heard), len(quiet.gates_s))) * quiet.gate_noise
        shot.volts[0][..., quiet.kept] += shot.current_a.mean() * heard.T @ ambient
        verdict = field.screen(shot)
        assert verdict.eigenvalue_count == len(items)
        assert (np.abs(verdict.eigenvalues[3 * len(items) :]) > verdict.noise_floor).sum() < 8


def test_a_faint_fragment_over_soil_is_one_object_to_a_small_array():
    field, rng = Field(seed=3), np.random.default_rng(3)
    scrap = [fragment(0.04, rng).at(0, 0, 0.1, 40 * turn) for turn in range(10)]
    assert {field.verdict(each).eigenvalue_count for each in scrap} == {1}
