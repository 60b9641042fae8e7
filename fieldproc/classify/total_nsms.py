"""Each target's total NSMS, its size and decay, and the library item whose own total is most like it."""

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.evidence import TotalMatch
from fieldproc.classify.features import EARLY_MS, LATE_MS
from fieldproc.classify.total_match import ABOVE_NOISE, DEVIATION, nearest_item
from fieldproc.inversion.methods.nsms import total_operator
from fieldproc.inversion.search.objects import Search
from fieldproc.inversion.solver.rods import source_patterns
from fieldproc.model.arrays import Array
from fieldproc.model.events import Target
from fieldproc.model.totals import TotalNsms
from fieldproc.physics.decay_law import fit_law, terms


def with_total_nsms(
    found: tuple[Target, ...], search: Search, entries: Catalogue
) -> tuple[tuple[Target, ...], list[TotalMatch]]:
    """The targets with their totals, and the nearest library item of each."""
    weighted, targets = search.weighted, list(found)
    observation, samples, kept = weighted.observation, weighted.samples, weighted.observation.kept
    centres_m, axes = np.array([t.position_m for t in targets]), np.array([t.axes for t in targets])
    lengths_m = np.array([target.length_m for target in targets])
    shapes = source_patterns(samples.coils, samples.pairs, centres_m, axes, lengths_m)[..., :3]
    signals = shapes @ np.array([target.polarizability[:, kept] for target in targets])
    rest = observation.signal[weighted.channels] - weighted.nuisance_signal(search.best.nuisance)
    rest -= signals.sum(axis=0)

    matches: list[TotalMatch] = []
    for index, target in enumerate(targets):
        total = target.polarizability.sum(axis=0)
        sigma = np.linalg.norm(target.polarizability_sigma, axis=0)
        own, scale = rest + signals[index], (total + sigma)[kept] + 1e-30
        operator, sigma[kept] = total_operator(
            weighted, centres_m[index], axes[index], target.length_m, own, scale
        )
        total[kept] = (operator * own.T).sum(axis=1)
        # The library's items go through the same operator, as if each lay where the target does.
        theirs = np.einsum("ga,eag->eg", operator @ shapes[index], entries.curves)
        item, mismatch = nearest_item(total[kept], sigma[kept], theirs[:, None], entries)
        size, decay = _size_and_decay(total[kept], sigma[kept], 1e3 * observation.gates_s)
        nsms = TotalNsms(
            total=total,
            sigma=sigma,
            size=size,
            decay=decay,
            match=item.name if item else None,
            mismatch=mismatch,
        )
        targets[index] = replace(target, nsms=nsms)
        if item and mismatch is not None:
            matches.append(
                TotalMatch("total NSMS", item, mismatch, np.array(target.position_m), target.depth_m)
            )
    return tuple(targets), matches


def _size_and_decay(total: Array, sigma: Array, times_ms: Array) -> tuple[float, float]:
    """By Pasion and Oldenburg's law, over the gates above the noise. Zeros when there are none."""
    if not (clear := total > ABOVE_NOISE * sigma).any():
        return 0.0, 0.0
    errors = np.where(clear, np.hypot(DEVIATION, sigma / np.where(clear, total, 1)), np.inf)
    law, _ = fit_law(np.log(np.where(clear, total, 1)), errors**-2, times_ms)
    early, late = terms(np.array([EARLY_MS, LATE_MS])) @ law
    return float(np.exp(law[0])), float(np.exp(late - early))
