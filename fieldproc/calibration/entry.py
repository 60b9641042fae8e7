"""A library entry from the inversions of test-stand shots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array, Indices, Mask
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result
from fieldproc.model.library import LibraryItem

_FEWEST_GATES = 5
_LEAST_COHERENCE = 0.95
# However strong its signal, one shot's curves are no better than this.
_SHOT_ERROR = 0.03
_SIGNIFICANT = 3.0


class Measured(NamedTuple):
    """`spread` is the largest relative departure of one shot's strongest curve from the entry's."""

    item: LibraryItem
    spread: float


def unfit_for_entry(result: Result) -> str | None:
    """Why this shot can't go into a library, if it can't."""
    if result.problems:
        return result.problems[0].message
    if result.decision == "cannot_analyze":
        return result.reason
    if len(result.targets) != 1:
        return f"it shows {len(result.targets)} objects, and an entry needs the item alone"
    if result.coherence < _LEAST_COHERENCE:
        return f"its fit is poor (coherence {result.coherence:.2f})"
    return None


def measured_entry(
    results: Sequence[Result], name: str, toi: bool, diameter_m: float | None, length_m: float | None
) -> Measured:
    """The shots' curves, averaged by their errors, over the gates where the strongest stands above the noise.

    A weaker curve that sinks into the noise sooner is continued at its last slope.
    """
    times_s = results[0].gates_s.astype(float)
    if any(r.gates_s.shape != times_s.shape or (abs(r.gates_s / times_s - 1) > 1e-3).any() for r in results):
        raise InputError("these shots have different gates; add each set as an entry of its own")
    curves = np.array([result.targets[0].polarizability for result in results], dtype=float)
    errors = np.array([result.targets[0].polarizability_sigma for result in results], dtype=float)
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(1 / (errors**2 + (_SHOT_ERROR * np.median(curves, axis=0)) ** 2), posinf=0)
        mean = (weights * np.nan_to_num(curves)).sum(axis=0) / weights.sum(axis=0)
        clear = mean * np.sqrt(weights.sum(axis=0)) > _SIGNIFICANT
    runs = [_first_run(row) for row in clear]
    if min(map(len, runs)) < _FEWEST_GATES:
        raise InputError(
            f"a curve of {name} stands above the noise for only {min(map(len, runs))} gates; "
            "bring the item nearer, or turn it between shots"
        )
    kept = runs[0]
    whole = [
        _continued(times_s[run], curve[run], times_s[kept]) for run, curve in zip(runs, mean, strict=True)
    ]
    item = LibraryItem(
        name=name,
        toi=toi,
        times_s=times_s[kept],
        polarizability=np.array(whole),
        diameter_m=diameter_m,
        length_m=length_m,
    )
    return Measured(item, float(np.abs(np.median(curves[:, 0, kept] / mean[0, kept], axis=1) - 1).max()))


def _first_run(clear: Mask) -> Indices:
    """The indices of the first unbroken run of true values."""
    found = np.flatnonzero(clear)
    return np.split(found, np.flatnonzero(np.diff(found) > 1) + 1)[0]


def _continued(times_s: Array, curve: Array, wanted_s: Array) -> Array:
    alone = LibraryItem(name="", toi=False, times_s=times_s, polarizability=np.tile(curve, (3, 1)))
    return np.asarray(alone.at(wanted_s)[0])
