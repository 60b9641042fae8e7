"""Running the method that the settings name."""

import dataclasses

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.methods.dipole import dipole
from fieldproc.inversion.methods.gauss_newton import gauss_newton
from fieldproc.inversion.methods.nsms import nsms
from fieldproc.inversion.methods.onvms.targets import onvms
from fieldproc.inversion.methods.residual import residual
from fieldproc.inversion.search.objects import Search, is_lower_bound
from fieldproc.inversion.solution import Solution
from fieldproc.inversion.targets import fitted_targets
from fieldproc.model.events import Problem, Verdict
from fieldproc.model.settings import Method

_UNRESOLVED = 12.0  # Resolution.


def solve(method: Method, search: Search, verdict: Verdict) -> Solution:
    """The method gives the targets. It never changes the finished search, on which every decision rests."""

    def of_fit(fit: Fit, warnings: tuple[Problem, ...] = ()) -> Solution:
        return Solution(
            method=method,
            targets=fitted_targets(verdict, fit),
            coherence=fit.coherence,
            count_is_lower_bound=is_lower_bound(fit),
            warnings=warnings,
        )

    match method:
        case "onvms":
            solution = onvms(search.weighted, verdict)
        case "nsms":
            solution = of_fit(*nsms(search))
        case "gauss-newton":
            solution = of_fit(gauss_newton(search))
        case "residual":
            solution = of_fit(residual(search))
        case "dipole":
            solution = of_fit(dipole(search))
    if unresolved := sum(target.resolution > _UNRESOLVED for target in solution.targets):
        message = f"{unresolved} of the objects can't be told from a neighbour: their curves may be mixed"
        warnings = (*solution.warnings, Problem("unresolved", message))
        solution = dataclasses.replace(solution, warnings=warnings, count_is_lower_bound=True)
    return dataclasses.replace(solution, search=search)
