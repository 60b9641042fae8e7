"""Where the known item lay in one shot, found before the coils' gains and signs are known."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.spatial.transform import Rotation

from fieldproc.calibration.views import View
from fieldproc.model.arrays import Array

_DISTANCES_M = np.geomspace(0.12, 0.9, 7)
_SIDE = 11
_ATTITUDES = 48
_STARTS = 2


def find_pose(view: View, gains: Array | None = None) -> Array:
    """The pose, as `View.patterns` takes it, whose pattern has most nearly the shot's shape.

    gains: (channel,). Without them only the samples' sizes are compared, which no reversed coil changes.
    """
    fold: Callable[[Array], Array] = np.abs if gains is None else np.asarray
    usable = np.isfinite(view.noise)
    data = fold(view.signal / (1 if gains is None else gains[:, None])) * usable
    # Each band counts alike, unless it is mostly noise.
    sigma = np.where(usable, view.sigma, 0)
    weights = usable / np.linalg.norm(np.hypot(data, 10 * sigma), axis=0)
    data = _unit(data * weights)

    def misfit(pose: Array) -> Array:
        return (data - _unit(fold(view.patterns(np.append(pose, 0.0))[0]) * weights)).ravel()

    points, attitudes = _grid(view), Rotation.random(_ATTITUDES, np.random.default_rng(0))
    band = int(np.linalg.norm(data, axis=0).argmax())
    sent, received = view.layout.channel_fields(points)
    products = np.einsum("pic,pjc->pcij", sent * usable[:, band], received).reshape(-1, 9)
    likeness = np.empty((_ATTITUDES, len(points)))
    for n, axes in enumerate(attitudes.as_matrix()):
        models = fold(products @ (axes * view.curves[:, band] @ axes.T).ravel()).reshape(len(points), -1)
        likeness[n] = models @ data[:, band] / np.linalg.norm(models, axis=1)

    def refined(point: Array, attitude: Rotation) -> OptimizeResult:
        return least_squares(misfit, [*point, *attitude.as_rotvec()], ftol=1e-2, max_nfev=25)

    def best(fits: Iterable[OptimizeResult]) -> OptimizeResult:
        return min(fits, key=lambda fit: fit.cost + (fit.x[2] > 0))

    likeliest = np.argsort(-likeness.max(axis=0))[:_STARTS]
    fit = best(refined(points[p], attitudes[likeness[:, p].argmax()]) for p in likeliest)
    # The commonest false fit has the item's length along one of its other axes.
    turned = Rotation.from_rotvec(fit.x[3:]) * Rotation.from_rotvec(np.pi / 2 * np.eye(3))
    pose = np.append(best([fit, *(refined(fit.x[:3], attitude) for attitude in turned)]).x, 0.0)
    pose[:3] = np.where(np.isnan(view.position_m), pose[:3], view.position_m)
    return pose


def _unit(values: Array) -> Array:
    return values / max(float(np.linalg.norm(values)), np.finfo(float).tiny)


def _grid(view: View) -> Array:
    """(point, 3) under the coils, held to any coordinate that was measured."""
    reach_m = np.abs(view.layout.middles_m[:, :2]).max() + 0.2
    across = np.linspace(-reach_m, reach_m, _SIDE)
    axes = zip((across, across, -_DISTANCES_M), view.position_m, strict=True)
    return np.stack(np.meshgrid(*(axis if np.isnan(known) else [known] for axis, known in axes)), -1).reshape(
        -1, 3
    )
