"""Each rule of a shot's table is needed, and is reached by a real shot."""

import math
import re
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

from fieldproc import AnalysisSettings, Pipeline, References, Settings
from fieldproc.classify.evidence import Candidate, Evidence, LibraryEvidence, Measured, OtherScale, TotalMatch
from fieldproc.classify.likeness import Shape
from fieldproc.classify.matching.refit import Refits
from fieldproc.classify.rules import CLEARED, RULES, decide
from fieldproc.model.events import Problem
from fieldproc.model.flag import Flag
from fieldproc.model.thresholds.record import SHOT, THRESHOLDS, decision_digest
from fieldsim import Conditions, fragment, munition, plate
from support.field import Field
from support.libraries import ITEMS, library

LIMITS = AnalysisSettings()
MORTAR, WHERE = ITEMS["60mm"], (np.array([0, 0, -0.5]), 0.3)
CLEAR = Evidence(limits=LIMITS, count=1, library=LibraryEvidence(munitions_sought=1))
ROD, DISC, LUMP = Shape(0.05, 0.3, 4.0), Shape(0.05, 4.0, 0.3), Shape(0.05, 4.0, 3.0)
SCRAP = fragment(0.05).at(0.1, -0.05, 0.05, 30, 20)


def found(**in_library):
    return {"library": replace(CLEAR.library, **in_library)}


def unknown(shape, times, **more):
    measured = Measured(*WHERE, times * LIMITS.unknown_min_size_m3_per_s, shape, strength=100.0)
    return found(objects=(measured._replace(**more),))


def beside_a_louder(finding):
    [own] = finding["library"].objects
    return found(objects=(own, own._replace(shape=DISC._replace(decay_ratio=0.005), strength=5000.0)))


def obstacle(code):
    return {"obstacles": (Problem(code, "It went wrong: mend it"),)}


# What, in a shot that is otherwise clear, only that rule digs.
FINDINGS = [
    ("not_inverted", {"failure": "No receiver works"}),
    ("poor_fit", {"misfit_ratio": 12.0}),
    ("low_coherence", {"coherence": 0.5, "misfit_ratio": 3.0}),
    ("low_coherence", {"coherence": math.nan, "misfit_ratio": math.nan}),
    ("low_coherence", {"coherence": 0.5, "error_growth": 3.0}),
    ("not_weighed", found(weighed=False)),
    ("total_match", {"totals": (TotalMatch("total NSMS", MORTAR, 0.1, *WHERE),)}),
    ("unknown_munition", unknown(ROD, 1.2)),
    ("unknown_munition", unknown(DISC, 5)),
    ("unknown_munition", unknown(ROD, 5, one_object=False)),
    ("unknown_munition", unknown(LUMP, 15)),
    ("unknown_munition", beside_a_louder(unknown(ROD._replace(off_rod=1.6), 3))),
    ("possible_match", found(munition=Candidate(-4.0, MORTAR, *WHERE))),
    ("deeper_match", found(deeper=Candidate(-2.0, MORTAR, *WHERE))),
    ("setup_contradicted", {"setup": "contradicted", "setup_reason": "It is too small: millivolts?"}),
    ("other_scale", found(other_scale=OtherScale(MORTAR, 0.4, 0.3, *WHERE))),
    ("could_be_hidden", found(hidden=Candidate(-9.0, MORTAR, *WHERE))),
    ("magnetometer", {"has_curves": False}),
    ("empty_library", found(munitions_sought=0)),
    ("faulty_shot", obstacle("low_current")),
    ("far_from_flag", obstacle("far_from_flag")),
    ("too_many_objects", {"spare_sources": 0}),
    ("too_many_objects", {"spare_sources": 1, "model_error_ratio": 2.0}),
    ("unfitted_curves", {"eigenvalue_count": 2}),
]
# Without these rules the flag is still dug, by the rule named last, but its rank or its reason is wrong.
REFINEMENTS = [
    ("no_background", obstacle("no_background"), "faulty_shot"),
    ("poor_fit", obstacle("poor_fit"), "faulty_shot"),
    ("sure_match", found(munition=Candidate(8.0, MORTAR, *WHERE)), "possible_match"),
    ("sure_match", found(deeper=Candidate(8.0, MORTAR, *WHERE)), "deeper_match"),
]
HARMLESS = [
    {},
    {"coherence": 0.5, "misfit_ratio": 1.1},
    {"totals": (TotalMatch("total NSMS", MORTAR, 0.6, *WHERE),)},
    {"totals": (TotalMatch("total NSMS", msgspec.structs.replace(MORTAR, toi=False), 0.1, *WHERE),)},
    {"setup": "verified", **found(other_scale=OtherScale(MORTAR, 0.4, 0.3, *WHERE))},
    {"spare_sources": 1},
    {"count": 2, "eigenvalue_count": 2},
    found(munition=Candidate(-8.0, MORTAR, *WHERE)),
    found(deeper=Candidate(-5.0, MORTAR, *WHERE)),
    unknown(ROD, 0.8),
    unknown(DISC, 3),
    unknown(ROD, 3, one_object=False),
    unknown(LUMP, 10),
    unknown(ROD._replace(off_rod=1.6), 3),
    beside_a_louder(unknown(ROD._replace(off_rod=2.0), 3)),
    unknown(ROD._replace(decay_ratio=0.005), 20),
    unknown(ROD, 2, strength=10.0),
    unknown(ROD, 2, least_offset_m=0.6),
    unknown(ROD, 2, clutter_log_odds=5.0),
]


