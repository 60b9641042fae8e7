"""One cart's checks for one day: function tests, backgrounds and the verification strip (IVS)."""

import bisect
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from fieldproc.qa.known import USUAL_LIMITS, Finding, KnownItem, Limits, judge
from fieldproc.qa.outcome import Cart, Outcome

Status = Literal["pass", "fail", "not done"]

# An IVS shot under another name belongs to the nearest item within this distance.
_IVS_REACH_M = 1.0


class Check(NamedTuple):
    """One line of the day's record. `time` is that of the shot that decided it."""

    name: str
    status: Status
    detail: str
    cart: Cart | None = None
    time: float | None = None


def cart_checks(
    cart: Cart, day: Sequence[Outcome], known: Sequence[KnownItem] = (), limits: Limits = USUAL_LIMITS
) -> list[Check]:
    """Judge one cart from a day's shots, which are in order. Blind seeds in `known` are passed over."""
    shots = [shot for shot in day if shot.cart == cart]
    work_times = [shot.time for shot in shots if shot.kind == "anomaly"]
    tests = [shot for shot in shots if shot.kind == "function_test"]
    checks = [*_rounds("Function test", tests, work_times, judge_function_test), _backgrounds(shots)]

    strip = [item for item in known if item.role == "ivs"]
    visits: dict[KnownItem | None, list[Outcome]] = defaultdict(list)
    for shot in shots:
        if shot.kind == "ivs" and (shot.decision or shot.problems):
            visits[_item_under(shot, strip)].append(shot)
    for item in strip:
        verify = functools.partial(judge, item, limits=limits)
        checks += _rounds(_ivs_name(item.name), visits[item], work_times, verify)
    for flag, shot in {shot.flag: shot for shot in visits[None]}.items():
        finding = judge_ivs(shot, strip, limits)
        if finding and not finding.passed:
            checks.append(Check(_ivs_name(flag), "fail", finding.detail, time=shot.time))
        else:
            detail = "not among the known items" if strip else "no known items were given"
            checks.append(Check(_ivs_name(flag), "not done", detail, time=shot.time))
    if shots and shots[-1].setup == "contradicted":
        checks.append(Check("Set-up", "fail", shots[-1].setup_reason, time=shots[-1].time))
    return [check._replace(cart=cart) for check in checks]


def _ivs_name(name: str) -> str:
    return name if name.upper().startswith("IVS") else f"IVS {name}"


def _rounds(
    name: str, tests: Sequence[Outcome], work_times: Sequence[float], verify: Callable[[Outcome], Finding]
) -> Iterator[Check]:
    """Tests with no flag shot between them are tries at one check, and the last try decides it.

    A later pass does not clear an earlier failure once flags were shot in between.
    """
    rounds: dict[int, list[Outcome]] = {0: [], len(work_times): []}
    for test in tests:
        rounds.setdefault(bisect.bisect_left(work_times, test.time), []).append(test)
    for flags_before, tries in sorted(rounds.items()):
        when = "opening" if not flags_before else "closing" if flags_before == len(work_times) else "midday"
        if not tries:
            detail = "due after the last flag" if flags_before else "due before the first flag"
            yield Check(f"{name}, {when}", "not done", detail)
            continue
        passed, detail = verify(tries[-1])
        if failed := sum(not verify(earlier).passed for earlier in tries[:-1]):
            detail += f" (after {failed} failed)"
        yield Check(f"{name}, {when}", "pass" if passed else "fail", detail, time=tries[-1].time)


def judge_function_test(test: Outcome) -> Finding:
    """The pipeline has compared it with the reference, coil by coil."""
    if test.problems:
        return Finding(False, test.problems[0].message)
    if not test.response_ratio:
        return Finding(True, "sound; now the reference for later tests")
    coil, ratio = max(test.response_ratio.items(), key=lambda entry: abs(entry[1] - 1))
    return Finding(True, f"worst coil {coil}, {(ratio - 1) * 100:+z.1f} % from the reference")


def judge_ivs(shot: Outcome, strip: Sequence[KnownItem], limits: Limits) -> Finding | None:
    """Against its known item, or else against the library alone. None while it shows nothing either way."""
    if not (shot.decision or shot.problems):
        return None
    if item := _item_under(shot, strip):
        return judge(item, shot, limits)
    if shot.problems or shot.setup == "contradicted":
        return Finding(False, shot.problems[0].message if shot.problems else shot.setup_reason)
    if shot.find:
        return Finding(True, f"matched {shot.find.item}")
    return Finding(False, "it matched nothing, and would be left") if shot.decision == "leave" else None


def _backgrounds(shots: Sequence[Outcome]) -> Check:
    """Fails while the latest one stands refused, or a flag has only shots with too old a one."""
    taken = [shot for shot in shots if shot.kind == "background"]
    time = taken[-1].time if taken else None
    if taken and not taken[-1].sound:
        return Check("Backgrounds", "fail", taken[-1].problems[0].message, time=time)
    stale, fresh = set[str](), set[str]()
    for shot in shots:
        if shot.kind == "anomaly" and shot.sound:
            too_old = any(warning.code == "stale_background" for warning in shot.warnings)
            (stale if too_old else fresh).add(shot.flag)
    if flags := sorted(stale - fresh):
        others = f" and {len(flags) - 1} more" if flags[1:] else ""
        return Check("Backgrounds", "fail", f"too old at flag {flags[0]}{others}", time=time)
    if not taken:
        return Check("Backgrounds", "not done", "none taken")
    sound = sum(shot.sound for shot in taken)
    refused = f", {len(taken) - sound} refused and retaken" if sound < len(taken) else ""
    return Check("Backgrounds", "pass", f"{sound} sound{refused}", time=time)


def _item_under(shot: Outcome, strip: Sequence[KnownItem]) -> KnownItem | None:
    named = [item for item in strip if item.name.casefold() == shot.flag.casefold()]
    near = [item for item in strip if item.distance_m(shot.place) <= _IVS_REACH_M]
    return min(named or near, key=lambda item: item.distance_m(shot.place), default=None)
