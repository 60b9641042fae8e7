"""Filling in a rule's sentence."""

from typing import Any

from fieldproc.classify.evidence import Steel
from fieldproc.model.events import Problem


def sentence(template: str, found: Any, likeliest: bool) -> str:
    """{at} is the depth of what was found, and {cause} a problem's message without its remedy."""
    text = template.format(
        found=found,
        at=_at(found.depth_m) if hasattr(found, "depth_m") else "",
        cause=found.message.partition(":")[0] if isinstance(found, Problem) else "",
    )
    return text if likeliest else f"{text}, in a fit that is about as good"


def steel(largest: Steel | None) -> str:
    if largest is None:
        return "No steel was found by the flag"
    return f"Steel like a {100 * largest.diameter_m:.0f} cm sphere lies {_at(largest.depth_m)}"


def _at(depth_m: float) -> str:
    return f"at {max(round(100 * depth_m), 0)} cm"
