"""The dashboard's news as lines of text, for a pipe, a log or a screen reader."""

import time

from fieldproc.model.events import Result, Verdict
from fieldproc.ui import phrases
from fieldproc.ui.safe_text import printable


def plain_line(event: Verdict | Result) -> str:
    """When, which cart and flag, then the verdict or the decision with its reason."""
    word, parts = _decision(event) if isinstance(event, Result) else _verdict(event)
    if event.setup == "contradicted":
        parts.insert(0, phrases.setup_warning(event.setup_reason))
    elif isinstance(event, Result):
        parts.append(f"set-up {event.setup}")
    when = time.strftime("%H:%M:%S", time.localtime(event.time)) if event.time else "--:--:--"
    return printable(f"{when}  {event.source}  {event.flag:<10}  {word:<7}  {'; '.join(filter(None, parts))}")


def _verdict(verdict: Verdict) -> tuple[str, list[str]]:
    notes = [problem.message for problem in (*verdict.problems, *verdict.warnings)]
    if verdict.action != "ok":
        return "RESHOOT", notes
    found = (
        phrases.objects(verdict) if phrases.is_inverted(verdict) else f"sound {phrases.KINDS[verdict.kind]}"
    )
    return "KEEP", [found, *notes]


def _decision(result: Result) -> tuple[str, list[str]]:
    depths = ", ".join(phrases.centimetres(target.depth_m) for target in result.targets)
    return phrases.DECISIONS[result.decision], [
        phrases.objects(result) + (f" at {depths} deep" if depths else ""),
        result.reason + (f" (rule {result.rule})" if result.rule else ""),
        f"reshoot wanted: {result.problems[0].code}" if result.problems else "",
        phrases.nominal_warning(result),
    ]
