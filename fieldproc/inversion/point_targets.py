"""A result's targets, from point dipoles."""

import numpy as np

from fieldproc.inversion.solver.dipoles import Dipoles
from fieldproc.model.arrays import Array
from fieldproc.model.events import Target, Verdict
from fieldproc.model.sensor import Point, as_point

_SURVEY_ERROR_M = 0.001  # As in `bodies`.


def point_targets(verdict: Verdict, dipoles: Dipoles) -> list[Target]:
    """Their places alone, in the fit's order: upright, with curves of zero."""
    if not len(dipoles):
        return []
    targets, none = [], np.zeros((3, len(verdict.gates_s)))
    for centre_m, covariance, resolution in zip(
        dipoles.centres_m, dipoles.covariances()[0], _resolutions(dipoles), strict=True
    ):
        covariance_m2 = covariance + _SURVEY_ERROR_M**2 * np.eye(3)
        targets.append(
            Target(
                **verdict.place_of(centre_m),
                sigma_m=as_point(np.sqrt(covariance_m2.diagonal())),
                covariance_m2=as_rows(covariance_m2),
                axes=as_rows(np.eye(3)),
                length_m=0.0,
                polarizability=none,
                polarizability_sigma=none,
                resolution=resolution,
            )
        )
    return targets


def strongest_first(targets: list[Target], dipoles: Dipoles) -> tuple[Target, ...]:
    return tuple(targets[index] for index in np.argsort(-dipoles.strengths, kind="stable"))


def as_rows(matrix: Array) -> tuple[Point, Point, Point]:
    first, second, third = map(as_point, matrix)
    return first, second, third


def _resolutions(dipoles: Dipoles) -> list[float]:
    """As `curves.resolutions`: the factor by which its neighbours widen each dipole's errors."""
    each = dipoles.amplitudes.shape[2]
    design = dipoles.design[: each * len(dipoles)]
    normal = design @ design.T
    normal += np.diag(1e-12 * normal.diagonal() + 1e-300)
    together = np.linalg.inv(normal).diagonal().reshape(-1, each).sum(axis=1)
    alone = [
        np.linalg.inv(normal[at : at + each, at : at + each]).trace() for at in range(0, len(normal), each)
    ]
    return list(np.sqrt(np.maximum(together / alone, 1)).tolist())
