"""Where a hand-held sensor really stood, as far as a fit has shown it."""

from typing import NamedTuple

from fieldproc.model.arrays import Array
from fieldproc.physics.coils import Coils


class Stations(NamedTuple):
    """The fit is made linear about these places, while the prior stays on the reported ones.

    errors: (term,), six for each station but the first, in units of their usual size.
    coils: the layout's, moved by those errors.
    slopes: (term, window, channel) in V/A, what one more unit of each would do to the signal.
    """

    errors: Array
    coils: Coils
    slopes: Array
