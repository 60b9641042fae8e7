import numpy as np
import pytest

from fieldproc.screening.noise import estimate_noise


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
    ratios = np.outer(*noise) / np.outer(by_receiver, by_gate)
    assert np.median(ratios) == pytest.approx(1, abs=0.08)
    assert np.quantile(np.abs(np.log(ratios)), 0.95) < 0.4
