import numpy as np
import pytest

from benchmarks.gridded import hap_errors_m, pipeline_of, totals, vector_grid
from fieldproc.inversion.methods import hap
from fieldproc.inversion.methods.choice import solve
from fieldproc.inversion.search import objects
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.model.references import References
from fieldsim import CLEAN, Cart, fragment, munition, sphere
from fieldsim.grid_sites import base_plate, half_shell
from fieldsim.grids import GridSurvey
from support.field import Field, codes

TRIO = [sphere(0.08).at(x_m, y_m, 0.15) for x_m, y_m in ((-0.4, 0), (0.3, 0.4), (0.3, -0.4))]


def em63_result(item):
    pipeline = pipeline_of("nsms")
    return pipeline.analyse(GridSurvey(pipeline.sensors["em63"], 1, CLEAN).shoot([item]))


def cued_result(method, items):
    cart = Cart("temtads-5x5", 1)
    references = References(cart.background())
    return pipeline_of(method).analyse(cart.shoot(items), references), cart.truth.items


def test_hap_places_an_object_under_noisy_vector_data():
    assert np.mean(hap_errors_m(vector_grid(), 0.15, 0.01, 20, seed=1) < 0.05) >= 0.9


def test_the_total_nsms_of_a_sphere_is_three_times_its_exact_polarizability():
    ball = sphere(0.12).at(0.1, 0, 0.1)
    result = em63_result(ball)
    expected = 3 * ball.polarizability(result.gates_s)[0]
    np.testing.assert_allclose(result.targets[0].nsms.total[:15], expected[:15], rtol=0.05)


def test_the_total_nsms_of_a_mortar_holds_over_depth_and_angle():
    ratios, _ = totals(CLEAN, np.linspace(0.25, 0.75, 4), seed=2)
    np.testing.assert_allclose(np.exp(np.log(ratios).mean(axis=1)), 1, atol=0.15)


def test_size_and_decay_tell_a_mortar_from_its_parts():
    rng = np.random.default_rng(1)
    results = [
        em63_result(item.at(0, 0, 0.3, 40, 25))
        for item in (munition("4.2in"), base_plate(rng), half_shell(rng))
    ]
    mortar, plate, shell = (result.targets[0].nsms for result in results)
    assert plate.size < mortar.size / 3
    assert shell.decay < mortar.decay / 1.2 < plate.decay
    assert (results[0].match.name, mortar.match) == ("4.2in", "4.2in")
    assert ["total NSMS matches" in result.reason for result in results] == [True, False, False]


@pytest.mark.parametrize("method", ["residual", "nsms"])
def test_a_cued_shot_of_two_objects(method):
    items = [munition("60mm").at(-0.3, 0.1, 0.3, 30, 10), fragment(0.07).at(0.35, -0.2, 0.1)]
    result, truth = cued_result(method, items)
    assert (result.method, result.count, result.match.name, result.decision) == (method, 2, "60mm", "dig")
    for item in truth:
        assert min(np.linalg.norm(np.subtract(t.position_m, item.position_m)) for t in result.targets) < 0.04


def test_the_residual_fit_stops_at_two_objects_where_the_default_finds_three():
    assert [cued_result(method, TRIO)[0].count for method in ("residual", "dipole")] == [2, 3]


def test_gauss_newton_needs_no_separable_search(monkeypatch):
    field = Field("temtads-5x5")
    verdict, unrun = field.verdict(), objects.Search(weigh(field.observe(*TRIO), 0.02))
    monkeypatch.delattr(objects, "move_sources")
    found_m = sorted(
        (t.position_m for t in solve("gauss-newton", unrun, verdict).targets), key=lambda at: at[1]
    )
    true_m = [TRIO[n].position_m(verdict.height_m) for n in (2, 0, 1)]
    np.testing.assert_allclose(found_m, true_m, atol=0.02)
    assert solve("dipole", unrun, verdict).targets == ()


def test_the_result_says_when_hap_was_only_a_start():
    item = munition("81mm").at(0, 0, 0.4, 30, 45)
    [warning] = em63_result(item).warnings
    assert (warning.code, "moves with the transmitter" in warning.message) == ("hap_rough", True)
    assert Field("metalmapper", conditions=CLEAN, method="nsms").result(sphere().at(0, 0, 0.2)).warnings == ()


def test_the_result_says_when_hap_failed(monkeypatch):
    monkeypatch.setattr(hap, "locate", lambda *_: np.array([-1.1, -1.1, -0.2]))
    result, [item] = cued_result("nsms", [sphere(0.08).at(0.5, 0.5, 0.1)])
    assert codes(result.warnings) == ["hap_failed"]
    assert result.targets[0].position_m == pytest.approx(item.position_m, abs=0.02)


@pytest.mark.parametrize("method", ["residual", "nsms", "onvms"])
def test_empty_ground_has_no_targets(method):
    result, _ = cued_result(method, [])
    assert (result.targets, result.decision) == ((), "leave")
