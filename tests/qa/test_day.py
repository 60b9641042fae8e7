from fieldproc.qa.day import review
from fieldproc.qa.survey import Survey
from fieldproc.ui.day_report import day_record
from support.made_events import NOISY, result, verdict

OPENING = (verdict("BG", 0, kind="background"), verdict("FT", 1, kind="function_test"))
CLOSING = verdict("FT", 9, kind="function_test")


def day_of(*events):
    survey = Survey()
    for event in events:
        survey.add(event)
    return review(survey, survey.days[-1])


def test_strict_wants_every_check_and_every_analysis():
    assert day_of(*OPENING, result("A", 2), CLOSING).passed(strict=True)
    for unfinished in (day_of(*OPENING, result("A", 2)), day_of(*OPENING, verdict("A", 2), CLOSING)):
        assert unfinished.passed()
        assert not unfinished.passed(strict=True)


def test_yesterdays_flag_to_reshoot_fails_today():
    record = day_record(day_of(verdict("A", -24 * 60, problems=(NOISY,)), *OPENING), strict=False)
    assert (record["day"], record["passed"]) == ("2026-06-01", False)
    assert [(flag["flag"], flag["code"]) for flag in record["reshoot"]] == [("A", "noisy")]
