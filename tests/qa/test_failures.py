"""A cart's work is written as words: one for each shot, a minute apart."""

import numpy as np
import pytest
from msgspec.structs import replace

import fieldsim
from fieldproc import Pipeline
from fieldproc.model.events import Health, Problem
from fieldproc.qa.failures import measured_alike
from fieldproc.qa.known import KnownItem
from support.made_events import NOISY, logbook_of, result, verdict

COMPARED = Health(response_ratio={"ZA": 1.0})
WEAK = Problem("failed_function_test", "The whole response is 50% of the reference's: check the item's place")
TOO_SMALL = {"setup": "contradicted", "setup_reason": "The item is 1,000 times too small: millivolts?"}
SHOTS = {
    "test": lambda at: verdict("FT", at, kind="function_test", health=COMPARED),
    "reference": lambda at: verdict("FT", at, kind="function_test"),
    "TEST": lambda at: verdict("FT", at, kind="function_test", health=COMPARED, problems=(WEAK,)),
    "REVERSED": lambda at: verdict(
        "FT", at, kind="function_test", problems=(Problem("reversed_coil", "ZA"),)
    ),
    "ivs": lambda at: result("IVS", at, kind="ivs", setup="verified"),
    "faint-ivs": lambda at: result("IVS", at, kind="ivs"),
    "IVS": lambda at: result("IVS", at, kind="ivs", **TOO_SMALL),
    "NOISY-IVS": lambda at: result("IVS", at, kind="ivs", problems=(NOISY,)),
    "ASKEW-IVS": lambda at: result("IVS", at, kind="ivs", problems=(Problem("off_centre", "Move left"),)),
    "LEFT-IVS": lambda at: result("IVS", at, item=None, kind="ivs", decision="leave"),
    "BACKGROUND": lambda at: verdict("BG", at, kind="background", **TOO_SMALL),
    "X": lambda at: result("X", at, **TOO_SMALL),
}
WAITS = {"hour": 60, "night": 24 * 60, "back-2h": -120}


def events_of(words):
    events, minute = [], 0
    for word in words.split():
        minute += WAITS.get(word, 1)
        name, _, mark = word.partition("@")
        if word not in WAITS:
            event = (
                SHOTS[name](minute) if name in SHOTS else result(name, minute, item=None, decision="leave")
            )
            changes = {"2080": {"time": 3.5e9}, "1980": {"time": 3.2e8}, "other": {"source": "cart-2"}}
            events.append(replace(event, **changes.get(mark, {})))
    return events


def doubted(words, unchanged=True, known=()):
    return "".join(sorted(logbook_of(events_of(words), known, unchanged).doubted))


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("test ivs a b test ivs", ""),
        ("a b", ""),
        ("test a test b c TEST", "bc"),
        ("ivs a ivs b IVS", "b"),
        ("ivs a ivs b NOISY-IVS", "b"),
        ("ivs a LEFT-IVS", "a"),
        ("ivs a ASKEW-IVS b", ""),
        ("ivs a ASKEW-IVS b IVS", "ab"),
        # Work that goes on after a failure is in doubt until the same check passes.
        ("TEST a ivs b hour test c", "ab"),
        # A contradiction may first show on any shot, and only the strip vouches against it.
        ("ivs a test b BACKGROUND", "ab"),
        ("a ivs b X", "Xb"),
        ("ivs a faint-ivs b IVS", "ab"),
        ("test a ivs b TEST", "b"),
        ("test a ivs TEST", "a"),
        ("test a ivs night TEST", ""),
        # Days with no check.
        ("test a test night b night c night TEST", "bc"),
        ("test a TEST night b night test c", "ab"),
        # Each cart has its own checks.
        ("test a test@other b@other TEST@other", "b"),
        ("test a test@other TEST", "a"),
        # A later sound shot clears its flag.
        ("test a b TEST night test a test", "b"),
        # Clocks.
        ("test a TEST test@2080", "a"),
        ("test a b c d test e TEST@1980", "e"),
        # By the clock the failure follows a and c; by arrival it follows b and c.
        ("test a hour hour test b back-2h c TEST", "abc"),
    ],
)
def test_a_failed_check_reaches_back_to_the_last_one_that_could_have_seen_its_fault(words, flags):
    assert doubted(words) == flags


@pytest.mark.parametrize(
    ("words", "unchanged", "flags"),
    [
        ("test a TEST test b", True, ""),
        ("ivs a IVS ivs b", True, ""),
        ("ivs a ivs NOISY-IVS b", True, ""),
        ("test a TEST test b", False, "a"),
        ("ivs a IVS ivs b", False, "a"),
        ("test a TEST hour test b", True, "a"),
        ("test a TEST reference b", True, "a"),
        ("test a REVERSED test b", True, "a"),
        ("test a test TEST b", True, "b"),
    ],
)
def test_a_retry_excuses_a_failure_only_if_it_is_prompt_and_nothing_was_changed(words, unchanged, flags):
    assert doubted(words, unchanged) == flags


def test_an_ivs_item_that_is_found_in_the_wrong_place_fails_only_where_its_place_is_known():
    item = KnownItem(name="IVS", role="ivs", item="60mm", easting_m=0.6, northing_m=0)
    assert (doubted("a ivs"), doubted("a ivs", known=[item])) == ("", "a")


def test_the_noise_tells_a_misplaced_test_item_from_a_gain_that_was_mended():
    cart = fieldsim.Cart("temtads-2x2", seed=2)
    askew = fieldsim.munition("ISO-small").at(0.1, 0.05, 0.32 - cart.height_m, dip_deg=60)
    shots = [cart.background(), cart.function_test(), cart.shoot([askew], kind="function_test")]
    weak = cart.function_test()
    shots += [replace(weak, volts=np.float32(0.6) * weak.volts), cart.function_test()]
    *_, misplaced, faulty, retry = (each for each, _ in Pipeline().survey(shots))
    assert [each.action for each in (misplaced, faulty, retry)] == ["remeasure", "remeasure", "ok"]
    assert (measured_alike(misplaced, retry), measured_alike(faulty, retry)) == (True, False)
    assert not measured_alike(retry, replace(retry, gates_s=retry.gates_s + 2e-4))


def last_day(words):
    logbook = logbook_of(events_of(words))
    return logbook.review(logbook.days[-1])


@pytest.mark.parametrize(
    "words",
    ["test a TEST test@2080", "test a b c TEST b@2080", "TEST@1980 test a b c test", "test a@1980 TEST"],
)
def test_a_misdated_shot_is_named_and_hides_no_failure(words):
    day = last_day(words)
    failed = {check.name.partition(",")[0]: check.detail for check in day.failures()}
    assert (day.date.isoformat(), failed.keys()) == ("2026-06-01", {"Function test", "Clock"})
    assert "The clock jumped: shot" in failed["Clock"]


def test_a_failure_stands_on_later_days_until_the_check_passes():
    assert [check.name for check in last_day("test TEST night ivs").failures()] == ["Earlier function test"]
    assert last_day("test TEST night test").passed()
    mended = last_day("test a TEST night test b test")
    assert (mended.failures(), [*mended.withdrawn], mended.passed()) == ([], ["a"], False)


def test_a_clock_that_is_set_back_is_named_but_fails_nothing():
    day = last_day("test a back-2h b hour hour hour test")
    assert day.passed()
    assert [jump.detail.startswith("The clock went back") for jump in day.jumps] == [True]
