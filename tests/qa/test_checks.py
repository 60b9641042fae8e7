import pytest

from fieldproc.model.events import Health, Problem
from fieldproc.model.flag import Flag
from fieldproc.qa.checks import cart_checks
from fieldproc.qa.known import KnownItem
from fieldproc.qa.outcome import Cart, Outcome
from fieldproc.qa.seeds import seed_checks
from fieldproc.qa.survey import Survey
from support.made_events import NOISY, result, verdict

STRIP = KnownItem(name="IVS-1", role="ivs", item="60MM", easting_m=10, northing_m=20, depth_m=0.3)
SEED = KnownItem(name="S1", role="seed", item="60mm", easting_m=50, northing_m=60)
STALE = (Problem("stale_background", "The background is 3 h old: take another"),)


def checks_of(*events, known=()):
    checks = cart_checks(Cart("cart-1", "temtads-2x2"), [Outcome.of(event) for event in events], known)
    return {check.name: (check.status, check.detail) for check in checks}


def function_test(minute, **fields):
    return verdict("FT", minute, kind="function_test", **fields)


def test_a_retry_clears_a_failed_function_test_only_before_work_goes_on():
    checks = checks_of(
        function_test(0, problems=(NOISY,)),
        function_test(1),
        verdict("A", 2),
        function_test(3, problems=(NOISY,)),
        verdict("B", 4),
        function_test(5, health=Health(response_ratio={"ZA": 1.02, "ZB": 0.93})),
    )
    assert checks == {
        "Function test, opening": ("pass", "sound; now the reference for later tests (after 1 failed)"),
        "Function test, midday": ("fail", NOISY.message),
        "Function test, closing": ("pass", "worst coil ZB, -7.0 % from the reference"),
        "Backgrounds": ("not done", "none taken"),
    }


def test_another_carts_tests_do_not_count():
    checks = checks_of(function_test(0, source="cart-2"), verdict("A", 1))
    assert checks["Function test, opening"][0] == checks["Function test, closing"][0] == "not done"


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([], ("pass", "1 sound")),
        ([verdict("BG", 1, kind="background", problems=(NOISY,))], ("fail", NOISY.message)),
        (
            [verdict("BG", 1, kind="background", problems=(NOISY,)), verdict("BG", 2, kind="background")],
            ("pass", "2 sound, 1 refused and retaken"),
        ),
        ([verdict("A", 200, warnings=STALE)], ("fail", "too old at flag A")),
        ([verdict("A", 200, warnings=STALE), verdict("A", 202)], ("pass", "1 sound")),
    ],
)
def test_backgrounds(later, expected):
    assert checks_of(verdict("BG", 0, kind="background"), *later)["Backgrounds"] == expected


@pytest.mark.parametrize(
    ("flag", "fields", "status", "words"),
    [
        ("ivs-1", {"place": (10.1, 20)}, "pass", "60mm found 10 cm from its place"),
        ("other name", {"place": (10, 20.2)}, "pass", "20 cm"),
        ("IVS-1", {"place": (10.3, 20)}, "fail", "the limit is 25 cm"),
        ("IVS-1", {"place": (10, 20), "item": "37mm"}, "fail", "matched 37mm, not 60MM"),
        ("IVS-1", {"place": (10, 20), "item": None}, "fail", "matched nothing"),
        ("IVS-1", {"place": (10, 20), "decision": "leave"}, "fail", "leave"),
        ("IVS-1", {"place": (10, 20), "decision": "cannot_analyze"}, "fail", "could not be analysed"),
        ("IVS-1", {"place": (10, 20), "problems": (NOISY,)}, "fail", NOISY.message),
        ("IVS-1", {"place": None}, "fail", "no map position"),
        ("other name", {"place": (15, 20)}, "not done", "due before"),
    ],
)
def test_an_ivs_shot_is_held_to_position_and_match(flag, fields, status, words):
    found, detail = checks_of(result(flag, kind="ivs", **fields), known=[STRIP])["IVS-1, opening"]
    assert found == status
    assert words in detail


def test_a_carts_checks_say_nothing_of_seeds():
    assert checks_of(result("A", place=(50, 60)), known=[SEED]) == checks_of(result("A", place=(50, 60)))


@pytest.mark.parametrize(
    ("events", "status"),
    [
        ([result("A", place=(50.1, 60))], "pass"),
        ([result("A", place=(50.1, 60), decision="leave")], "fail"),
        ([result("A", place=(50.4, 60))], "fail"),
        ([result("listed", place=(50.7, 60))], "fail"),
        ([result("A", place=(50.4, 60), item="37mm"), result("B", place=(50, 60))], "pass"),
        ([result("A", place=(52, 60))], None),
        ([result("A", place=(50, 60), problems=(NOISY,))], None),
    ],
)
def test_a_seed_must_be_found_once_a_finished_flag_covers_it(events, status):
    survey = Survey([Flag("listed", 50, 60)])
    for event in events:
        survey.add(event)
    checks = seed_checks(survey.flags(), [STRIP, SEED], listed=True)
    assert [check.status for check in checks] == [status] * bool(status)
