"""Every way that a flag gets on the list to be dug. Nothing else in the list sets `dig`.

The first rule that holds decides, and a flag is left only if none does. A shot that says dig is always dug,
so this table can only add to the digs of classify/rules.py. docs/dig-list.md gives it in words.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fieldproc.diglist.evidence import FlagEvidence, LearnedClass
from fieldproc.diglist.truth import Category
from fieldproc.model.thresholds.record import LIST


class Rule(NamedTuple):
    """`test` gives what it found, or something false. `sentence` names that as {found}."""

    id: str
    category: Category
    meaning: str
    test: Callable[[FlagEvidence], Any]
    sentence: str = "{found}"


# fmt: off
RULES = (
    Rule("training_dig", "training dig", "The stopping rule asks for it to be dug, for what that teaches.",
         lambda e: e.lesson),
    Rule("setup_contradicted", "cannot analyze", "Its cart's units, gains or times contradict the library.",
         lambda e: e.contradiction, "The set-up is contradicted. {found}"),
    Rule("no_sound_shot", "cannot analyze", "It has no shot that is both sound and analysed.",
         lambda e: e.obstacle),
    Rule("not_reanalysed", "cannot analyze", "It could not be searched for a munition learned since.",
         lambda e: e.failed_reanalysis),
    Rule("toi_found", "likely TOI", "A target of interest came out of its hole.",
         lambda e: e.dug and e.dug.toi, ""),
    Rule("learned_class", "likely TOI", "One of its objects has the curves of a munition dug up here.",
         lambda e: learned_class(e), "Its curves are those of the {found.name} dug up at {found.found_at}"),
    Rule("shot_says_dig", "likely TOI", "The analysis of its shot, or a reanalysis, says dig.",
         lambda e: e.finding.suspect and e.finding, "{found.reason}"),
    Rule("check_failed", "cannot analyze", "A check of its cart failed, and none passed in between.",
         lambda e: e.failed_check, "Its leave is withdrawn, as {found}"),
    Rule("above_a_toi", "likely TOI", "It ranks above a flag that would have been left, but held a TOI.",
         lambda e: not e.dug and e.toi_below, "It ranks above {found}, where a TOI was found"),
    Rule("unexplained_cluster", "likely TOI", "It is in a munition-like cluster that no dig has explained.",
         lambda e: not e.dug and e.cluster),
    Rule("nothing_sought", "likely clutter", "Its shot says dig, as there was no munition to rule out.",
         lambda e: e.finding.decision != "leave" and e.finding, "{found.reason}"),
    Rule("already_dug", "likely clutter", "It was dug from above the line, and keeps its place there.",
         lambda e: e.dug and not e.dug.from_below, ""),
)
LEFT = Rule("left", "likely clutter", "No rule above holds.", lambda e: e.finding, "{found.reason}")
# fmt: on


class Ruling(NamedTuple):
    """found: what the rule's test gave."""

    rule: Rule
    found: Any

    @property
    def dig(self) -> bool:
        return self.rule is not LEFT

    @property
    def reason(self) -> str:
        return self.rule.sentence.format(found=self.found)


def decide(evidence: FlagEvidence, rules: Sequence[Rule] = RULES) -> Ruling:
    return next(Ruling(rule, found) for rule in (*rules, LEFT) if (found := rule.test(evidence)))


def learned_class(evidence: FlagEvidence) -> LearnedClass | None:
    learned = evidence.learned
    return learned if learned and learned.log_odds > LIST.learned_class else None
