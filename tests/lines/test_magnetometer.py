import magpylib
import msgpack
import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.overlaps import cases
from fieldproc.formats.messages import codec
from fieldproc.formats.messages.wire import to_wire
from fieldproc.model.errors import InputError
from fieldproc.model.shot import EarthField, Shot
from fieldproc.physics.magnetic import FieldPatterns
from fieldproc.pipeline import Pipeline
from fieldsim import fragment, munition
from fieldsim.grids import GridSurvey, square_grid

PIPELINE = Pipeline()
EARTH = EarthField(intensity_t=5e-5, inclination_deg=60, declination_deg=90)
EARTH_T = 5e-5 * np.array([0.5, 0, -(3**0.5) / 2])  # East and down.
STATIONS = square_grid(5, 0.25, 0.25)


def message(*sources, **changes):
    """As an adapter would send it, with magpylib's fields."""
    field_t = np.linalg.norm(EARTH_T + sum(source.getB(STATIONS[:, :3]) for source in sources), axis=1)
    fields = {"v": 1, "type": "shot", "id": "m-1", "source": "m", "seq": 1, "time": 0, "flag": "A"}
    fields |= {"sensor": "g-858", "height_m": 0.3, "kind": "anomaly", "stations": STATIONS}
    fields |= {
        "field_t": field_t + 4e-8,
        "earth_field": {"intensity_t": 5e-5, "inclination_deg": 60, "declination_deg": 90},
    }
    return msgpack.packb(fields | changes, default=to_wire)


def steel_ball(diameter_m, position_m):
    """A very permeable sphere is polarized three times as strongly as the field around it."""
    return magpylib.magnet.Sphere(polarization=3 * EARTH_T, diameter=diameter_m, position=position_m)


def test_the_patterns_change_as_their_derivatives_say():
    patterns, centre_m = FieldPatterns(STATIONS[:, :3].T, EARTH_T[:, None] / 5e-5), np.array([0.1, 0.2, -0.6])
    slopes = [
        (patterns.at(centre_m + step) - patterns.at(centre_m - step))[:3] / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(patterns.at(centre_m)[3:], np.stack(slopes, axis=1).reshape(9, -1), atol=1e-12)


def test_a_ball_and_a_magnet_beside_it_give_their_places_sizes_and_directions():
    # The ball's field reaches a fifth of the Earth's, so the linear first stage alone would lose the magnet.
    magnet = magpylib.misc.Dipole(moment=(0, 0.004, 0), position=(0.3, 0.1, -0.5))
    result = PIPELINE.analyse(codec.decode_shot(message(steel_ball(0.4, (0, 0.1, -0.45)), magnet)))
    ball, small = result.targets
    np.testing.assert_allclose(
        [ball.position_m, small.position_m], [(0, 0.1, -0.45), (0.3, 0.1, -0.5)], atol=2e-3
    )
    assert ball.moment.sphere_diameter_m == pytest.approx(0.4, rel=1e-3)
    assert (ball.moment.inclination_deg, ball.moment.declination_deg) == pytest.approx((60, 90), abs=0.1)
    assert (small.moment.moment_am2, small.moment.off_field_deg) == pytest.approx((0.004, 90), rel=0.03)
    assert codec.decode_event(codec.encode_event(result)).targets[0].moment == ball.moment


def test_overlapping_pairs_are_placed_within_a_centimetre():
    done = cases("magnetometer", "dipole", "none", 16, 1)
    assert all(case.worst_m < 0.01 and case.count == 2 for case in done)


def test_the_residual_method_parts_most_pairs():
    assert np.mean([case.worst_m < 0.01 for case in cases("magnetometer", "residual", "none", 8, 1)]) >= 0.5


def test_a_long_shell_in_the_field_is_one_object():
    shell = munition("155mm").at(0.1, 0, 0.3, azimuth_deg=20)
    [target] = PIPELINE.analyse(GridSurvey(None, 1).shoot([shell])).targets
    assert np.linalg.norm(target.position_m - shell.position_m(0.3)) < 0.06


@pytest.mark.parametrize("items", [[], [fragment(0.04).at(0, 0, 0.05)]])
def test_not_even_empty_ground_is_left(items):
    result = PIPELINE.analyse(GridSurvey(None, 1).shoot(items))
    assert (result.match, result.clearance, result.count) == (None, (), len(items))
    assert (result.decision, result.coherence > 0) == (("dig", True) if items else ("cannot_analyze", False))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: 1e9 * t, "in tesla"),
        (lambda t: np.nan * t, "dropped out"),
        (lambda t: 0 * t + 5e-5, "the same"),
    ],
)
def test_readings_that_cannot_be_fitted_say_why(spoil, words):
    shot = codec.decode_shot(message(steel_ball(0.1, (0, 0, -0.6))))
    result = PIPELINE.analyse(replace(shot, field_t=spoil(shot.field_t)))
    assert result.decision == "cannot_analyze"
    assert words in result.reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"earth_field": None}, "needs earth_field"),
        ({"stations": STATIONS[1:]}, "has shape"),
        ({"volts": np.ones((1, 1, 1, 1))}, "either field_t"),
        ({"field_t": None}, "missing required field"),
        ({"earth_field": {"intensity_t": 50000, "inclination_deg": 60, "declination_deg": 0}}, "in tesla"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(changes, words):
    with pytest.raises(InputError, match=words):
        codec.decode_shot(message(steel_ball(0.1, (0, 0, -0.6)), **changes))


def test_the_message_holds_no_volts():
    shot = codec.decode_shot(message(steel_ball(0.1, (0, 0, -0.6))))
    assert isinstance(shot, Shot)
    assert shot.earth_field == EARTH
    assert not {"volts", "gates_s", "current_a"} & set(msgpack.unpackb(codec.encode_shot(shot)))
