"""What the whole site says of one flag, as plain facts. The judgement is in `rules`."""

from dataclasses import dataclass
from typing import NamedTuple

from fieldproc.diglist.site import Finding
from fieldproc.diglist.truth import Dig


class LearnedClass(NamedTuple):
    """The kind of munition, of those dug up here, that one of the flag's objects is most like.

    log_odds: for that kind, against anything else on the site. found_at: the flag where it was first dug up.
    source: the object's row among the site's sources.
    """

    log_odds: float
    name: str
    found_at: str
    source: int


@dataclass(frozen=True, kw_only=True)
class FlagEvidence:
    """Each text is empty when there is nothing to say.

    finding: the gravest of its shot's analysis and any reanalyses.
    obstacle: why it has no sound, analysed shot.
    contradiction: why its cart's set-up is contradicted. failed_check: one that puts its shots in doubt.
    failed_reanalysis: why it could not be searched for a munition that its first analysis lacked.
    learned: None also when a sure match already names the object better.

    The rest depends on where the other flags stand, and is filled in once that is known.

    dug: what came out of its hole.
    toi_below: a flag that ranks lower than this one, and held a target of interest.
    cluster: how one of its objects belongs to a cluster that no dig has explained.
    lesson: what a training dig here would teach.
    """

    finding: Finding
    obstacle: str = ""
    contradiction: str = ""
    failed_check: str = ""
    failed_reanalysis: str = ""
    learned: LearnedClass | None = None
    dug: Dig | None = None
    toi_below: str = ""
    cluster: str = ""
    lesson: str = ""
