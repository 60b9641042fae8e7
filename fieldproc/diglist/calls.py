"""What the evidence says of each flag, before the stop-dig line is drawn and without its own dig result."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.classify.features import SIZE
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.site import Finding, SiteFlag, Spot
from fieldproc.diglist.truth import Category

_MIXTURE_ABOVE = 1.0  # Log odds. A source that says nothing has 0.

# By flag name: its shots' reanalyses, with None for one that is due and wasn't made.
Reanalyses = Mapping[str, Sequence[Finding | None]]


class Call(NamedTuple):
    """`source` is the row of the object in question, and `spot` its place."""

    category: Category
    dig: bool
    score: float
    reason: str
    match: str
    spot: Spot
    source: int | None

    @property
    def explained(self) -> bool:
        """Whether it matches a munition that is already known."""
        return self.category == "likely TOI" and self.score > 0


def calls(learning: Learning, reanalyses: Reanalyses) -> list[Call]:
    """One for each flag. Any analysis that says dig prevails."""
    return [
        _call(learning, index, flag, reanalyses.get(flag.name, ()))
        for index, flag in enumerate(learning.site.flags)
    ]


def _call(learning: Learning, index: int, flag: SiteFlag, looks: Sequence[Finding | None]) -> Call:
    findings = [flag.finding, *filter(None, looks)]
    failures = (each.reason for each in findings if each.decision == "cannot_analyze")
    unchecked = "It could not be checked for the munitions that were learned here" * (None in looks)
    obstacle = flag.obstacle or next(failures, unchecked)
    analysed = [each for each in findings if each.decision != "cannot_analyze"]
    # A dig for want of a library is the one kind that a later analysis replaces.
    counted = [each for each in analysed if each.sought] or analysed or findings
    best = max(counted, key=lambda each: (each.decision != "leave", each.score))

    sources = learning.site.sources
    rows = sources.of_flag(index)
    source = next((int(row) for row in rows if sources.members[row] == (best.target,)), None)
    if source is None and len(rows):
        source = int(rows[0])
    spot = best.spot if best.match or source is None else Spot.at(sources.place_m[source])
    dig = best.decision != "leave"
    suspect = dig and (best.sought or bool(best.match))
    call = Call(
        "likely TOI" if suspect else "likely clutter", dig, best.score, best.reason, best.match, spot, source
    )

    odds, classes = learning.mixture
    if len(rows) and odds[row := int(rows[odds[rows].argmax()])] > _MIXTURE_ABOVE:
        item, spot = learning.items[classes[row]], Spot.at(sources.place_m[row])
        # Where the library lacked it, the first analysis could only name its nearest neighbour.
        if not best.sure or (item.new and best.match != item.entry.name and row == source):
            reason = f"Its curves are those of the {item.entry.name} dug up at {item.confirmed[0]}"
            call = Call(
                "likely TOI", True, max(best.score, float(odds[row])), reason, item.entry.name, spot, row
            )
    if obstacle:
        reason = f"{obstacle}. {call.reason}" if call.explained else obstacle
        return call._replace(category="cannot analyze", dig=True, reason=reason)
    if source is None or call.match:
        return call
    # With nothing matched, the object to describe is the one that is largest and most like a munition.
    singles = rows[sources.single[rows]]
    source = int(singles[np.argmax(learning.likeness[singles] + 2 * sources.features.values[singles, SIZE])])
    # What may be hidden could lie anywhere under the flag.
    return call._replace(source=source, spot=Spot.at(sources.place_m[source]) if best.cleared else flag.place)
