"""A store's days and failed checks, for `qa`, the dig list and the report alike."""

from collections.abc import Sequence

from fieldproc.qa.day import Logbook
from fieldproc.qa.failures import measured_alike
from fieldproc.qa.known import USUAL_LIMITS, KnownItem, Limits
from fieldproc.qa.survey import Survey
from fieldproc.service.store.reading import Store


def stored_logbook(
    store: Store, survey: Survey, known: Sequence[KnownItem] = (), limits: Limits = USUAL_LIMITS
) -> Logbook:
    def alike(one_id: str, other_id: str) -> bool:
        one, other = store.known(one_id), store.known(other_id)
        if one.setup != other.setup or not (one.verdict and other.verdict):
            return False
        return measured_alike(store.verdict(one), store.verdict(other))

    library = store.setup().library
    return Logbook(survey, (item.name for item in (library.items if library else ())), alike, known, limits)
