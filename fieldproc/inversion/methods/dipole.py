"""The default method: Song's separable search, refined as physical objects (docs/theory.md, "The search")."""

from fieldproc.inversion.fit import Fit
from fieldproc.inversion.search.objects import Search


def dipole(search: Search) -> Fit:
    """Every decision needs this search, so it has been run already."""
    return search.best
