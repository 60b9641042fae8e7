"""A cart's clock can't be trusted: a flat battery or a GPS rollover dates a shot years away."""

import datetime
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from fieldproc.qa.outcome import Cart, Outcome

_BREAK_S = 12 * 3600  # A longer gap between two shots ends a spell of work.
_FUTURE_S = 24 * 3600  # No time zone is further ahead of this computer.
_APART_S, _FEW = 365 * 86400, 0.2  # A spell that lies a year from the rest, and holds few of the shots.
_STEP_BACK_S = 600
_JUST_AFTER_S = 1e-3


class Jump(NamedTuple):
    """`time` is when it is taken to have happened. misdated: its shots' dates can't be right."""

    cart: Cart
    time: float
    detail: str
    misdated: bool


class Timeline(NamedTuple):
    """shots: in order of arrival, with each misdated one given the time of the shot that came before it.

    A misdated check that passed is left out, since nobody knows which flags it speaks for.
    """

    shots: list[Outcome]
    jumps: list[Jump]


def timeline(shots: Sequence[Outcome], now: float) -> Timeline:
    """`shots` are in order of arrival."""
    if all(shot.time > now + _FUTURE_S for shot in shots):
        now = float("inf")  # It is this computer's clock that is wrong.
    carts = [(cart, _spells(own)) for cart, own in by_cart(shots).items()]
    wrong = {shot.id for _, spells in carts for spell in _misdated(spells, now) for shot in spell}
    latest = max((shot.time for shot in shots if shot.id not in wrong), default=None)
    if latest is None:
        wrong.clear()
    kept, jumps = list[Outcome](), list[Jump]()
    for cart, spells in carts:
        before: Outcome | None = None
        for spell in spells:
            if spell[0].id in wrong:
                time = before.time if before else latest or 0.0
                jumps.append(Jump(cart, time, _named(spell), misdated=True))
                kept += (
                    replace(shot, time=time + _JUST_AFTER_S * turn)
                    for turn, shot in enumerate(spell, 1)
                    if not _reassures(shot)
                )
                continue
            for shot in spell:
                if before and shot.time < before.time - _STEP_BACK_S:
                    jumps.append(Jump(cart, shot.time, _step_back(before, shot), misdated=False))
                kept.append(before := shot)
    return Timeline(kept, jumps)


def by_cart(shots: Sequence[Outcome]) -> dict[Cart, list[Outcome]]:
    carts = defaultdict[Cart, list[Outcome]](list)
    for shot in shots:
        carts[shot.cart].append(shot)
    return dict(sorted(carts.items()))


def moment(unix_s: float) -> str:
    """By this computer's time zone."""
    return f"{datetime.datetime.fromtimestamp(unix_s):%Y-%m-%d %H:%M}"


def _spells(shots: Sequence[Outcome]) -> list[list[Outcome]]:
    spells = [[shots[0]]]
    for before, shot in itertools.pairwise(shots):
        if abs(shot.time - before.time) > _BREAK_S:
            spells.append([])
        spells[-1].append(shot)
    return spells


def _misdated(spells: Sequence[list[Outcome]], now: float) -> Iterator[list[Outcome]]:
    """Those in the future, those that interrupt a day, and those that lie years from the rest."""
    total = sum(map(len, spells))
    for index, spell in enumerate(spells):
        before, after = spells[index - 1] if index else [], next(iter(spells[index + 1 :]), [])
        interrupts = before and after and 0 <= after[0].time - before[-1].time <= _BREAK_S
        apart = all(abs(other[0].time - spell[0].time) > _APART_S for other in spells if other is not spell)
        if (
            spell[0].time > now + _FUTURE_S
            or (interrupts and len(spell) < len(before) + len(after))
            or (apart and len(spell) < _FEW * total)
        ):
            yield spell


def _reassures(shot: Outcome) -> bool:
    return shot.kind != "anomaly" and shot.sound and shot.setup != "contradicted" and shot.decision != "leave"


def _named(spell: Sequence[Outcome]) -> str:
    others = f" and {len(spell) - 1} more are" if spell[1:] else " is"
    return f"The clock jumped: shot {spell[0].id}{others} dated {moment(spell[0].time)}"


def _step_back(before: Outcome, shot: Outcome) -> str:
    return (
        f"The clock went back from {moment(before.time)} to {moment(shot.time)} at shot {shot.id}, "
        "or the shots came out of order"
    )
