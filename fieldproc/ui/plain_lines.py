"""The dashboard's news as lines of text, for a pipe, a log or a screen reader."""

import time

from fieldproc.model.events import Result, Verdict
from fieldproc.ui import phrases
from fieldproc.ui.safe_text import printable


def plain_line(event: Verdict | Result) -> str:
    """When, which cart and flag, then the verdict or the decision with its reason."""
    if isinstance(event, Result):
        word = phrases.DECISIONS[event.decision]
        depths = ", ".join(phrases.centimetres(target.depth_m) for target in event.targets)
        parts = [phrases.objects(event) + (f" at {depths} deep" if depths else ""), event.reason]
        if event.problems:
            parts.append(f"reshoot wanted: {event.problems[0].code}")
        parts.append(phrases.nominal_warning(event))
    else:
        word = "KEEP" if event.action == "ok" else "RESHOOT"
        parts = [problem.message for problem in (*event.problems, *event.warnings)]
        if event.action == "ok":
            parts.insert(
                0,
                phrases.objects(event)
                if phrases.is_inverted(event)
                else f"sound {phrases.KINDS[event.kind]}",
            )
    when = time.strftime("%H:%M:%S", time.localtime(event.time))
    return printable(f"{when}  {event.source}  {event.flag:<10}  {word:<7}  {'; '.join(filter(None, parts))}")
