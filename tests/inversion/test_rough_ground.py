"""What is learned of a cart, and the errors that are modelled so that they don't pass for objects."""

import math
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace

import fieldsim
from fieldproc import Pipeline, References
from fieldproc.inversion.weighting.noise import estimate_noise
from fieldsim import Cart, Conditions, fragment, munition
from support.field import Field, codes

GATES_S = np.geomspace(1e-4, 25e-3, 99)


def test_a_day_of_shots_explains_most_of_the_receivers_gains_and_delays():
    cart, rng = Cart("temtads-2x2", 4, Conditions(gain_error=0.03, delay_us=3)), np.random.default_rng(4)
    shots = [cart.background()]
    for _ in range(20):
        place = (*rng.uniform(-0.25, 0.25, 2), rng.uniform(0.2, 0.3), *rng.uniform(0, 180, 2))
        shots.append(cart.shoot([munition("60mm").at(*place)]))
    *_, (verdict, _) = Pipeline().survey(shots)
    learned = [verdict.health.flaws[f"R {coil.name}"] for coil in cart.sensor.receivers]
    pairs = zip(cart.instrument.built.receivers, cart.sensor.receivers, strict=True)
    gains = np.log([built.turns / drawn.turns for built, drawn in pairs])
    found = np.log([each.gain for each in learned]), [each.delay_s for each in learned]
    for ours, true in zip(found, (gains, cart.instrument.delays_s), strict=True):
        assert np.var(ours - true) < np.var(true) / 2


def test_noise_that_receivers_share_is_told_from_their_own():
    rng, directions = np.random.default_rng(1), np.tile(np.eye(3), 4)
    field = directions.T @ (rng.standard_normal((4, 3, 99)) * [[3], [3], [0]])
    volts = 1e-6 * (rng.standard_normal((4, 12, 99)) + field) * np.sqrt(GATES_S[0] / GATES_S)
    noise = estimate_noise(volts, GATES_S, np.ones((4, 12), bool), directions)
    assert np.median(noise.own) == pytest.approx(1e-6, rel=0.2)
    assert np.sqrt(noise.shared_variance) == pytest.approx([3e-6, 3e-6, 0], abs=0.7e-6)


def test_a_spike_is_taken_out_and_does_not_raise_the_noise():
    volts = 1e-6 * np.random.default_rng(2).standard_normal((4, 12, 99)) * np.sqrt(GATES_S[0] / GATES_S)
    volts[1, 5, 60] += 2e-5
    noise = estimate_noise(volts, GATES_S, np.ones((4, 12), bool))
    assert noise.spikes[1, 5, 60] == pytest.approx(2e-5, rel=0.05)
    assert noise.receiver[5] == pytest.approx(1e-6, rel=0.25)


def test_stations_set_down_by_eye_make_no_false_objects_once_that_is_learned():
    field = Field("mpv2", 3, Conditions(placement=4, soil=0))
    counts = [field.verdict(munition("60mm").at(0.05, 0, 0.25, 30 * turn, 20)).count for turn in range(14)]
    assert counts[8:] == [1] * 6


def test_large_scrap_outside_the_cart_takes_one_source_and_calls_for_no_reshoot():
    own = fragment(0.05).at(0, 0.05, 0.08)
    result = Field().result(own, fragment(0.18, np.random.default_rng(3)).at(0.95, 0.3, 0.12, 70))
    assert (result.count, result.action) == (2, "ok")
    assert min(math.dist(each.position_m, own.position_m(0.2)) for each in result.targets) < 0.02


def test_the_cart_is_sent_after_a_far_object_only_if_nothing_lies_at_its_own_flag():
    far, own = munition("105mm").at(1.3, 0, 0.25, 40), fragment(0.05).at(0, 0.05, 0.1)
    assert codes(Field("temtads-5x5").verdict(far).problems) == ["off_centre"]
    assert codes(Field("temtads-5x5").verdict(far, own).problems) == []


def test_on_rough_ground_every_munition_is_dug_and_a_learned_cart_leaves_more_clutter():
    pipeline, references, left = Pipeline(), References(), Counter()
    for shot, truth in fieldsim.survey("rough", flags=60, seed=7):
        verdict, result = pipeline.run(shot, references)
        if result:
            unlearned = pipeline.analyse(shot, References(references.background))
            left["learned", truth.toi] += result.decision == "leave"
            left["unlearned", truth.toi] += unlearned.decision == "leave"
            assert result.setup != "contradicted"
        references = references.after(shot, verdict)
    assert left["learned", True] == left["unlearned", True] == 0
    assert left["learned", False] > 1.25 * left["unlearned", False]


def test_a_library_of_variants_names_the_round_and_still_leaves_scrap():
    rng, field = np.random.default_rng(5), Field()
    variants = [
        replace(item, polarizability=item.polarizability * rng.lognormal(0, 0.08, (3, 1)))
        for item in field.pipeline.library.items
        for _ in range(40)
    ]
    field.pipeline = Pipeline(library=replace(field.pipeline.library, items=tuple(variants)))
    assert field.result(munition("81mm").at(0.1, 0, 0.3, 20, 30)).match.name == "81mm"
    assert field.result(fragment(0.05).at(0, 0.05, 0.08)).decision == "leave"
