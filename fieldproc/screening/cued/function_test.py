"""Holding a function test to its reference, coil by coil."""

import numpy as np

from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.windows import make_windows
from fieldproc.model.arrays import Array
from fieldproc.model.events import Problem
from fieldproc.screening.coil_names import listed, receiver_name, sentence
from fieldproc.screening.readings import dead_receivers

_DEAD_BELOW = 0.15
# A coil that the item barely reaches changes by more than the tolerance when the item shifts a little.
_FAINT_SHARE = 0.03


def compare(
    observation: Observation, reference: Array, tolerance: float
) -> tuple[dict[str, float], list[Problem]]:
    """Each receiver's response over the reference's, and what is out of tolerance.

    reference: (channel, gate) in V/A, at the observation's gates.
    """
    sensor, shape = observation.layout.sensor, observation.layout.shape
    windows = make_windows(observation.gates_s, observation.gate_noise)
    now, then = (
        (signal @ windows.means.T / windows.noise / observation.channel_noise[:, None]).reshape(*shape, -1)
        for signal in (observation.signal, reference)
    )
    ratios, off = _ratios(now, then, (0, 1, 3), tolerance)
    measured = {
        coil.name: round(float(r), 4) for coil, r in zip(sensor.receivers, ratios, strict=True) if r == r
    }
    if len(off) > max(1, len(measured) / 2) and np.ptp(ratios[off]) < 2 * tolerance:
        cause = f"The whole response is {np.median(ratios[off]):.0%} of the reference's"
        return measured, [
            Problem("failed_function_test", f"{cause}: check the test item's place, then reshoot")
        ]

    sent, sent_off = _ratios(now, then, (0, 2, 3), tolerance)
    by_sender = ((now - then * np.nan_to_num(sent, nan=1)[:, None, None]) ** 2).sum()
    by_receiver = ((now - then * np.nan_to_num(ratios, nan=1)[:, None]) ** 2).sum()
    if sent_off and by_sender < by_receiver:
        names = [sensor.transmitters[index].name for index in sent_off]
        pairs = zip(names, sent[sent_off], strict=True)
        return measured, [
            _coil_problem(f"transmitter {name}", name, ratio, tolerance) for name, ratio in pairs
        ]
    if swapped := _swapped_pair(now, then, off, tolerance):
        pair = tuple(sensor.receivers[index].name for index in swapped)
        message = f"{sentence(listed('receiver', pair))} swapped: exchange their cables, then reshoot"
        return measured, [Problem("swapped_coils", message, pair)]
    return measured, [
        dead_receivers([coil])
        if abs(ratio) < _DEAD_BELOW
        else _coil_problem(receiver_name(coil), coil.name, ratio, tolerance)
        for coil, ratio in ((sensor.receivers[index], ratios[index]) for index in off)
    ]


def _ratios(now: Array, then: Array, others: tuple[int, ...], tolerance: float) -> tuple[Array, list[int]]:
    """Least-squares ratios, NaN where the reference is too faint; and those that are out, worst first."""
    energy = (then**2).sum(axis=others)
    clear = (energy > (5 / tolerance) ** 2) & (energy > _FAINT_SHARE**2 * energy.max())
    ratios = np.where(clear, (now * then).sum(axis=others) / (energy + 1e-300), np.nan)
    excess = np.nan_to_num(np.abs(ratios - 1)) - tolerance - 2 / np.sqrt(energy + 1e-300)
    return ratios, [index for index in np.argsort(-excess).tolist() if excess[index] > 0]


def _swapped_pair(now: Array, then: Array, off: list[int], tolerance: float) -> tuple[int, int] | None:
    now, then = (np.moveaxis(part, 2, 0).reshape(part.shape[2], -1) for part in (now, then))
    errors = ((now - then) ** 2).sum(axis=1)
    for a in off[:2]:
        crossed = ((now[a] - then) ** 2).sum(axis=1) + ((now - then[a]) ** 2).sum(axis=1)
        b = int((crossed - errors).argmin())
        if b != a and crossed[b] < tolerance * (errors[a] + errors[b]):
            return min(a, b), max(a, b)
    return None


def _coil_problem(label: str, name: str, ratio: float, tolerance: float) -> Problem:
    remedy = "check its connector, then reshoot"
    if abs(ratio + 1) < 2 * tolerance:
        return Problem("reversed_coil", f"{sentence(label)} reversed: {remedy}", (name,))
    cause = f"{sentence(label)} reads {ratio:.0%} of its reference"
    return Problem("failed_function_test", f"{cause}: {remedy}", (name,))
