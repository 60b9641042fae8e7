"""One day's QA record, for a terminal or for a program."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, get_args

from rich.console import RenderableType
from rich.text import Text

from fieldproc.qa.day import Day
from fieldproc.qa.outcome import Outcome
from fieldproc.qa.survey import State
from fieldproc.ui import phrases
from fieldproc.ui.place_notes import clash_note
from fieldproc.ui.safe_text import literal
from fieldproc.ui.summaries.coordinates import coordinate, system_note
from fieldproc.ui.tables import some, titled_table

_STATUS = {"pass": ("pass", "green"), "fail": ("FAIL", "bold red"), "not done": ("not done", "yellow")}
_STANDING = {"verified": "green", "unverified": "yellow", "contradicted": "bold red"}


def day_report(day: Day, strict: bool) -> Iterator[RenderableType]:
    """A table of checks for each cart, the flags to reshoot, and a last line that says PASS or FAIL."""
    for cart in sorted({check.cart for check in day.checks}, key=lambda cart: (cart is None, cart)):
        whose = f"{cart.source} ({cart.sensor})" if cart else "the whole survey"
        table = titled_table(f"{day.date}, {whose}", "", "Check", "Time", "Detail")
        for check in day.checks:
            if check.cart == cart:
                cells = (check.name, phrases.clock(check.time), check.detail)
                table.add_row(Text(*_STATUS[check.status]), *map(literal, cells))
        yield table
    if day.to_reshoot:
        table = titled_table("To reshoot", "Flag", "Easting, northing", "Why")
        for flag in day.to_reshoot:
            place = ", ".join(coordinate(metres, day.epsg) for metres in flag.place or ())
            table.add_row(
                *map(literal, (flag.flag, place, flag.shot.problems[0].message if flag.shot else ""))
            )
        yield table
        yield literal(system_note(day.epsg))
    if clash := clash_note(flag.flag for flag in day.flags):
        yield literal(clash, "yellow")
    yield from (literal(words, _STANDING[shot.setup]) for shot, words in standings(day))
    yield from (literal(f"{jump.detail}.", "yellow") for jump in day.jumps if not jump.misdated)
    yield from (literal(words, "bold red") for words in withdrawals(day))
    states = Counter(flag.state for flag in day.flags)
    yield Text(
        f"Flags: {states['done']} done, {states['measured']} awaiting analysis, "
        f"{states['reshoot']} to reshoot, {states['waiting']} not yet shot."
    )
    if day.seeds_not_reached:
        yield Text(f"Seeds not yet reached: {day.seeds_not_reached}.")
    if day.nominal:
        yield literal(
            f"Nominal, and never checked against the real thing: {', '.join(day.nominal)}.", "yellow"
        )
    if day.passed(strict):
        undone = len(day.failures(strict=True))
        yield Text(
            "PASS" + (f", with {phrases.counted(undone, 'check')} not done" if undone else ""), "bold green"
        )
    else:
        failed = f"{phrases.counted(len(day.failures(strict)), 'check')} failed{' or not done' * strict}"
        flags = f"{phrases.counted(len(day.to_reshoot), 'flag')} to reshoot"
        unanalysed = f", {day.unanalysed} awaiting analysis" if strict and day.unanalysed else ""
        withdrawn = f", {len(day.withdrawn)} withdrawn" if day.withdrawn else ""
        yield Text(f"FAIL: {failed}, {flags}{withdrawn}{unanalysed}", "bold red")


def standings(day: Day) -> Iterator[tuple[Outcome, str]]:
    """Each cart's last shot of the day, and its set-up's standing then, in words."""
    for cart, shot in day.last_shots.items():
        reason = f" {shot.setup_reason.rstrip('.')}." if shot.setup_reason else ""
        yield shot, f"The set-up of {cart.source} ({cart.sensor}) is {shot.setup}.{reason}"


def withdrawals(day: Day) -> Iterator[str]:
    """A sentence for each failed check that keeps flags from being left."""
    flags = defaultdict[str, list[str]](list)
    for flag, failure in day.withdrawn.items():
        flags[str(failure)].append(flag)
    for cause, own in flags.items():
        yield f"{phrases.counted(len(own), 'flag')} can't be left, as {cause}: {some(own)}."


def day_record(day: Day, strict: bool) -> dict[str, Any]:
    """The same, ready for JSON. docs/qa.md lists the keys."""
    states = Counter(flag.state for flag in day.flags)
    return {
        "day": day.date.isoformat(),
        "passed": day.passed(strict),
        "checks": [
            {
                "name": name,
                "status": status,
                "detail": detail,
                "time": time,
                **(cart._asdict() if cart else {}),
            }
            for name, status, detail, cart, time in day.checks
        ],
        "flags": {state: states[state] for state in get_args(State)},
        "reshoot": [
            {"flag": flag, "id": shot.id, "code": shot.problems[0].code, "message": shot.problems[0].message}
            for flag, _, shot, _ in day.to_reshoot
            if shot
        ],
        "setup": [
            {**cart._asdict(), "setup": shot.setup, "reason": shot.setup_reason}
            for cart, shot in day.last_shots.items()
        ],
        "withdrawn": [{"flag": flag, "cause": str(failure)} for flag, failure in day.withdrawn.items()],
        "clock_jumps": [{**jump.cart._asdict(), "detail": jump.detail} for jump in day.jumps],
        "seeds_not_reached": day.seeds_not_reached,
        "nominal": day.nominal,
    }
