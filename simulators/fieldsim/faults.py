"""What can go wrong with a shot, and which coils it strikes."""

from collections.abc import Sequence

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor

# Each fault that calls for a reshoot, with the problem code that names it.
RESHOOT_FAULTS = {
    "dead_receiver": "dead_receiver",
    "reversed_coil": "reversed_coil",
    "swapped_coils": "swapped_coils",
    "low_current": "low_current",
    "dead_transmitter": "dead_transmitter",
    "saturated": "saturated",
    "noisy": "noisy",
    "power_line": "noisy",
    "off_centre": "off_centre",
    "bad_background": "bad_background",
    "bad_samples": "bad_samples",
    "no_background": "no_background",
}
# These earn a warning, or show only in a function test.
LESSER_FAULTS = ("magnetic_soil", "stale_background", "tilt", "poor_gps", "weak_receiver")
FAULTS = (*RESHOOT_FAULTS, *LESSER_FAULTS)


def struck_coils(
    fault: str | None, wanted: Sequence[str], sensor: Sensor, rng: np.random.Generator
) -> tuple[str, ...]:
    """The coils that a fault strikes: those `wanted`, or else some at random."""
    if fault is not None and fault not in FAULTS:
        raise InputError(f"fault is {fault!r}; it must be one of {', '.join(FAULTS)}")
    transmitters = [coil.name for coil in sensor.transmitters]
    receivers = [coil.name for coil in sensor.receivers]
    choices, count = {
        "dead_receiver": (receivers, 1),
        "weak_receiver": (receivers, 1),
        "reversed_coil": (receivers + transmitters, 1),
        "swapped_coils": (receivers, 2),
        "dead_transmitter": (transmitters, 1),
    }.get(fault or "", ([], 0))
    if len(choices) < count or (wanted and (len(set(wanted)) != count or not set(wanted) <= set(choices))):
        raise InputError(f"fault {fault} takes {count} of these coils: {', '.join(choices) or 'none'}")
    return tuple(wanted) or tuple(choices[n] for n in rng.permutation(len(choices))[:count])


def fail_transmitters(
    current_a: Array, fault: str | None, coils: Sequence[str], sensor: Sensor, rng: np.random.Generator
) -> None:
    """Change the (station, transmitter) currents in place."""
    if fault == "low_current":
        current_a *= rng.uniform(0.35, 0.65)
    elif fault == "dead_transmitter":
        current_a[:, [coil.name in coils for coil in sensor.transmitters]] *= 0.002


def miswire(signal: Array, fault: str | None, coils: Sequence[str], sensor: Sensor) -> None:
    """Change (station, transmitter, receiver, gate) volts in place, ahead of the amplifiers' noise."""
    receivers = [n for n, coil in enumerate(sensor.receivers) if coil.name in coils]
    if fault == "dead_receiver":
        signal[:, :, receivers] = 0
    elif fault == "weak_receiver":
        signal[:, :, receivers] *= 0.6
    elif fault == "swapped_coils":
        signal[:, :, receivers] = signal[:, :, receivers[::-1]]
    elif fault == "reversed_coil" and receivers:
        signal[:, :, receivers] *= -1
    elif fault == "reversed_coil":
        signal[:, [coil.name in coils for coil in sensor.transmitters]] *= -1


def drop_samples(volts: Array, rng: np.random.Generator) -> None:
    """Lose a run of gates from every receiver during one transmitter's turn, as a dropped packet does."""
    station, transmitter, _, gate = (rng.integers(size) for size in volts.shape)
    volts[station, transmitter, :, gate : gate + rng.integers(2, 9)] = np.nan
