"""Each target's total NSMS, its size and decay, and the library item whose own total is most like it."""

import numpy as np
from msgspec.structs import replace
from scipy.optimize import lsq_linear

from fieldproc.classify.catalogue import Catalogue, catalogue
from fieldproc.classify.decision import DIG_ABOVE
from fieldproc.inversion.nsms import total_operator
from fieldproc.inversion.rods import source_patterns
from fieldproc.inversion.search import Search
from fieldproc.model.arrays import Array
from fieldproc.model.events import Match, Result, TotalNsms
from fieldproc.model.library import Library, LibraryItem
from fieldproc.model.settings import Settings

_EARLY_MS, _LATE_MS = 0.2, 2.5
_ABOVE_NOISE, _FEWEST_GATES = 2.0, 3
_STRAY = 0.1  # How far, in log, one gate of a real item's total may lie from the law or the library's.
_ALIKE = 0.25  # Rms log ratio.


def with_total_nsms(result: Result, search: Search, library: Library, settings: Settings) -> Result:
    """A total that is like a munition's is one more reason to dig. It is never a reason to leave."""
    if not result.targets:
        return result
    weighted, targets = search.weighted, list(result.targets)
    observation, samples = weighted.observation, weighted.samples
    kept, entries = observation.kept, catalogue(library, observation.gates_s, settings.analysis)
    centres_m, axes = np.array([t.position_m for t in targets]), np.array([t.axes for t in targets])
    lengths_m = np.array([target.length_m for target in targets])
    shapes = source_patterns(samples.coils, samples.pairs, centres_m, axes, lengths_m)[..., :3]
    signals = shapes @ np.array([target.polarizability[:, kept] for target in targets])
    rest = observation.signal[weighted.channels] - weighted.nuisance_signal(search.best.nuisance)
    rest -= signals.sum(axis=0)

    alike: list[tuple[float, int, LibraryItem]] = []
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
        item, mismatch = _nearest(total[kept], sigma[kept], theirs, entries)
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
        if item and mismatch is not None and mismatch < _ALIKE:
            alike.append((mismatch, index, item))
    result = replace(result, targets=tuple(targets))
    if not alike:
        return result
    return _matched(result, *min(alike, key=lambda found: (not found[2].toi, found[0])))


def _matched(result: Result, mismatch: float, index: int, item: LibraryItem) -> Result:
    if not item.toi and result.match and result.match.toi:
        return result
    target = result.targets[index]
    place = {key: getattr(target, key) for key in ("position_m", "depth_m", "easting_m", "northing_m")}
    match = Match(name=item.name, toi=item.toi, **place, target=index, polarizability=item.at(result.gates_s))
    if not item.toi or result.decision == "cannot_analyze":
        return replace(result, match=match)
    return replace(
        result,
        match=match,
        score=max(result.score, DIG_ABOVE * (mismatch / _ALIKE) ** 2),
        decision="dig",
        reason=f"Its total NSMS matches {item.name} at {max(round(100 * target.depth_m), 0)} cm",
        clearance=tuple(
            replace(line, depth_m=0.0) if line.name == item.name else line for line in result.clearance
        ),
    )


def _nearest(
    total: Array, sigma: Array, theirs: Array, entries: Catalogue
) -> tuple[LibraryItem, float] | tuple[None, None]:
    """theirs: (entry, gate). A gate counts when either of the two totals stands above the noise in it."""
    level = _ABOVE_NOISE * sigma
    if not len(theirs) or (total > level).sum() < min(_FEWEST_GATES, len(total)):
        return None, None
    ratios = np.log(np.maximum(total, level) / np.maximum(theirs, level))
    weights = 1 / (_STRAY**2 + (sigma / np.maximum(np.maximum(total, theirs), 1e-30)) ** 2)
    mismatches = np.sqrt((weights * ratios**2).sum(axis=1) / weights.sum(axis=1))
    return entries.entries[int(mismatches.argmin())].item, float(mismatches.min())


def _size_and_decay(total: Array, sigma: Array, times_ms: Array) -> tuple[float, float]:
    """By Pasion and Oldenburg's law, over the gates above the noise. Zeros when there are none."""
    if not (clear := total > _ABOVE_NOISE * sigma).any():
        return 0.0, 0.0
    weights = 1 / np.hypot(_STRAY, sigma[clear] / total[clear])
    # A weak pull towards a usual decay settles what a few gates leave open.
    design = np.vstack([_terms(times_ms[clear]) * weights[:, None], [[0, 1, 0], [0, 0, 1]]])
    wanted = np.r_[np.log(total[clear]) * weights, 1.0, 0.5]
    law = lsq_linear(design, wanted, bounds=([-np.inf, 0, 0], np.inf), method="bvls").x
    early, late = _terms(np.array([_EARLY_MS, _LATE_MS])) @ law
    return float(np.exp(law[0])), float(np.exp(late - early))


def _terms(times_ms: Array) -> Array:
    return np.column_stack([np.ones_like(times_ms), -np.log(times_ms), -times_ms])
