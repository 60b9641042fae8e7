import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fieldproc import Pipeline, Pose, Shot
from fieldproc.model.sensor import built_in_sensors
from fieldsim import Conditions, fragment, munition, ring, sphere
from support.field import CUED, Field, codes

TRIO = (
    munition("60mm").at(0.15, 0.18, 0.28, 40, 25),
    fragment(0.08).at(-0.22, 0.05, 0.1, 10, 50),
    munition("37mm").at(0.1, -0.22, 0.15, 100, 10),
)


def errors_m(result, items):
    found = np.array([target.position_m for target in result.targets])
    return [np.linalg.norm(found - item.position_m(result.height_m), axis=1).min() for item in items]


@pytest.mark.parametrize("sensor", CUED)
@pytest.mark.parametrize("count", range(4))
def test_objects_are_counted_and_placed(sensor, count):
    field = Field(sensor, seed=count)
    verdict, result = field.pipeline.run(field.cart.shoot(TRIO[:count]), field.references)
    assert (verdict.action, verdict.count, result.count, len(result.targets)) == ("ok", count, count, count)
    assert all(error < 0.04 for error in errors_m(result, TRIO[:count]))
    assert result.coherence > 0.99


@pytest.mark.parametrize(("method", "within_m"), [("onvms", 0.1), ("gauss-newton", 0.04)])
def test_each_method_finds_the_same_objects_every_time(method, within_m):
    """A point source lies where a long object answers most strongly, which need not be its middle."""
    field = Field(method=method)
    shot = field.cart.shoot(TRIO)
    first, again = (field.pipeline.analyse(shot, field.references) for _ in range(2))
    assert (first.method, first.count) == (method, 3)
    assert max(errors_m(first, TRIO)) < within_m
    assert [target.position_m for target in first.targets] == [target.position_m for target in again.targets]


@pytest.mark.parametrize("sensor", CUED)
def test_a_long_round_close_to_the_coils_is_one_object(sensor):
    result = Field(sensor).result(munition("105mm", np.random.default_rng(2)).at(0.05, 0, 0.25, 30, 35))
    assert (result.count, result.match.name) == (1, "105mm")


@pytest.mark.parametrize("item", [sphere(0.1), sphere(0.08, "aluminium"), ring(0.15, 0.005, "aluminium")])
def test_curves_of_shapes_unlike_a_munition(item):
    result = Field(conditions=Conditions(soil=0.3)).result(item.at(0.05, -0.1, 0.15, 20, 30))
    [target] = result.targets
    truth, middle = item.polarizability(result.gates_s), (result.gates_s > 2e-4) & (result.gates_s < 2e-3)
    assert np.median(target.polarizability[0, middle] / truth[0, middle]) == pytest.approx(1, abs=0.12)
    assert (target.polarizability >= 0).all()


def test_stated_errors_hold_the_truth_about_as_often_as_they_should():
    rng, inside, scores = np.random.default_rng(5), [], []
    for seed in range(40):
        item = (
            munition("37mm")
            .compact()
            .at(*rng.uniform(-0.25, 0.25, 2), rng.uniform(0.2, 0.4), *rng.uniform(0, 180, 2))
        )
        result = Field(seed=seed).result(item)
        target = result.targets[0]
        error = target.position_m - item.position_m(result.height_m)
        inside.append(error @ np.linalg.solve(target.covariance_m2, error) < 7.81)
        scores.append(
            (target.polarizability - item.polarizability(result.gates_s))[0] / target.polarizability_sigma[0]
        )
    assert np.mean(inside) >= 0.85
    assert 0.6 < np.std(scores) < 1.3


def test_a_round_whose_nose_and_tail_differ_is_placed_near_its_middle():
    rng, inside = np.random.default_rng(6), []
    for seed in range(40):
        place = (*rng.uniform(-0.2, 0.2, 2), rng.uniform(0.25, 0.4), *rng.uniform(0, 180, 2))
        item = munition("60mm", rng).at(*place)
        result = Field(seed=seed).result(item)
        error = result.targets[0].position_m - item.position_m(result.height_m)
        assert np.linalg.norm(error) < 0.04
        inside.append(error @ np.linalg.solve(result.targets[0].covariance_m2, error) < 7.81)
    assert np.mean(inside) >= 0.9


def test_resolution_worsens_as_two_objects_close():
    def worst(apart_m):
        pair = (
            munition("57mm").at(0, 0, 0.3).compact(),
            munition("ISO-medium").at(apart_m, 0, 0.3, 0, 90).compact(),
        )
        return max(target.resolution for target in Field("temtads-5x5").result(*pair).targets)

    assert 1 <= worst(0.7) < 1.2 < worst(0.2)


def test_gain_errors_far_above_the_model_error_neither_hide_a_munition_nor_refuse_the_shot():
    for seed in range(4):
        result = Field(seed=seed, conditions=Conditions(gain_error=0.04)).result(TRIO[0])
        assert (result.decision, result.match.name, codes(result.problems)) == ("dig", "60mm", [])
        assert result.count <= 2
        assert np.linalg.norm(result.match.position_m - TRIO[0].position_m(result.height_m)) < 0.05


def test_a_shot_made_by_magpylib_with_no_noise_and_no_background():
    sensor, gates_s = built_in_sensors()["metalmapper"], np.geomspace(1.2e-4, 8e-3, 30)
    place, axes = np.array([0.12, -0.2, -0.45]), Rotation.from_euler("zy", [35, 50], degrees=True).as_matrix()
    # Were the three decays alike, rounding alone would set all but the first principal component.
    laws = ((0.9, 1e-3), (0.3, 1.2e-3), (0.05, 1.4e-3))
    curves = np.array(
        [k * (gates_s / 1e-3) ** -0.9 * np.exp(-gates_s / lifetime_s) for k, lifetime_s in laws]
    )

    def fields(coils):
        loops = [
            magpylib.current.Polyline(current=c.turns, vertices=[*c.corners_m, c.corners_m[0]]) for c in coils
        ]
        return magpylib.getH(loops, place) @ axes.T

    volts = (
        4e-7
        * np.pi
        * 4.5
        * np.einsum("ta,ra,ag->trg", fields(sensor.transmitters), fields(sensor.receivers), curves)
    )
    shot = Shot(
        id="1",
        source="test",
        seq=1,
        time=0,
        flag="F",
        sensor=sensor.name,
        kind="anomaly",
        height_m=0.15,
        gates_s=gates_s,
        current_a=np.full((1, 3), 4.5),
        volts=volts[None],
        background="removed",
        pose=Pose(easting_m=1000, northing_m=2000, heading_deg=90),
    )
    result = Pipeline().analyse(shot)
    [target] = result.targets
    assert result.action == "ok"
    assert target.position_m == pytest.approx(place, abs=0.004)
    assert (target.depth_m, target.easting_m, target.northing_m) == pytest.approx(
        (0.3, 999.8, 1999.88), abs=0.004
    )
    np.testing.assert_allclose(target.polarizability, curves, rtol=0.08)
    assert np.abs(np.sum(target.axes * axes, axis=1)) == pytest.approx([1, 1, 1], abs=0.01)
