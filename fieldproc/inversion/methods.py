"""The inversions that a user can choose between."""

from collections.abc import Callable

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.gauss_newton import gauss_newton
from fieldproc.inversion.nsms import nsms
from fieldproc.inversion.onvms import onvms
from fieldproc.inversion.residual import residual
from fieldproc.inversion.search import Search
from fieldproc.model.settings import Method

# Each is given the finished default search, and returns its own fit. None stands for the search's.
METHODS: dict[Method, Callable[[Search], Fit | None]] = {
    "dipole": lambda _: None,
    "onvms": onvms,
    "gauss-newton": gauss_newton,
    "residual": residual,
    "nsms": nsms,
}
