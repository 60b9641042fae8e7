import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc import Pipeline, References
from fieldsim import Cart, munition
from support.field import CUED, Field, codes

PIPE = munition("ISO-small").at(0.1, -0.05, 0.1, 30, 20)


def background(field, *items, flag="BG"):
    return field.cart.shoot(items, flag=flag, kind="background", stations=np.zeros((1, 6)))


@pytest.mark.parametrize("sensor", CUED)
def test_a_background_over_metal_is_refused_and_never_used(sensor):
    field = Field(sensor)
    first = field.references.background
    assert codes(field.screen(background(field, PIPE)).problems) == ["bad_background"]
    assert field.result().background_id == first.id
    clean = background(field)
    assert field.screen(clean).action == "ok"
    assert field.result().background_id == clean.id


@pytest.mark.parametrize("sensor", CUED)
def test_a_first_background_is_inverted_for_metal(sensor):
    pipeline = Pipeline()
    assert all(pipeline.screen(Cart(sensor, seed).background()).action == "ok" for seed in range(4))
    pipe = munition("ISO-medium").at(0.1, -0.05, 0.25, 30, 20)
    assert codes(pipeline.screen(background(Field(sensor), pipe)).problems) == ["bad_background"]


def test_shooting_the_same_metal_twice_does_not_make_it_clean_ground():
    field = Field()
    assert [field.screen(background(field, PIPE)).action for _ in range(3)] == ["remeasure"] * 3


def test_metal_that_goes_along_with_the_cart_is_accepted_the_second_time():
    field = Field()
    assert field.screen(background(field, PIPE, flag="here")).action == "remeasure"
    verdict = field.screen(background(field, PIPE, flag="there"))
    assert (verdict.action, codes(verdict.warnings)) == ("ok", ["changed_background"])


def test_a_clean_background_shows_up_metal_in_the_one_before():
    field = Field()
    field.references = References(background(field, PIPE))
    verdict = field.screen(background(field))
    assert (verdict.action, codes(verdict.warnings)) == ("ok", ["earlier_background"])


def test_a_background_with_other_gates_is_not_subtracted():
    field = Field()
    shot = field.cart.shoot([PIPE])
    assert codes(field.screen(replace(shot, gates_s=1.3 * shot.gates_s)).problems)[0] == "no_background"


def scaled(shot, gain, where=np.s_[:]):
    volts = shot.volts.copy()
    volts[where] *= gain
    return replace(shot, volts=volts)


@pytest.fixture
def tested():
    field = Field()
    assert field.screen(field.cart.function_test()).action == "ok"
    return field


def test_a_sound_function_test_gives_each_coils_ratio(tested):
    verdict = tested.screen(tested.cart.function_test())
    assert verdict.action == "ok"
    assert list(verdict.health.response_ratio.values()) == pytest.approx([1] * 12, abs=0.08)


@pytest.mark.parametrize(
    ("where", "coils"), [(np.s_[:, :, 0], ("ZA",)), (np.s_[:, 2], ("C",)), (np.s_[:], ())]
)
def test_a_weak_response_fails_the_function_test(tested, where, coils):
    [problem] = tested.screen(scaled(tested.cart.function_test(), 0.7, where)).problems
    assert (problem.code, problem.coils) == ("failed_function_test", coils)


@pytest.mark.parametrize(("fault", "coils"), [("reversed_coil", ("XC",)), ("swapped_coils", ("ZA", "ZB"))])
def test_a_function_test_names_miswired_coils(tested, fault, coils):
    [problem] = tested.screen(tested.cart.function_test(fault, coils)).problems
    assert (problem.code, problem.coils) == (fault, coils)


def test_a_marked_test_becomes_the_reference(tested):
    assert tested.screen(replace(scaled(tested.cart.function_test(), 0.75), reference=True)).action == "ok"
    assert codes(tested.screen(tested.cart.function_test()).problems) == ["failed_function_test"]
