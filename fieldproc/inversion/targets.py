"""A result's targets, from a fit of physical objects."""

import numpy as np

from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.curves import gate_curves, resolutions
from fieldproc.inversion.fit import Fit
from fieldproc.model.events import Target, Verdict
from fieldproc.model.memory.levels import LUMPS, SLIVERS
from fieldproc.model.sensor import as_point

_LITTERED = 10.0  # The level of the surface layers at which half of the widening applies.


def fitted_targets(verdict: Verdict, fit: Fit) -> tuple[Target, ...]:
    """One for each object of the fit, strongest first."""
    targets, objects = [], bodies(fit)
    for body, (curves, errors), resolution in zip(
        objects, gate_curves(fit, objects, verdict.gates_s), resolutions(fit, objects), strict=True
    ):
        # Curves may cross. Largest first means over the gates as a whole, with the early ones foremost.
        order = np.argsort(-curves @ np.sqrt(verdict.gates_s), kind="stable")
        first, second, third = map(as_point, body.axes[order])
        covariance_m2 = _widening(fit) * body.covariance_m2
        along_x, along_y, along_z = map(as_point, covariance_m2)
        targets.append(
            Target(
                **verdict.place_of(body.centre_m),
                sigma_m=as_point(np.sqrt(covariance_m2.diagonal())),
                covariance_m2=(along_x, along_y, along_z),
                axes=(first, second, third),
                length_m=body.length_m,
                polarizability=curves[order],
                polarizability_sigma=errors[order],
                resolution=resolution,
            )
        )
    return tuple(targets)


def _widening(fit: Fit) -> float:
    """Of a place's variance. Litter is weighted as an even layer, but lies in pieces, which pull on sources.

    The more sources a fit has, the more of them have taken up a piece. This was set on synthetic ground.
    """
    litter = fit.weighted.levels[[LUMPS, SLIVERS]].sum()
    return float(1 + len(fit.sources) * litter / (litter + _LITTERED))
