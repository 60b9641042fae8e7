"""Whether a shot is noisier than its background, and how much longer to stack."""

import functools
import math

import numpy as np

from fieldproc.inversion.weighting.noise import estimate_noise
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.model.arrays import Array
from fieldproc.model.events import Problem
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldproc.screening.coil_names import listed
from fieldproc.screening.readings import names_of

_ONE_NOISY_COIL = 2.0  # Times the limit, as one coil's noise is less surely measured.


def noise_v(shot: Shot, background: Shot | None, observation: Observation) -> tuple[Array, Array | None]:
    """The noise of the shot alone, and of its background: two (receiver, gate), in volts.

    It is measured after the background is subtracted, as that takes away the instrument's own ringing.
    """
    current_a = np.abs(np.nan_to_num(shot.current_a))
    by_channel = observation.channel_noise.reshape(shot.volts.shape[:3]) * current_a[..., None]
    by_receiver = np.nan_to_num(by_channel, nan=np.inf, posinf=np.inf).min(axis=(0, 1))
    both = np.outer(np.where(np.isinf(by_receiver), 0, by_receiver), observation.gate_noise)
    if background is None:
        return both, None
    usual = recorded_noise_v(background, observation.kept.tobytes())
    scale = current_a.max() / np.abs(background.current_a).max()
    return np.sqrt(np.maximum(both**2 - (scale * usual) ** 2, 0.1 * both**2)), usual


@functools.lru_cache(maxsize=8)
def recorded_noise_v(background: Shot, packed_kept: bytes) -> Array:
    kept = np.frombuffer(packed_kept, bool)
    volts = background.volts[..., kept].reshape(-1, background.volts.shape[2], kept.sum())
    finite = np.asarray(np.isfinite(volts).all(axis=2))
    clean = np.where(finite[..., None], volts, 0).astype(float)
    noise = estimate_noise(clean, background.gates_s[kept].astype(float), finite)
    return np.outer(noise.receiver, noise.gate)


def too_noisy(sensor: Sensor, own_v: Array, usual_v: Array, max_ratio: float) -> Problem | None:
    """Early and late gates are judged apart, since mains hum shows only in the late ones."""
    halves = np.array_split(own_v / usual_v, min(2, own_v.shape[1]), axis=1)
    ratios = np.max([half.mean(axis=1) for half in halves], axis=0)
    if (ratio := float(np.median(ratios))) > max_ratio:
        remedy = f"stop engines and radios nearby, or {_longer_stack(ratio / max_ratio)}"
        return Problem("noisy", f"Noise is {ratio:.1f} times the background's: {remedy}")
    if names := names_of(sensor.receivers, ratios > _ONE_NOISY_COIL * max_ratio):
        cause = f"Noise in {listed('receiver', names)} is {ratios.max():.1f} times the background's"
        return Problem(
            "noisy", f"{cause}: check the connector, or {_longer_stack(ratios.max() / max_ratio)}", names
        )
    return None


def _longer_stack(over_limit: float) -> str:
    """Enough to bring the noise a fifth under the limit. Stacking lowers it as the root of the time."""
    return f"stack {math.ceil((over_limit / 0.8) ** 2)} times as long"
