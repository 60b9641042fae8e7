"""Which flags a failed check puts in doubt: those that its cart shot since a check last passed.

A function test only shows that the cart is as it was, so it can't vouch for units or for the library. An IVS
shot tests the whole chain, and vouches for both. docs/qa.md, "When a check fails", gives this in words.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.model.events import Verdict
from fieldproc.model.thresholds.record import LIST
from fieldproc.qa.checks import judge_function_test, judge_ivs
from fieldproc.qa.clock import by_cart, moment
from fieldproc.qa.known import Finding, KnownItem, Limits
from fieldproc.qa.outcome import Outcome
from fieldproc.qa.survey import Survey

# By their ids: whether the cart was set up alike for two shots.
Alike = Callable[[str, str], bool]

# A weak anomaly does not show these, and they don't go away unless someone mends them.
_WIRING = {"reversed_coil", "swapped_coils"}
_NAMES = {"function_test": "function test", "ivs": "IVS"}
_SETUP = "set-up check"


class Failure(NamedTuple):
    """doubted: the ids of the flags' shots that it puts in doubt. unresolved: no check has passed since."""

    check: str
    shot: Outcome
    detail: str
    doubted: frozenset[str]
    unresolved: bool

    def __str__(self) -> str:
        when, cause = moment(self.shot.time), self.detail.partition(": ")[0]
        return f"the {self.check} of {self.shot.cart.source} failed at {when} ({cause})"


def failures(
    shots: Sequence[Outcome], strip: Sequence[KnownItem], limits: Limits, alike: Alike
) -> list[Failure]:
    """`shots` are in order of arrival. That and the clock can each mislead, so a doubt by either counts."""
    found: dict[tuple[str, str], Failure] = {}
    for own in by_cart(shots).values():
        findings = {shot.id: finding for shot in own if (finding := _judged(shot, strip, limits))}
        for ordered in (sorted(own, key=lambda shot: shot.time), own):
            for failure in _Sequence(ordered, findings, alike).failures():
                same = found.setdefault(key := (failure.check, failure.shot.id), failure)
                found[key] = same._replace(doubted=same.doubted | failure.doubted)
    return sorted(found.values(), key=lambda failure: failure.shot.time)


def doubted_flags(survey: Survey, failed: Sequence[Failure]) -> dict[str, Failure]:
    """The finished flags of which every sound shot is in doubt, each with the first such failure."""
    of_shot = {shot: failure for failure in reversed(failed) for shot in failure.doubted}
    return {
        flag.flag: of_shot[flag.shot.id]
        for flag in (survey.flags() if of_shot else ())
        if flag.state == "done" and flag.shot
        if all(shot.id in of_shot for shot in survey.shots_of(flag.flag) if shot.sound and shot.decision)
    }


def measured_alike(one: Verdict, other: Verdict) -> bool:
    """Whether two shots show the same gates, height, currents and noise. Noise follows any change of gain."""
    if one.height_m != other.height_m or not np.array_equal(one.gates_s, other.gates_s):
        return False
    for name in ("noise_v", "current_ratio"):
        ours, theirs = getattr(one.health, name), getattr(other.health, name)
        logs = [np.log(ours[coil] / theirs[coil]) for coil in ours if ours[coil] > 0 < theirs.get(coil, 0)]
        if not (logs and np.sqrt(np.mean(np.square(logs))) < LIST.cart_unchanged):
            return False
    return True


def _judged(shot: Outcome, strip: Sequence[KnownItem], limits: Limits) -> Finding | None:
    if shot.kind == "function_test":
        return judge_function_test(shot)
    # A cart that was only parked badly shows no fault of its own.
    only_off_centre = {problem.code for problem in shot.problems} == {"off_centre"}
    return judge_ivs(shot, strip, limits) if shot.kind == "ivs" and not only_off_centre else None


class _Sequence:
    """One cart's shots in one order. `findings` are those of its checks, by id."""

    def __init__(self, shots: Sequence[Outcome], findings: dict[str, Finding], alike: Alike) -> None:
        self._shots, self._findings, self._alike = shots, findings, alike

    def failures(self) -> Iterator[Failure]:
        for index, shot in enumerate(self._shots):
            finding = self._findings.get(shot.id)
            contradicted = shot.setup == "contradicted"
            by_itself = contradicted and shot.kind == "ivs"
            if finding and not (finding.passed or by_itself or self._excused(index)):
                yield self._failure(index, _NAMES[shot.kind], shot.kind, finding.detail)
            first = not index or self._shots[index - 1].setup != "contradicted"
            if contradicted and first and not (by_itself and self._excused(index)):
                yield self._failure(index, _SETUP, "ivs", shot.setup_reason)

    def _failure(self, index: int, check: str, kind: str, detail: str) -> Failure:
        """It reaches back to the last pass that could have seen its fault, and on until it is put right."""
        shots, near = self._shots, self._with(index)

        def vouches(at: int) -> bool:
            if check == _SETUP and shots[at].setup != "verified":
                return False  # A match alone does not prove the scale.
            return self._passed(at) and (
                shots[at].kind == kind or (shots[at].kind == "ivs" and at not in near)
            )

        def resolves(at: int) -> bool:
            if check == _SETUP:
                return shots[at].setup != "contradicted"
            return self._passed(at) and shots[at].kind == kind

        start = next(filter(vouches, range(index - 1, -1, -1)), 0)
        end = next(filter(resolves, range(index + 1, len(shots))), len(shots))
        doubted = frozenset(shot.id for shot in shots[start:end] if shot.kind == "anomaly")
        return Failure(check, shots[index], detail, doubted, unresolved=end == len(shots))

    def _excused(self, index: int) -> bool:
        """Whether the same check passed straight away, on the very cart that had shot the flags.

        Another item of the strip serves as a retry, even one shot just before.
        """
        failed = self._shots[index]
        if any(problem.code in _WIRING for problem in failed.problems):
            return False
        last_flag = next((shot for shot in self._shots[index::-1] if shot.kind == "anomaly"), failed)
        return any(
            self._alike(failed.id, retry.id) or self._alike(last_flag.id, retry.id)
            for at in self._with(index)
            if self._passed(at) and (retry := self._shots[at]).kind == failed.kind
            if at > index or (failed.kind == "ivs" and failed.setup != "contradicted")
            # A test that becomes the new reference passes whatever has changed.
            if retry.response_ratio or not failed.response_ratio
        )

    def _with(self, index: int) -> range:
        """The shots around this one, with no flag between them and it, and hardly any time."""

        def apart(at: int) -> bool:
            shot = self._shots[at]
            return shot.kind == "anomaly" or abs(shot.time - self._shots[index].time) > LIST.retry_within_s

        first = next(filter(apart, range(index - 1, -1, -1)), -1) + 1
        return range(first, next(filter(apart, range(index + 1, len(self._shots))), len(self._shots)))

    def _passed(self, index: int) -> bool:
        finding = self._findings.get(self._shots[index].id)
        return finding is not None and finding.passed
