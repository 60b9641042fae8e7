import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import lfilter

from fieldproc import References
from fieldproc.inversion.weighting.noise import estimate_noise
from fieldsim import Conditions, fragment, munition
from support.field import Field


@pytest.mark.parametrize("gates", [35, 115])
@pytest.mark.parametrize("exponent", [0.0, -0.5, -0.8])
def test_noise_is_found_under_a_signal_ten_thousand_times_larger(gates, exponent):
    rng = np.random.default_rng(0)
    times = np.geomspace(1e-4, 2.4e-2, gates)
    by_receiver, by_gate = rng.lognormal(0, 0.4, 12), (times / 1e-4) ** exponent
    decay = (times / 1e-4) ** -1.1 * np.exp(-times / 2e-3)
    volts = 1e4 * rng.normal(size=(8, 12, 1)) * decay + np.outer(by_receiver, by_gate) * rng.normal(
        size=(8, 12, gates)
    )
    noise = estimate_noise(volts, times, np.ones((8, 12), bool))
    ratios = np.outer(noise.receiver, noise.gate) / np.outer(by_receiver, by_gate)
    assert np.median(ratios) == pytest.approx(1, abs=0.08)
    assert np.quantile(np.abs(np.log(ratios)), 0.95) < 0.4


@pytest.mark.parametrize("sensor", ["temtads-2x2", "metalmapper"])
def test_noise_that_a_filter_has_smoothed_makes_no_objects_and_refuses_no_shots(sensor):
    rng, field = np.random.default_rng(0), Field(sensor, conditions=Conditions(noise=0.2))

    def filtered(shot):
        hiss = lfilter([0.6], [1, -0.8], rng.normal(size=shot.volts.shape))
        return replace(shot, volts=shot.volts + hiss * field.cart.instrument.noise_v())

    field.references = References(filtered(field.references.background))
    assert field.screen(filtered(field.cart.background())).action == "ok"
    for items in ([], [fragment(0.06).at(0.1, 0, 0.05)], [munition("37mm").at(0, 0.1, 0.2, 30, 30)]):
        result = field.pipeline.analyse(filtered(field.cart.shoot(items)), field.references)
        assert (result.action, result.count) == ("ok", len(items))
    assert result.match.name == "37mm"
