"""The likely cause of a response that is off by a factor, in an operator's words."""

import math

REMEDY = "Mend that, then shoot the verification strip"
_NEAR = 0.35  # In log.
# By how much the objects exceed the library, and what most often does that.
_CAUSES = (
    (1e-6, "microvolts taken for volts twice over, or a library in cm^3?"),
    (1e-3, "millivolts, or a library in litres?"),
    (1e3, "millivolts sent as volts, or a library that is 1,000 times too small?"),
    (1 / (4 * math.pi), "a library with a factor of 4 pi?"),
    (4 * math.pi, "a library that lacks a factor of 4 pi?"),
)


def times(factor: float, less: str, more: str) -> str:
    """`3 times too small`, or `1,000 times too large`."""
    size = float(f"{max(factor, 1 / factor):.2g}")
    return f"{size:,.{int(size < 10 and size != round(size))}f} times {less if factor < 1 else more}"


def off_by(subject: str, factor: float) -> str:
    """`subject` ends in its verb."""
    usual, cause = min(_CAUSES, key=lambda known: abs(math.log(factor / known[0])))
    if abs(math.log(factor / usual)) > _NEAR:
        usual, cause = factor, "a gain or a number of turns in the sensor file, or the library's unit?"
    return f"{subject} about {times(usual, 'too small', 'too large')}: {cause} {REMEDY}"
