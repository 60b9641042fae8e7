"""Each fault does to a shot what its name says, and surveys repeat."""

import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc.formats.messages.codec import encode_shot
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from fieldproc.physics.layout import lay_out
from fieldsim import CLEAN, Cart, munition, survey
from fieldsim.faults import RESHOOT_FAULTS
from fieldsim.sites import PRESETS

ITEM = munition("81mm").at(0.1, -0.05, 0.2, 30, 20)
QUIET = replace(CLEAN, noise=0.0)
ZB, XC = 1, 10


def shot(fault=None, coils=(), conditions=QUIET, items=(ITEM,)):
    return Cart("temtads-2x2", 3, conditions).shoot(items, fault=fault, coils=coils)


def per_ampere(taken):
    return (taken.volts / taken.current_a[..., None, None])[0]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_seed_fixes_a_survey(preset):
    first, again, other = (
        [encode_shot(s) for s, _ in survey(preset, flags=3, seed=seed)] for seed in (1, 1, 2)
    )
    assert first == again
    assert not set(first) & set(other)


@pytest.mark.parametrize("sensor", built_in_sensors())
def test_a_shot_less_its_background_is_the_items_response(sensor):
    cart = Cart(sensor, 1, QUIET)
    background, taken = cart.background(), cart.shoot([ITEM.scaled(0.1)])
    signal = taken.volts / taken.current_a[..., None, None] - per_ampere(background)
    expected = 0.1 * ITEM.response(lay_out(cart.sensor, taken.stations), cart.height_m, cart.gates_s)
    assert np.abs(signal.reshape(expected.shape) - expected).max() < 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("fault", "coils", "senders", "receivers", "factor"),
    [
        ("dead_receiver", ["ZB"], slice(None), ZB, 0),
        ("weak_receiver", ["ZB"], slice(None), ZB, 0.6),
        ("reversed_coil", ["XC"], slice(None), XC, -1),
        ("reversed_coil", ["B"], 1, slice(None), -1),
    ],
)
def test_a_coil_fault_strikes_that_coil_alone(fault, coils, senders, receivers, factor):
    expected = per_ampere(shot())
    expected[senders, receivers] *= factor
    np.testing.assert_allclose(per_ampere(shot(fault, coils)), expected, rtol=1e-5)


def test_swapped_coils_trade_places():
    expected = per_ampere(shot())
    expected[:, [ZB, XC]] = expected[:, [XC, ZB]]
    np.testing.assert_allclose(per_ampere(shot("swapped_coils", ["ZB", "XC"])), expected, rtol=1e-5)


def test_current_faults_lower_the_volts_with_the_current():
    low, dead = shot("low_current"), shot("dead_transmitter", ["C"])
    assert (low.current_a < 0.7 * 6).all()
    assert list(dead.current_a[0] < 0.1) == [False, False, True, False]
    np.testing.assert_allclose(per_ampere(low), per_ampere(shot()), rtol=1e-5)


def test_saturation_clips_and_bad_samples_are_nan():
    assert (np.abs(shot("saturated").volts) == 5).sum() > 3
    assert np.abs(shot().volts).max() < 5
    assert 0 < np.isnan(shot("bad_samples").volts).mean() < 0.05


def test_noise_is_as_large_as_stated_and_a_noisy_shot_is_far_louder():
    def loudness(fault):
        late = (shot(fault, conditions=CLEAN).volts - shot().volts)[..., 80:]
        return np.std(late / Cart("temtads-2x2", 3, CLEAN).instrument.noise_v()[:, 80:])

    assert loudness(None) == pytest.approx(1, rel=0.25)
    assert loudness("noisy") > 4


def test_power_line_hum_is_smooth_in_time_and_shared_by_parallel_coils():
    hum = (shot(conditions=replace(QUIET, power_line=10.0)).volts - shot().volts)[0, 0]
    assert np.corrcoef(hum[0], hum[ZB])[0, 1] > 0.999
    assert np.corrcoef(hum[0, 1:], hum[0, :-1])[0, 1] > 0.8
    assert np.abs(hum).max() > Cart().instrument.noise_v()[0, 40]


def test_a_battery_sags_by_the_hour():
    cart = Cart(conditions=replace(QUIET, battery_sag=0.2))
    currents = [cart.background().current_a.mean() for _ in range(80)]  # One hour.
    assert currents[-1] == pytest.approx(0.8 * 6, rel=0.02)


def test_a_badly_parked_cart_moves_the_item_in_its_frame_but_not_on_the_map():
    cart = Cart(seed=2)
    cart.shoot([ITEM], "A")
    centred = cart.truth.items[0]
    cart.shoot([ITEM], "A", fault="off_centre")
    off = cart.truth.items[0]
    assert np.hypot(*cart.parked_m) > cart.sensor.max_offset_m
    np.testing.assert_allclose(
        np.subtract(centred.position_m, off.position_m), [*cart.parked_m, 0], atol=1e-9
    )
    assert (off.easting_m, off.northing_m) == pytest.approx((centred.easting_m, centred.northing_m), abs=1e-6)


def test_the_lesser_faults_show_in_the_time_the_pose_and_the_soil():
    assert shot("stale_background").time - shot().time == 3 * 3600
    assert shot("tilt").pose.roll_deg > 20
    assert shot("poor_gps").pose.gps_quality == 1
    ground = replace(QUIET, soil=1.0)
    bare, usual, magnetic = (
        per_ampere(shot(fault, conditions=conditions, items=()))[0, 0, 40]
        for fault, conditions in ((None, QUIET), (None, ground), ("magnetic_soil", ground))
    )
    assert (magnetic - bare) / (usual - bare) == pytest.approx(30, rel=1e-3)


def test_the_faults_preset_goes_through_every_fault():
    day = list(survey("faults", flags=2 * len(RESHOOT_FAULTS), seed=1))
    assert {truth.fault for _, truth in day} == {None, *RESHOOT_FAULTS}
    (polluted,) = (truth for _, truth in day if truth.fault == "bad_background")
    assert (polluted.kind, len(polluted.items)) == ("background", 1)


def test_a_wrong_fault_or_coil_is_refused():
    with pytest.raises(InputError, match="must be one of dead_receiver"):
        shot("gremlins")
    with pytest.raises(InputError, match="takes 1 of these coils: A, B, C, D"):
        shot("dead_transmitter", ["ZB"])
