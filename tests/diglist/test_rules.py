import dataclasses
import itertools
import re
from pathlib import Path

import pytest

from fieldproc.classify.rules import RULES as SHOT_RULES
from fieldproc.diglist.evidence import FlagEvidence, LearnedClass
from fieldproc.diglist.rules import LEFT, RULES, decide
from fieldproc.diglist.site import Finding
from fieldproc.diglist.truth import Dig, Recovered, Standing
from fieldproc.model.thresholds.record import THRESHOLDS
from support.commands import fieldproc

QUIET = FlagEvidence(finding=Finding(decision="leave", score=-20.0, reason="Nothing"))
ABOVE, BELOW = Standing("training dig", True, -20.0), Standing("likely clutter", False, -20.0)
CLUTTER_FROM_BELOW = Dig("A", (Recovered(False),), BELOW)

# For each rule, the one fact that makes it hold.
CAUSES = {
    "training_dig": {"lesson": "This dig says what they are"},
    "setup_contradicted": {"contradiction": "Too small: millivolts?"},
    "no_sound_shot": {"obstacle": "It has not been shot"},
    "not_reanalysed": {"failed_reanalysis": "It could not be checked"},
    "toi_found": {"dug": Dig("A", (Recovered(True),), BELOW)},
    "learned_class": {"learned": LearnedClass(1.5, "37mm", "B", 0)},
    "shot_says_dig": {"finding": Finding(decision="dig", score=-5.0, reason="Could be 37mm")},
    "check_failed": {"failed_check": "the function test failed"},
    "above_a_toi": {"toi_below": "B"},
    "unexplained_cluster": {"cluster": "One of 5 that are alike"},
    "nothing_sought": {"finding": Finding(decision="dig", score=-50.0, reason="No library", sought=False)},
    "already_dug": {"dug": Dig("A", (Recovered(False),), ABOVE)},
}


@pytest.mark.parametrize("name", CAUSES)
def test_each_rule_digs_a_flag_that_no_other_would_dig_as_it_does(name):
    evidence = dataclasses.replace(QUIET, **CAUSES[name])
    ruling = decide(evidence)
    assert (ruling.rule.id, ruling.dig) == (name, True)
    without = decide(evidence, [rule for rule in RULES if rule.id != name])
    assert not without.dig or (name, without.rule.category) == ("shot_says_dig", "likely clutter")


def test_every_rule_has_its_cause_and_a_flag_with_none_is_left():
    assert [rule.id for rule in RULES] == list(CAUSES)
    for facts in ({}, {"learned": LearnedClass(0.5, "37mm", "B", 0)}, {"dug": CLUTTER_FROM_BELOW}):
        assert not decide(dataclasses.replace(QUIET, **facts)).dig


def test_no_second_fact_takes_a_dig_away():
    for first, second in itertools.combinations(CAUSES.values(), 2):
        assert decide(dataclasses.replace(QUIET, **first | second)).dig


@pytest.mark.parametrize("name", CAUSES)
def test_clutter_from_a_hole_answers_only_the_rules_that_ask_what_is_there(name):
    evidence = dataclasses.replace(QUIET, **{"dug": CLUTTER_FROM_BELOW} | CAUSES[name])
    assert decide(evidence).dig == (name not in ("above_a_toi", "unexplained_cluster"))


def test_the_manual_lists_the_rules_as_the_code_has_them():
    page = (Path(__file__).parents[2] / "docs" / "dig-list.md").read_text("utf-8")
    section = page.partition("## The rules")[2].partition("\n## ")[0]
    listed = re.findall(r"^\| `(\w+)` \| `([\w ]+)` \| (yes|no) \| (.+) \|$", section, re.MULTILINE)
    assert listed == [
        (rule.id, rule.category, "no" if rule is LEFT else "yes", rule.meaning) for rule in (*RULES, LEFT)
    ]


def test_the_rules_command_prints_every_rule_and_threshold():
    done = fieldproc("rules")
    starts = {tuple(line.split()[:2]) for line in done.out.splitlines()}
    assert done.status == 0
    assert {rule.id for rule in (*SHOT_RULES, *RULES)} <= {words[0] for words in starts if words}
    values = {name: value for name, value in THRESHOLDS.by_name().items() if "." in name}
    assert {(name.partition(".")[2], f"{value:g}") for name, value in values.items()} <= starts
    assert re.search(r"one_hole_m +0.4 +m +practice +A flag this close", done.out)
