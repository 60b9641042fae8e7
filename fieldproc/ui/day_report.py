"""One day's QA record, for a terminal or for a program."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, get_args

from rich.console import RenderableType
from rich.text import Text

from fieldproc.qa.day import Day
from fieldproc.qa.survey import State
from fieldproc.ui import phrases
from fieldproc.ui.safe_text import literal
from fieldproc.ui.tables import titled_table

_STATUS = {"pass": ("pass", "green"), "fail": ("FAIL", "bold red"), "not done": ("not done", "yellow")}


def day_report(day: Day, strict: bool) -> Iterator[RenderableType]:
    """A table of checks for each cart, the flags to reshoot, and a last line that says PASS or FAIL."""
    for cart in dict.fromkeys(check.cart for check in day.checks if check.cart):
        table = titled_table(f"{day.date}, {cart.source} ({cart.sensor})", "", "Check", "Time", "Detail")
        for check in day.checks:
            if check.cart == cart:
                cells = (check.name, phrases.clock(check.time), check.detail)
                table.add_row(Text(*_STATUS[check.status]), *map(literal, cells))
        yield table
    if day.to_reshoot:
        table = titled_table("To reshoot", "Flag", "Easting, northing", "Why")
        for flag in day.to_reshoot:
            place = "{:.2f}, {:.2f}".format(*flag.place) if flag.place else ""
            table.add_row(
                *map(literal, (flag.flag, place, flag.shot.problems[0].message if flag.shot else ""))
            )
        yield table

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
        yield Text(f"FAIL: {failed}, {flags}{unanalysed}", "bold red")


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
        "seeds_not_reached": day.seeds_not_reached,
        "nominal": day.nominal,
    }
