"""The whole ONVMS inversion of a shot, and each object's total."""

import numpy as np

from fieldproc.inversion.diagonalization.jacobi import joint_eigenvalues
from fieldproc.inversion.methods.onvms.amplitudes import solve_amplitudes
from fieldproc.inversion.methods.onvms.basis import ENTRIES, Basis, InnerProduct, green
from fieldproc.inversion.methods.onvms.evolution import Evolution
from fieldproc.inversion.methods.onvms.groups import Group, objects
from fieldproc.inversion.point_targets import as_rows
from fieldproc.inversion.principal_axes import ENTRY_OF
from fieldproc.inversion.solution import Solution
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.model.events import Target, Verdict
from fieldproc.model.sensor import as_point
from fieldproc.model.totals import TotalOnvms

_UNEXPLAINED = 2.0  # Misfit ratio.
# What the fit can't see of an object's centre: misplaced coils, and the share of its length by which the
# centre of its response may lie from its middle, in any direction and along it.
_COIL_ERROR_M, _OFF_CENTRE, _OFF_ALONG = 0.002, 0.04, 0.08


def onvms(weighted: Weighted, verdict: Verdict) -> Solution:
    """It needs no other inversion. Of the verdict it takes the eigenvalues' count, the gates and the pose."""
    evolution = Evolution(weighted)
    sources = evolution.run(verdict.eigenvalue_count)
    misfit_ratio = evolution.misfit_ratio(sources)
    amplitudes = solve_amplitudes(weighted, sources.places_m, max(misfit_ratio, 1.0))
    groups = objects(amplitudes, weighted.windows.times_s)
    resolutions = _resolutions(weighted, np.reshape([group.centre_m for group in groups], (-1, 3)))
    return Solution(
        method="onvms",
        targets=tuple(_target(weighted, verdict, *each) for each in zip(groups, resolutions, strict=True)),
        coherence=amplitudes.coherence,
        count_is_lower_bound=len(sources.places_m) == evolution.most or misfit_ratio > _UNEXPLAINED,
    )


def _target(weighted: Weighted, verdict: Verdict, group: Group, resolution: float) -> Target:
    axes, total, sigma = _total(weighted, group, verdict.gates_s)
    offsets_m = group.places_m - group.centre_m
    spread_m2 = (offsets_m.T * group.shares) @ offsets_m
    shares = np.zeros(len(group.amplitudes.places_m))
    shares[list(group.members)] = group.shares
    mean = np.kron(shares, np.eye(3))
    axis, usual_m = group.long_axis
    covariance_m2 = mean @ group.amplitudes.place_covariance @ mean.T
    covariance_m2 += (_COIL_ERROR_M**2 + (_OFF_CENTRE * usual_m) ** 2) * np.eye(3)
    covariance_m2 += (_OFF_ALONG * usual_m) ** 2 * np.outer(axis, axis)
    return Target(
        **verdict.place_of(group.centre_m),
        sigma_m=as_point(np.sqrt(covariance_m2.diagonal())),
        covariance_m2=as_rows(covariance_m2),
        axes=as_rows(axes),
        length_m=float(np.sqrt(12 * spread_m2.trace())),
        polarizability=np.maximum(total, 0),
        polarizability_sigma=sigma,
        resolution=resolution,
        onvms=TotalOnvms(total=total, sources_m=tuple(map(as_point, group.places_m))),
    )


def _total(weighted: Weighted, group: Group, gates_s: Array) -> tuple[Array, Array, Array]:
    """The axes that jointly diagonalize the group's summed tensor; and along them, its curves and errors.

    The axes are (3, 3), and the others (3, gate) in m^3/s, at the shot's own gates. A gate that couldn't be
    used continues its neighbours as 1/t, with an error as large as the value.
    """
    amplitudes, observation, of_gate = group.amplitudes, weighted.observation, weighted.windows.of_gate
    summing = np.kron(np.isin(range(len(amplitudes.places_m)), group.members), np.eye(ENTRIES))
    by_window, by_gate = (
        part[:, group.members].sum(axis=1) for part in (amplitudes.by_window, amplitudes.by_gate)
    )
    covariances, gate_covariances = (
        summing @ part @ summing.T for part in (amplitudes.covariances, amplitudes.gate_covariances)
    )
    errors = np.sqrt(covariances.trace(axis1=1, axis2=2))
    axes = joint_eigenvalues((by_window / errors[:, None])[:, ENTRY_OF]).right
    along = np.einsum("ai,aj,ije->ae", axes, axes, np.eye(ENTRIES)[ENTRY_OF])
    # Curves may cross. Largest first means over the gates as a whole, with the early ones foremost.
    order = np.argsort(-along @ by_gate.T @ np.sqrt(observation.gates_s), kind="stable")
    axes, along = axes[order], along[order]

    of_windows, by_noise = (
        np.einsum("ae,wef,af->aw", along, part, along) for part in (covariances, gate_covariances)
    )
    kept, times_s = observation.kept, weighted.windows.times_s
    total = np.array([np.interp(gates_s, times_s, row * times_s) for row in along @ by_window.T]) / gates_s
    sigma = np.abs(total)
    total[:, kept] = along @ by_gate.T
    falls = times_s[of_gate] / observation.gates_s
    sigma[:, kept] = np.sqrt(
        of_windows[:, of_gate] * falls**2 + by_noise[:, of_gate] * observation.gate_noise**2
    )
    return axes, total, sigma


def _resolutions(weighted: Weighted, centres_m: Array) -> list[float]:
    """The factor by which its neighbours widen each object's errors, were each a single source."""
    product = InnerProduct.of_component(weighted.samples, 0)

    def variances(places_m: Array) -> Array:
        change = Basis(green(weighted.samples, places_m), product).sensitivity()
        return np.asarray(np.square(change).sum(axis=1).reshape(-1, ENTRIES).sum(axis=1))

    alone = np.ravel([variances(centre_m[None]) for centre_m in centres_m])
    return list(np.sqrt(np.maximum(variances(centres_m) / alone, 1)).tolist())
