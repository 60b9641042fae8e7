import math

from fieldproc.model.flag import Flag
from fieldproc.qa.survey import Survey
from support.made_events import NOISY, result, verdict


def states_after_each(*events):
    survey = Survey([Flag("A", 0.1, 0.0)])
    states = [survey.progress("A").state]
    for event in events:
        survey.add(event)
        states.append(survey.progress("A").state)
    return states


def test_a_sound_reshoot_supersedes_the_bad_shot_whose_result_comes_late():
    assert states_after_each(
        verdict("A", 0, problems=(NOISY,)), verdict("A", 1), result("A", 0, problems=(NOISY,)), result("A", 1)
    ) == ["waiting", "reshoot", "measured", "measured", "done"]


def test_a_result_can_ask_for_a_reshoot():
    assert states_after_each(verdict("A"), result("A", problems=(NOISY,)))[1:] == ["measured", "reshoot"]


def test_a_later_bad_shot_does_not_undo_a_sound_one():
    assert states_after_each(result("A", 0), verdict("A", 1, problems=(NOISY,)))[-1] == "done"


def test_reprocessing_replaces_what_was_said_of_a_shot():
    assert states_after_each(result("A", problems=(NOISY,)), verdict("A"), result("A"))[-1] == "done"


def test_a_flag_is_dug_when_its_sound_shots_disagree():
    survey = Survey()
    survey.add(result("A", 0))
    survey.add(result("A", 1, decision="leave"))
    assert survey.progress("A").shot.decision == "dig"


def test_flags_are_the_listed_ones_and_the_anomalies():
    survey = Survey([Flag("A", 5.0, 6.0)])
    for event in (
        verdict("B", 0, (1.0, 2.0)),
        verdict("C", 1, (math.nan, math.nan)),
        verdict("clean", 2, kind="background"),
        verdict("", 3, problems=(NOISY,)),
        verdict("", 4),
    ):
        survey.add(event)
    assert [(flag.flag, flag.state, flag.place) for flag in survey.flags()] == [
        ("A", "waiting", (5.0, 6.0)),
        ("B", "measured", (1.0, 2.0)),
        ("C", "measured", None),
        ("@3", "reshoot", (0.0, 0.0)),
        ("@4", "measured", (0.0, 0.0)),
    ]


def test_a_day_holds_its_own_shots_in_the_order_taken():
    survey = Survey()
    for event in (verdict("B", 5), verdict("A", 1), result("A", 1), verdict("C", 24 * 60)):
        survey.add(event)
    assert [[shot.flag for shot in survey.shots_on(day)] for day in survey.days] == [["A", "B"], ["C"]]
