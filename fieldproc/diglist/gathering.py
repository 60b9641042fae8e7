"""Collecting each flag's evidence, and choosing the object that its row describes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.features import SIZE
from fieldproc.diglist.evidence import FlagEvidence, LearnedClass
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.rules import learned_class
from fieldproc.diglist.site import Finding, Site, Spot
from fieldproc.model.thresholds.record import SHOT

# By flag name: its shots' reanalyses, with None for one that is due and wasn't made.
Reanalyses = Mapping[str, Sequence[Finding | None]]


class Subject(NamedTuple):
    """The object that a flag's row describes: its row among the site's sources, and where to dig for it.

    explained: whether the odds favour a munition that is already known.
    suspect: whether the analysis saw it, and says to dig for it. hidden: as a finding's.
    """

    source: int | None
    spot: Spot
    match: str
    score: float
    explained: bool
    suspect: bool = False
    hidden: bool = False


def gather(learning: Learning, index: int, reanalyses: Reanalyses) -> FlagEvidence:
    """What is known of a flag before the stop-dig line is drawn, and without its own dig result."""
    flag = learning.site.flags[index]
    looks = reanalyses.get(flag.name, ())
    findings = [flag.finding, *filter(None, looks)]
    failures = (each.reason for each in findings[1:] if each.decision == "cannot_analyze")
    unchecked = "It could not be checked for the munitions that were learned here" * (None in looks)
    analysed = [each for each in findings if each.decision != "cannot_analyze"]
    # A dig for want of a library is the one kind that a later analysis replaces.
    counted = [each for each in analysed if each.sought] or analysed or findings
    finding = max(counted, key=lambda each: (each.decision != "leave", each.score))
    return FlagEvidence(
        finding=finding,
        obstacle=flag.obstacle,
        contradiction=(flag.setup_reason or "No cause is known") * (flag.setup == "contradicted"),
        failed_check=flag.failed_check,
        failed_reanalysis=next(failures, unchecked),
        learned=_likeliest_class(learning, index, finding),
    )


def subject(learning: Learning, index: int, evidence: FlagEvidence) -> Subject:
    site, finding = learning.site, evidence.finding
    sources = site.sources
    if learned := learned_class(evidence):
        spot = Spot.at(sources.place_m[learned.source])
        score = max(finding.score, learned.log_odds)
        return Subject(learned.source, spot, learned.name, score, explained=True, suspect=True)
    source, spot = _source_of(site, index, finding), finding.spot
    if finding.hidden:
        spot = replace(site.flags[index].place, depth_m=spot.depth_m)  # It could lie anywhere under the flag.
    elif source is not None and not (finding.named or finding.match or evidence.obstacle):
        # With nothing named, the object to describe is the one that is largest and most like a munition.
        rows = sources.of_flag(index)
        singles = rows[sources.single[rows]]
        source = int(
            singles[np.argmax(learning.likeness[singles] + 2 * sources.features.values[singles, SIZE])]
        )
        spot = Spot.at(sources.place_m[source]) if finding.cleared else site.flags[index].place
    explained = finding.suspect and finding.score > SHOT.sure_match
    suspect = explained or (finding.suspect and finding.named and not finding.hidden)
    return Subject(source, spot, finding.match, finding.score, explained, suspect, finding.hidden)


def _likeliest_class(learning: Learning, index: int, finding: Finding) -> LearnedClass | None:
    rows, (odds, classes) = learning.site.sources.of_flag(index), learning.mixture
    if not (len(rows) and learning.items):
        return None
    row = int(rows[odds[rows].argmax()])
    item = learning.items[classes[row]]
    # Where the library lacked the kind, the first analysis could only name its nearest neighbour.
    renames = (
        item.new and finding.match != item.entry.name and row == _source_of(learning.site, index, finding)
    )
    if finding.sure and not renames:
        return None
    return LearnedClass(float(odds[row]), item.entry.name, item.confirmed[0], row)


def _source_of(site: Site, index: int, finding: Finding) -> int | None:
    """The row of the finding's target. If it names no object, the flag's first will do."""
    rows = site.sources.of_flag(index).tolist()
    own = (row for row in rows if site.sources.members[row] == (finding.target,))
    return next(own, rows[0] if rows and not finding.named else None)
