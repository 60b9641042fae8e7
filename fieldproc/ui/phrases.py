"""The words that every display uses for the same thing."""

import time

from fieldproc.model.events import Decision, ShotEvent
from fieldproc.model.shot import Kind

DECISIONS: dict[Decision, str] = {"dig": "DIG", "leave": "LEAVE", "cannot_analyze": "DIG (cannot analyze)"}
KINDS: dict[Kind, str] = {
    "anomaly": "flag",
    "background": "background",
    "function_test": "function test",
    "ivs": "IVS",
    "test_stand": "test stand",
}


def is_inverted(event: ShotEvent) -> bool:
    """Whether the shot is of a kind that looks for objects, and so gets a result."""
    return event.kind not in ("background", "function_test")


def title(event: ShotEvent) -> str:
    """The shot's kind and flag: `flag A17`, or `IVS-2` where the name says its kind."""
    kind = KINDS[event.kind]
    return event.flag if event.flag.casefold().startswith(kind.casefold()) else f"{kind} {event.flag}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def objects(event: ShotEvent) -> str:
    """How many objects a shot holds: `2 objects`, `3+ objects`, `no objects`."""
    if event.count_is_lower_bound:
        return f"{event.count}+ objects"
    return counted(event.count, "object") if event.count else "no objects"


def duration(seconds: float) -> str:
    """In the largest unit that gives two or more."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{max(seconds, 0) // 1:.0f} s"


def centimetres(metres: float) -> str:
    return f"{round(metres * 100, 0) + 0:.0f} cm"


def clock(unix_s: float | None) -> str:
    """Local hours and minutes. Shots cut from undated lines have the time 0, which stands for none."""
    return time.strftime("%H:%M", time.localtime(unix_s)) if unix_s else ""


def date(unix_s: float) -> str:
    """The local date, year first."""
    return time.strftime("%Y-%m-%d", time.localtime(unix_s)) if unix_s else "undated"


def nominal_warning(event: ShotEvent) -> str:
    """Empty unless the sensor or the library was never checked against the real thing."""
    return f"nominal {' and '.join(event.nominal)}" if event.nominal else ""


def setup_warning(reason: str) -> str:
    """For a cart whose set-up is contradicted."""
    return f"SET-UP CONTRADICTED. {reason}".rstrip()
