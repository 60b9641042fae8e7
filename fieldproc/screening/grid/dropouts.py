"""Readings that a logger made up: placeholders, repeats of the last one, and straight lines across a gap.

Real readings are noisy, so they seldom repeat or lie on a line. How seldom is measured on the data
themselves, since a coarse or quiet logger does repeat itself.
"""

import numpy as np

from fieldproc.model.arrays import Array, Mask
from fieldproc.model.events import Problem

# Either sign of these is written for "no reading". A true reading that equals one is no great loss.
_PLACEHOLDERS = (999, 999.25, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 99999.99, 32767, 32768)
_ABSURD = 999_999.0
_CHANCE_OF_REPEAT, _CHANCE_OF_LINE = 1e-6, 1e-12
_CLEAR_STEP = 3.5  # Times the last digit.
_MOST_DECIMALS = 6


def find(values: Array, present: Mask) -> Mask:
    """(station,): which of those `present` were made up. values: (station, channel), in mV or nT."""
    found = np.zeros(len(values), bool)
    if present.any():
        found[present] = is_placeholder(values[present]).any(axis=1) | made_up(values[present])
    return found


def problems(count: int) -> list[Problem]:
    cause = f"{count} of the readings dropped out, stuck or were filled in"
    return [Problem("bad_samples", f"{cause}: check the sensor, and survey the flag again")] if count else []


def is_placeholder(values: Array) -> Mask:
    """For values in a logger's own unit, mV or nT. NaN counts as one."""
    size = np.abs(values)
    return np.asarray(~(size < _ABSURD) | np.isin(size.round(_MOST_DECIMALS), _PLACEHOLDERS))


def made_up(values: Array) -> Mask:
    """(reading,), for (reading, channel) values in the order taken, in a logger's own unit."""
    if len(values) < 3:
        return np.zeros(len(values), bool)
    precision = np.finfo(values.dtype).eps * np.abs(values)
    digit = _last_digit(values, precision) or 2 * float(np.nanmedian(precision))
    rounding = 1.01 * digit + 4 * precision[1:-1]
    values = values.astype(float)
    steps, bends = np.abs(np.diff(values, axis=0)), np.abs(np.diff(values, 2, axis=0))
    stuck = _unlikely_runs(steps, steps == 0, digit, _CHANCE_OF_REPEAT)
    straight = _unlikely_runs(bends, bends <= rounding, digit, _CHANCE_OF_LINE)
    found = np.r_[stuck, False] | np.r_[False, stuck] | np.r_[False, straight, False]
    # The gates of a decay are never all alike, unless they are too faint for the last digit.
    alike = np.ptp(values, axis=1) == 0
    if values.shape[1] > 2 and np.sum(~found & (values[:, 0] == values[:, 1])) < 0.1 * np.sum(~found):
        found |= alike
    return np.asarray(found)


def _unlikely_runs(changes: Array, still: Mask, digit: float, chance: float) -> Mask:
    """(step,): the runs of still steps, in one channel or in all at once, that noise would not give.

    changes, still: (step, channel). Noise-free data fade into a run, so one must begin or end abruptly.
    """
    begins = still & ~np.vstack([np.zeros_like(still[:1]), still[:-1]])
    log_chances = np.log((begins.sum(axis=0) + 1) / ((~still).sum(axis=0) + 2))
    cases = [(still.all(axis=1), np.fmax.reduce(changes, axis=1), log_chances.sum(), chance)]
    # One channel's noise may be slower than the chance of a single repeat suggests.
    cases += [(*each, chance**2) for each in zip(still.T, changes.T, log_chances, strict=True)]
    marks = np.zeros(len(still) + 1, int)
    for quiet, sizes, log_chance, rarest in cases:
        first, after = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2).T
        edges = np.r_[0, sizes, 0]
        abrupt = ~(np.maximum(edges[first], edges[after + 1]) <= _CLEAR_STEP * digit)
        unlikely = abrupt & ((after - first) * log_chance < np.log(rarest))
        marks[first[unlikely]] += 1
        marks[after[unlikely]] -= 1
    return np.asarray(marks.cumsum()[:-1] > 0)


def _last_digit(values: Array, precision: Array) -> float:
    """The step to which the values were rounded, or 0 if they weren't."""
    every = len(values) // 10_000 + 1
    some, slack = values[::every].astype(float), 4 * precision[::every]
    rounded = (n for n in range(_MOST_DECIMALS) if not (np.abs(some - some.round(n)) > slack).any())
    return next((10.0**-n for n in rounded), 0.0)
