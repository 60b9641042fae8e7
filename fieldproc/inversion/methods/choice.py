"""Running the method that the settings name."""

from collections.abc import Callable

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.methods.dipole import dipole
from fieldproc.inversion.methods.gauss_newton import gauss_newton
from fieldproc.inversion.methods.nsms import nsms
from fieldproc.inversion.methods.onvms import onvms
from fieldproc.inversion.methods.residual import residual
from fieldproc.inversion.search.objects import Search, is_lower_bound
from fieldproc.inversion.solution import Solution
from fieldproc.inversion.targets import fitted_targets
from fieldproc.model.events import Problem, Verdict
from fieldproc.model.settings import Method

_UNRESOLVED = 12.0  # Resolution.

# Each is given the finished default search, and returns its own fit.
METHODS: dict[Method, Callable[[Search], Fit]] = {
    "dipole": dipole,
    "onvms": onvms,
    "gauss-newton": gauss_newton,
    "residual": residual,
    "nsms": nsms,
}


def solve(method: Method, search: Search, verdict: Verdict) -> Solution:
    """The method gives the targets. It never changes the search, on which every decision rests."""
    fit = METHODS[method](search)
    targets = fitted_targets(verdict, fit)
    unresolved = sum(target.resolution > _UNRESOLVED for target in targets)
    message = f"{unresolved} of the objects can't be told from a neighbour: their curves may be mixed"
    return Solution(
        method=method,
        targets=targets,
        coherence=fit.coherence,
        count_is_lower_bound=is_lower_bound(fit) or bool(unresolved),
        search=search,
        warnings=(Problem("unresolved", message),) if unresolved else (),
    )
