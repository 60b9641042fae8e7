"""Naming a dead, reversed or swapped coil, by finding the repair that makes the physics fit.

A strong object beside a coil can look like any of these faults, so sizes alone prove nothing. Repairs are
ranked against the fits already made, and the likeliest are inverted afresh. One is believed only if the shot
then fits well, and far better than it did.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.search.objects import (
    THOROUGH,
    Search,
    is_overcrowded,
    penalised_deviance,
    spare_sources,
)
from fieldproc.inversion.solver.rods import source_patterns
from fieldproc.inversion.weighting.observation import Observation
from fieldproc.inversion.weighting.weights import squared_level
from fieldproc.model.arrays import Array
from fieldproc.model.events import Problem
from fieldproc.model.sensor import Sensor
from fieldproc.model.thresholds.record import SHOT
from fieldproc.screening.coil_names import listed, receiver_name, sentence
from fieldproc.screening.readings import dead_receivers

TRANSMITTER, RECEIVER = 1, 2  # Their axes in a shot's volts.
_SUSPECTS, _TRIED, _LOUDEST, _FEW_CHANNELS = 4, 5, 5, 100
_CLEAR_GAIN = 40.0  # In deviance. Faults are rare, and there are hundreds of repairs to choose from.
_GOOD_FIT, _SUSPICIOUS_FIT, _SUSPICIOUS_COIL = 2.5, 1.3, 2.5  # Misfit ratios.
_DEAD_BELOW, _SOUND_WITHIN = 0.2, 0.35  # A coil's response over what the others predict of it.


class Repair(NamedTuple):
    """role: TRANSMITTER or RECEIVER. in_background: the background was taken with the same fault."""

    action: Literal["flip", "swap", "drop"]
    role: int
    coils: tuple[int, ...]
    in_background: bool = False


class Diagnosis(NamedTuple):
    """The fault, what was done about it for the analysis, and the search of the repaired shot."""

    problem: Problem
    repair: Repair
    search: Search

    @property
    def remedy(self) -> str:
        coils = " and ".join(self.problem.coils)
        return {
            "flip": f"with {coils} turned back",
            "swap": f"with {coils} changed back",
            "drop": f"without {coils}",
        }[self.repair.action]


def diagnose_all(search: Search, invert: Callable[[Observation], Search]) -> list[Diagnosis]:
    """Up to two faults, each found with the one before repaired. `invert` is what made `search`."""
    if not (first := _diagnose(search, invert)):
        return []
    found = [first, second] if (second := _diagnose(first.search, invert)) else [first]
    # One coil of a swapped pair can pass for dead. The swap then shows, and may be the whole fault.
    if second and first.repair.action == "drop" and set(first.problem.coils) < set(second.problem.coils):
        swaps = [second.repair._replace(in_background=shared) for shared in (False, True)]
        found = [alone] if (alone := _best_of(swaps, search, invert)) else found
    # A repair that is undone by the next only freed a search that was stuck.
    undone = second and second.problem == first.problem
    return [] if undone or found[-1].search.inflation > SHOT.poor_fit else found


def _diagnose(search: Search, invert: Callable[[Observation], Search]) -> Diagnosis | None:
    if _bends_every_fit(search):  # Dozens of repairs follow, so first see whether the search was only stuck.
        search.run(THOROUGH, most_rounds=2)
    return _best_of(_likely_repairs(search), search, invert)


def _best_of(
    repairs: list[Repair], search: Search, invert: Callable[[Observation], Search]
) -> Diagnosis | None:
    best, observation = search.best, search.weighted.observation
    found: list[tuple[float, Diagnosis]] = []
    for repair in repairs:
        again = invert(repaired(observation, repair))
        fit, lost = again.best, best.residual.size - again.best.residual.size
        # Leaving a coil out explains any fault in it, so it must beat a repair that keeps it.
        cost = penalised_deviance(fit) + (lost + 4 * math.sqrt(2 * lost) if lost else 0)
        if _clearly_better(fit, cost, best):
            if problem := _name(repair, observation, fit):
                found.append((cost, Diagnosis(problem, repair, again)))
            if problem and not lost and fit.misfit_ratio < _SUSPICIOUS_FIT:
                break
    if not found:
        return None
    cost, diagnosis = min(found, key=lambda pair: pair[0])
    # A repair that needs more objects may only have freed a search that was stuck, so that is tried harder.
    fit = diagnosis.search.best
    if len(fit.sources) > len(best.sources) + 1 and not _clearly_better(fit, cost, search.run(THOROUGH)):
        return None
    # A quick fit that is nearly full may stand on litter that a harder search would show.
    return None if spare_sources(fit) == 1 and is_overcrowded(diagnosis.search.run(THOROUGH)) else diagnosis


def _clearly_better(fit: Fit, cost: float, than: Fit) -> bool:
    good = fit.misfit_ratio < max(_GOOD_FIT, 0.2 * than.misfit_ratio)
    return good and cost < penalised_deviance(than) - _CLEAR_GAIN * max(1, fit.misfit_ratio)


def repaired(observation: Observation, repair: Repair) -> Observation:
    shape, coils = observation.layout.shape, list(repair.coils)
    signal, background, noise = (
        part.copy() for part in (observation.signal, observation.background, observation.channel_noise)
    )
    by_coil = [np.moveaxis(part.reshape(*shape, -1), repair.role, 0) for part in (signal, background, noise)]
    own_signal, own_background, own_noise = by_coil
    if repair.action == "drop":
        own_signal[coils], own_noise[coils] = 0, np.inf
    else:
        sign, raw = -1 if repair.action == "flip" else 1, own_signal[coils] + own_background[coils]
        if repair.in_background:
            own_background[coils] = sign * own_background[coils[::-1]]
        own_noise[coils] = own_noise[coils[::-1]]
        own_signal[coils] = (sign * raw[::-1] - own_background[coils]) * np.isfinite(own_noise[coils])
    return replace(observation, signal=signal, background=background, channel_noise=noise)


def _likely_repairs(search: Search) -> list[Repair]:
    """A fit with many sources may have bent itself around the fault, so the simpler fits are asked too."""
    best = search.best
    suspicious = best.misfit_ratio > _SUSPICIOUS_FIT or _worst_receiver(best) > _SUSPICIOUS_COIL
    if not suspicious and len(best.sources) < 2:
        return []
    shares: dict[Repair, float] = {}
    for order, fit in search.fits.items():
        if min(1, len(best.sources)) <= order <= min(len(best.sources) - (not suspicious), 3):
            for repair, share in _shares_explained(fit):
                shares[repair] = max(share, shares.get(repair, 0))
    least = 0.02 if suspicious else 0.15
    ranked = [
        repair for repair in sorted(shares, key=lambda repair: -shares[repair]) if shares[repair] > least
    ]
    keeping = [repair for repair in ranked if repair.action != "drop"]
    tried = keeping[:_TRIED]
    if _bends_every_fit(search):
        tried += _among_the_loudest(search.weighted.observation)
    return [
        *dict.fromkeys(tried),
        *[repair for repair in ranked if repair.action == "drop"][: 2 * suspicious],
    ]


def _bends_every_fit(search: Search) -> bool:
    return search.best.misfit_ratio > _GOOD_FIT and len(search.weighted.channels) < _FEW_CHANNELS


def _worst_receiver(fit: Fit) -> float:
    """The highest misfit ratio of any one receiver."""
    receivers = fit.weighted.channels % fit.weighted.observation.layout.shape[2]
    return float(
        (np.bincount(receivers, (fit.residual**2).mean(axis=0)) / np.bincount(receivers).clip(1)).max()
    )


def _among_the_loudest(observation: Observation) -> Iterator[Repair]:
    """In a small array, a fault in a loud coil bends every fit so far that none points to it."""
    _, transmitters, receivers = shape = observation.layout.shape
    levels = (observation.signal / observation.gate_noise).sum(axis=1) / observation.channel_noise
    loudest = np.argsort(-(levels.reshape(shape) ** 2).sum(axis=(0, 1)))[:_LOUDEST].tolist()
    normals = observation.layout.moments_m2[transmitters : transmitters + receivers]
    parallel = normals @ normals.T > 0.9 * np.outer(*2 * [np.linalg.norm(normals, axis=1)])
    pairs = {
        (min(a, b), max(a, b))
        for a in loudest
        for b in range(receivers)
        if a != b and (b in loudest or (parallel[a, b] and a in loudest[:2]))
    }
    for shared in (False, True) if observation.background.any() else (False,):
        yield from (Repair("flip", TRANSMITTER, (coil,), shared) for coil in range(transmitters))
        yield from (Repair("flip", RECEIVER, (coil,), shared) for coil in loudest)
        yield from (Repair("swap", RECEIVER, pair, shared) for pair in sorted(pairs))


def _shares_explained(fit: Fit) -> Iterator[tuple[Repair, float]]:
    """How much of the fit's excess misfit each repair would remove, with the fit left as it is."""
    observation = fit.weighted.observation
    signal, model, background = (_windowed(fit, part) for part in _parts(fit))
    noise = observation.channel_noise.reshape(*observation.layout.shape, 1)
    level = np.moveaxis(squared_level(np.moveaxis(model, 3, 0)).reshape(-1, *observation.layout.shape), 0, 3)
    scale = 1 / (9 * noise**2 + 0.01 * level)
    for role in (RECEIVER, TRANSMITTER):
        if signal.shape[role] < 2:
            continue
        own, expected, base, weight = (
            np.moveaxis(part, role, 0).reshape(part.shape[role], -1)
            for part in (signal, model, background, scale)
        )
        losses = _loss(own - expected, weight)
        total = losses.sum() + 1e-9
        suspects = np.argsort(-losses)[:_SUSPECTS].tolist()
        for shared in (False, True) if base.any() else (False,):
            raw, wanted = (own, expected) if shared else (own + base, expected + base)
            flipped = _loss(raw + wanted, weight)
            for a in suspects:
                yield Repair("flip", role, (a,), shared), (losses[a] - flipped[a]) / total
                gains = (
                    losses[a] + losses - _loss(raw - wanted[a], weight[a]) - _loss(raw[a] - wanted, weight)
                )
                for b in set(np.argsort(-gains)[:2].tolist()) - {a}:
                    yield Repair("swap", role, (min(a, b), max(a, b)), shared), gains[b] / total
        for a in suspects[: 2 * (len(losses) > 2)]:
            read, predicted = own[a] + base[a], expected[a] + base[a]
            if abs(read @ predicted - predicted @ predicted) > 0.5 * _SOUND_WITHIN * (predicted @ predicted):
                yield Repair("drop", role, (a,)), (losses[a] - losses.mean()) / total


