import math

import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc import Pipeline, References
from fieldproc.model.flag import Flag
from fieldsim import Conditions, fragment, munition
from support.field import CUED, Field, codes

MORTAR = munition("60mm").at(0.06, 0.09, 0.25, 40, 25)
LOUD_COILS = {
    "temtads-2x2": ("ZB", "ZC"),
    "metalmapper": ("Z3", "Z1"),
    "mpv2": ("Z0", "Z2"),
    "temtads-5x5": ("R12", "R8"),
}


@pytest.mark.parametrize("sensor", CUED)
@pytest.mark.parametrize("fault", ["dead_receiver", "reversed_coil", "swapped_coils"])
def test_a_miswired_coil_is_named_and_the_munition_is_still_found(sensor, fault):
    coils = LOUD_COILS[sensor][: 1 + (fault == "swapped_coils")]
    result = Field(sensor).result(MORTAR, fault=fault, coils=coils)
    assert codes(result.problems) == [fault]
    assert set(result.problems[0].coils) == set(coils)
    assert "partial_data" in codes(result.warnings)
    assert (result.action, result.decision, result.match.name) == ("remeasure", "dig", "60mm")


def test_the_remedy_is_in_the_operators_words():
    [problem] = Field().verdict(MORTAR, fault="reversed_coil", coils=["ZB"]).problems
    assert problem.message == "Cube B, Z coil reversed: check its connector, then reshoot"


def test_a_coil_that_was_reversed_in_the_background_too():
    field = Field()
    field.references = References(field.cart.background("reversed_coil", ["YA"]))
    [problem] = field.verdict(MORTAR, fault="reversed_coil", coils=["YA"]).problems
    assert (problem.code, problem.coils) == ("reversed_coil", ("YA",))


@pytest.mark.parametrize(("sensor", "coil"), [("temtads-2x2", "B"), ("mpv2", "Z")])
def test_a_reversed_transmitter(sensor, coil):
    [problem] = Field(sensor).verdict(MORTAR, fault="reversed_coil", coils=[coil]).problems
    assert (problem.code, problem.coils) == ("reversed_coil", (coil,))


@pytest.mark.parametrize("fault", ["low_current", "dead_transmitter", "saturated", "noisy", "bad_samples"])
def test_the_root_cause_comes_first_and_the_shot_never_clears_its_flag(fault):
    result = Field(seed=3).result(fragment(0.04).at(0, 0.1, 0.05), fault=fault)
    assert result.problems[0].code == fault
    assert result.decision != "leave"
    assert all(line.depth_m == 0 for line in result.clearance)


def test_mains_hum_is_noise_and_no_coil_is_blamed():
    assert codes(Field("mpv2").verdict(MORTAR, fault="power_line").problems)[0] == "noisy"


def test_stacking_as_long_as_advised_is_enough():
    field = Field()
    field.cart.conditions = Conditions(noise=6)
    times = int(field.verdict(MORTAR).problems[0].message.split("stack ")[1].split()[0])
    field.cart.conditions = Conditions(noise=6 / math.sqrt(times))
    assert 4 < times < 16
    assert field.verdict(MORTAR).action == "ok"


def test_no_background_is_cannot_analyze_unless_it_was_removed():
    field = Field(conditions=Conditions(soil=0))
    shot, background = field.cart.shoot([MORTAR]), field.references.background
    verdict, result = field.pipeline.run(shot)
    assert (codes(verdict.problems)[0], result.decision) == ("no_background", "cannot_analyze")

    volts = shot.volts - background.volts * (shot.current_a / background.current_a)[..., None, None]
    verdict, result = field.pipeline.run(replace(shot, volts=volts, background="removed"))
    assert (verdict.action, result.match.name, result.background_id) == ("ok", "60mm", None)


@pytest.mark.parametrize("sensor", CUED)
def test_the_move_leads_to_the_object(sensor):
    field = Field(sensor)
    reach = (field.cart.sensor.max_offset_m + 0.18) / math.sqrt(2)
    verdict = field.verdict(munition("81mm").at(-reach, reach, 0.25))
    assert codes(verdict.problems) == ["off_centre"]
    assert "cm forward-left" in verdict.problems[0].message
    assert math.dist((verdict.move.x_m, verdict.move.y_m), (-reach, reach)) < 0.05


def test_a_loud_shallow_fragment_is_not_chased_away_from_a_deep_centred_round():
    field = Field()
    verdict = field.verdict(munition("81mm").at(0, 0.05, 0.55), fragment(0.14).at(0.36, 0.3, 0.03))
    deep, shallow = field.cart.truth.items
    assert shallow.strength > 2 * deep.strength
    assert (verdict.action, verdict.move, verdict.count) == ("ok", None, 2)


@pytest.mark.parametrize("cause", ["magnetic_soil", "stale_background", "tilt", "poor_gps"])
def test_a_warning_is_no_reason_to_reshoot(cause):
    verdict = Field().verdict(munition("37mm").at(0, 0, 0.2), fault=cause)
    assert (verdict.action, codes(verdict.warnings)) == ("ok", [cause])


def test_a_crowded_shot():
    corners = [fragment(0.07).at(x, y, 0.06) for x in (-0.22, 0.22) for y in (-0.22, 0.22)]
    verdict = Field("temtads-5x5").verdict(*corners)
    assert (verdict.action, verdict.count) == ("ok", 4)
    assert "crowded" in codes(verdict.warnings)


def test_a_cart_far_from_its_flag_cannot_clear_it():
    field = Field()
    shot = field.cart.shoot([], flag="F1")
    near, far = (
        Pipeline(flags=[Flag("f1", shot.pose.easting_m + east, shot.pose.northing_m)]).analyse(
            shot, field.references
        )
        for east in (0.1, 1.0)
    )
    assert near.decision == "leave"
    assert (far.action, far.decision, codes(far.warnings)) == ("ok", "dig", ["far_from_flag"])


def test_a_fault_with_no_name_still_calls_for_a_reshoot():
    field = Field()
    shot = field.cart.shoot([MORTAR])
    scrambled = shot.volts * np.random.default_rng(0).choice([-1, 1], (*shot.volts.shape[:3], 1))
    verdict, result = field.pipeline.run(replace(shot, volts=scrambled), field.references)
    assert (codes(verdict.problems), result.decision) == (["poor_fit"], "cannot_analyze")