def rule_of(finding, without=None):
    return decide([replace(CLEAR, **finding)], [rule for rule in RULES if rule.id != without]).rule.id


@pytest.mark.parametrize(
    ("rule", "finding", "otherwise"), [(*each, "cleared") for each in FINDINGS] + REFINEMENTS
)
def test_each_rule_is_needed(rule, finding, otherwise):
    assert (rule_of(finding), rule_of(finding, without=rule)) == (rule, otherwise)


def test_no_rule_is_without_such_a_case_and_none_leaves():
    assert {each[0] for each in FINDINGS + REFINEMENTS} == {rule.id for rule in RULES}
    assert [rule for rule in RULES if rule.decision == "leave"] == []


@pytest.mark.parametrize("finding", HARMLESS)
def test_what_falls_short_of_every_rule_is_left(finding):
    assert rule_of(finding) == "cleared"


def test_a_leave_must_hold_in_every_fit_that_is_about_as_good():
    ruling = decide([CLEAR, replace(CLEAR, **found(munition=Candidate(3.0, MORTAR, *WHERE)))])
    assert ruling.reason == "Matches 60mm at 30 cm, in a fit that is about as good"


def test_the_manual_gives_the_table_in_its_order():
    page = (Path(__file__).parents[2] / "docs" / "rules.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| `(\w+)` \|", page, re.MULTILINE)
    assert rows == [(rule.id, rule.decision) for rule in (*RULES, CLEARED)]
    quoted = re.findall(r"(-?[\d.]+)(?: m)? \(`(\w+)`\)", page)
    assert len(quoted) > 10
    stated = msgspec.structs.asdict(SHOT) | msgspec.structs.asdict(LIMITS)
    assert [(name, value) for value, name in quoted if float(value) != stated[name]] == []


def test_the_digest_changes_with_any_threshold_or_setting():
    digests = {
        decision_digest(Settings()),
        decision_digest(Settings(analysis=AnalysisSettings(model_error=0.03))),
    }
    for name in SHOT.__struct_fields__:
        changed = msgspec.structs.replace(SHOT, **{name: getattr(SHOT, name) + 1})
        digests.add(decision_digest(Settings(), msgspec.structs.replace(THRESHOLDS, shot=changed)))
    assert len(digests) == len(SHOT.__struct_fields__) + 2
    assert Field().result(SCRAP).digest == decision_digest(Settings())


def scrambled(field, spread):
    shot = field.cart.shoot([munition("60mm").at(0, 0, 0.25)])
    gains = np.random.default_rng(0).normal(1, spread, (*shot.volts.shape[:3], 1))
    return field.pipeline.analyse(msgspec.structs.replace(shot, volts=shot.volts * gains), field.references)


def off_its_flag(field):
    shot = field.cart.shoot([SCRAP], flag="A")
    flag = Flag(name="A", easting_m=shot.pose.easting_m + 0.7, northing_m=shot.pose.northing_m)
    return Pipeline(flags=[flag]).analyse(shot, field.references)


SHOTS = {
    "no_background": lambda: Pipeline().analyse(Field().cart.shoot([SCRAP]), References()),
    "poor_fit": lambda: scrambled(Field(), 1.0),
    "low_coherence": lambda: scrambled(Field("temtads-5x5", min_coherence=0.999), 0.12),
    "sure_match": lambda: Field().result(munition("60mm").at(0, 0, 0.3)),
    "unknown_munition": lambda: Field(library=library("37mm")).result(plate(0.3, 0.03).at(0, 0, 0.3, 0, 20)),
    "other_scale": lambda: Field().result(munition("37mm").at(0, 0, 0.08, 20, 30).scaled(0.15)),
    "could_be_hidden": lambda: Field(
        seed=3, conditions=Conditions(noise=45), library=library("37mm")
    ).result(),
    "empty_library": lambda: Field(library=library()).result(SCRAP),
    "faulty_shot": lambda: Field().result(SCRAP, fault="low_current"),
    "far_from_flag": lambda: off_its_flag(Field()),
    "cleared": lambda: Field().result(SCRAP),
}


@pytest.mark.parametrize("rule", SHOTS)
def test_a_result_names_the_rule_that_decided(rule):
    assert SHOTS[rule]().rule == rule


def test_odds_that_are_no_number_clear_nothing(monkeypatch):
    monkeypatch.setattr(Refits, "log_odds", lambda *_: math.nan)
    result = Field().result(munition("37mm").at(0, 0, 0.2))
    assert (result.rule, result.decision, result.score) == ("not_weighed", "cannot_analyze", 100)