def _loss(errors: Array, weights: Array) -> Array:
    """Grows slowly for gross errors, so that a few channels can't outvote a coil's others."""
    return np.asarray(np.log(1 + errors**2 * weights, dtype=np.float32).sum(axis=-1, dtype=float))


def _parts(fit: Fit) -> tuple[Array, Array, Array]:
    """The signal, the fit's model of it in every channel, and the background: three (channel, window)."""
    weighted, layout = fit.weighted, fit.weighted.observation.layout
    means = weighted.windows.means.T
    shapes = source_patterns(layout.coils, layout.pairs, fit.centres_m, fit.axes, fit.lengths_m)
    model = fit.model_by(shapes).sum(axis=0)
    model[weighted.channels] += weighted.nuisance_signal(fit.nuisance) @ means
    return weighted.observation.signal @ means, model, weighted.observation.background @ means


def _windowed(fit: Fit, part: Array) -> Array:
    """(station, transmitter, receiver, window), with the same noise in each window."""
    return np.asarray(part / fit.weighted.windows.noise).reshape(*fit.weighted.observation.layout.shape, -1)


def _name(repair: Repair, observation: Observation, fit: Fit) -> Problem | None:
    sensor = observation.layout.sensor
    names = _coil_names(sensor, repair)
    # In littered ground each coil has scrap of its own, which the others can't predict.
    if is_overcrowded(fit):
        return None
    if repair.action == "swap":
        pair = listed("receiver" if repair.role == RECEIVER else "transmitter", names)
        return Problem(
            "swapped_coils", f"{sentence(pair)} swapped: exchange their cables, then reshoot", names
        )
    [index] = repair.coils
    coil = receiver_name(sensor.receivers[index]) if repair.role == RECEIVER else f"transmitter {names[0]}"
    if repair.action == "flip":
        return Problem(
            "reversed_coil", f"{sentence(coil)} reversed: check its connector, then reshoot", names
        )

    gain, error = _gain(repair, observation, fit)
    if abs(gain - 1) < _SOUND_WITHIN + 4 * error:
        return None
    if abs(gain + 1) < _SOUND_WITHIN:
        return _name(repair._replace(action="flip"), observation, fit)
    if abs(gain) > _DEAD_BELOW + 2 * error:
        cause = f"{sentence(coil)} reads {gain:.0%} of what the others predict"
        return Problem("faulty_coil", f"{cause}: check its connector, then reshoot", names)
    if repair.role == RECEIVER:
        return dead_receivers([sensor.receivers[index]])
    return Problem(
        "dead_transmitter", f"{sentence(coil)} makes no field: check its cable, then reshoot", names
    )


def _gain(repair: Repair, observation: Observation, fit: Fit) -> tuple[float, float]:
    """What a coil read over what a fit without it predicts, and the standard error of that."""
    _, model, background = _parts(fit)
    raw = observation.signal @ fit.weighted.windows.means.T + background
    read, predicted = (
        np.take(_windowed(fit, part / observation.channel_noise[:, None]), repair.coils, repair.role).ravel()
        for part in (raw, model + background)
    )
    energy = predicted @ predicted + 1e-12
    return float(read @ predicted / energy), float(energy**-0.5)


def _coil_names(sensor: Sensor, repair: Repair) -> tuple[str, ...]:
    coils = sensor.receivers if repair.role == RECEIVER else sensor.transmitters
    return tuple(coils[index].name for index in repair.coils)
