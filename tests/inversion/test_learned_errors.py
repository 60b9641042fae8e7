"""Troubles that a cart learns the size of, so that they stop passing for objects."""

import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc import Pipeline, References
from fieldproc.model.memory import levels as level
from fieldproc.physics.layout import lay_out
from fieldproc.physics.soil import soil_pattern
from fieldsim import Cart, Conditions, fragment, munition
from fieldsim.conditions import IN_AIR


def shaken_coils(cart, shot, rng):
    return 3 * cart.instrument.noise_v()[:, -1:] * rng.standard_normal((*shot.volts.shape[:3], 1))


def rocking_cart(cart, shot, rng):
    areas = np.array([coil.area_m2 for coil in cart.sensor.receivers])
    heard = rng.standard_normal((*shot.volts.shape[:2], 3)) @ areas.T / np.linalg.norm(areas, axis=1)
    return 4 * np.median(cart.instrument.noise_v()[:, -1]) * heard[..., None]


def wet_ground(cart, shot, rng):
    pattern = soil_pattern(lay_out(cart.sensor), 0.9).reshape(*shot.volts.shape[:3], 1)
    size_v = 60 * cart.instrument.noise_v()[:, 0].mean() * rng.lognormal(0, 0.6)
    return size_v * pattern / np.abs(pattern).max() * (shot.gates_s / shot.gates_s[0]) ** -2.5


def late_turn_off(cart, shot, rng):
    own = cart.instrument.own_decay(0) * shot.current_a[..., None, None]
    return rng.normal(0, 8e-6, (*shot.volts.shape[:2], 1, 1)) * np.gradient(own, shot.gates_s, axis=-1)


def wandering_decay(cart, shot, rng):
    own = cart.instrument.own_decay(0) * shot.current_a[..., None, None]
    return own * rng.normal(0, 0.1, (*shot.volts.shape[:3], 1)) * np.log(shot.gates_s / shot.gates_s[0])


def day(trouble, conditions=IN_AIR):
    """The levels that 32 shots of lone fragments teach, and the results of 16 more and of a munition."""
    cart, rng = Cart("temtads-2x2", 2, conditions), np.random.default_rng(2)
    pipeline, references, results = Pipeline(), References(), []
    scrap = [fragment(0.05).at(*rng.uniform(-0.15, 0.15, 2), 0.08, rng.uniform(0, 180)) for _ in range(48)]
    for item in (None, *scrap, munition("37mm").at(0.05, 0.1, 0.25, 30)):
        shot = cart.shoot([item]) if item else cart.background()
        if trouble:
            shot = replace(shot, volts=shot.volts + trouble(cart, shot, rng))
        verdict, result = pipeline.run(shot, references)
        references = references.after(shot, verdict)
        results.append(result)
    return references.memory.learned.levels, results[-17:-1], results[-1]


@pytest.fixture(scope="module")
def untroubled():
    return day(None)[0]


@pytest.mark.parametrize(
    ("trouble", "kind"),
    [
        (shaken_coils, level.OFFSET),
        (rocking_cart, level.SWAY),
        (wet_ground, level.CONDUCTION),
        (late_turn_off, level.JITTER),
        (wandering_decay, level.RINGDOWN),
    ],
)
def test_a_trouble_is_learned_as_its_own_kind_and_scrap_is_still_left(trouble, kind, untroubled):
    levels, scrap, buried = day(trouble)
    assert levels[kind] > 10 * max(untroubled[kind], 1)
    assert [result.decision for result in scrap].count("leave") >= 12
    assert (buried.decision, buried.match.name) == ("dig", "37mm")


def test_sloping_ground_is_not_taken_for_rough_ground():
    levels, _, buried = day(None, Conditions(soil=3, placement=3))
    assert levels[level.LIE] > 1 > levels[level.SOIL]
    assert buried.decision == "dig"
