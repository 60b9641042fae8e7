import pytest

from fieldproc.model.flag import Flag
from fieldproc.qa.known import KnownItem
from fieldproc.ui.summaries.day_report import day_record
from support.made_events import NOISY, logbook_of, result, verdict

OPENING = (verdict("BG", 0, kind="background"), verdict("FT", 1, kind="function_test"))
CLOSING = verdict("FT", 9, kind="function_test")


def day_of(*events, **more):
    logbook = logbook_of(events, **more)
    return logbook.review(logbook.days[-1])


def seed(item="60mm", east=0.0, depth_m=None):
    return [KnownItem(name="S1", role="seed", item=item, easting_m=east, northing_m=0, depth_m=depth_m)]


def test_strict_wants_every_check_and_every_analysis():
    assert day_of(*OPENING, result("A", 2), CLOSING).passed(strict=True)
    for unfinished in (day_of(*OPENING, result("A", 2)), day_of(*OPENING, verdict("A", 2), CLOSING)):
        assert unfinished.passed()
        assert not unfinished.passed(strict=True)


def test_yesterdays_flag_to_reshoot_fails_today():
    record = day_record(day_of(verdict("A", -24 * 60, problems=(NOISY,)), *OPENING), strict=False)
    assert (record["day"], record["passed"]) == ("2026-06-01", False)
    assert [(flag["flag"], flag["code"]) for flag in record["reshoot"]] == [("A", "noisy")]


@pytest.mark.parametrize(
    ("flags", "east", "passed"),
    [("A", 1.5, (False, False)), ("AB", 1.5, (True, True)), ("", 1.5, (True, False)), ("", 40, (True, True))],
)
def test_a_seed_that_no_flag_covers_fails_once_the_survey_is_finished(flags, east, passed):
    listed = [Flag(name, 9.0 * turn, 0.0) for turn, name in enumerate(flags)]
    day = day_of(*OPENING, result("A", 2), CLOSING, known=seed(east=east), flags=listed)
    assert (day.passed(), day.passed(strict=True), day.seeds_not_reached) == (*passed, 1)


@pytest.mark.parametrize(
    ("east", "depth_m", "passed"), [(0.24, 0.44, True), (0, 0.46, False), (0.26, 0.3, False)]
)
def test_a_seed_has_one_limit_across_and_another_in_depth(east, depth_m, passed):
    assert day_of(result("A"), known=seed(east=east, depth_m=depth_m)).passed() == passed


def test_a_seed_that_was_left_yesterday_fails_today():
    day = day_of(result("A", -24 * 60, decision="leave"), *OPENING, known=seed())
    assert [check.name for check in day.failures()] == ["Seed S1"]


def test_a_known_item_that_the_library_lacks_is_named_with_the_nearest():
    [check] = day_of(result("A"), known=seed("60mm mortar")).failures()
    assert check.detail == "the library has no item named '60mm mortar'; the nearest is '60mm'"
    assert day_of(result("A"), known=seed("60 MM")).passed()


def test_the_standing_of_each_cart_is_given_and_a_contradiction_fails_the_day():
    wrong = result("B", 3, source="cart-2", setup="contradicted", setup_reason="Too small: millivolts?")
    day = day_of(result("A", 2, setup="verified"), wrong)
    assert [each["setup"] for each in day_record(day, False)["setup"]] == ["verified", "contradicted"]
    assert [(check.name, check.cart.source) for check in day.failures()] == [("Set-up", "cart-2")]
