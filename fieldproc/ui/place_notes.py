"""What a summary says of a site's places."""

from collections.abc import Iterable

from fieldproc.model.flag import clashes
from fieldproc.ui.phrases import counted

_MOST_NAMED = 5


def clash_note(flags: Iterable[str]) -> str:
    """Of the names that several of these flags share. Empty if there are none."""
    if not (shared := clashes(flags)):
        return ""
    some = "; ".join(" and ".join(labels[:3]) for labels in [*shared.values()][:_MOST_NAMED])
    return (
        f"Flag names clash: {counted(len(shared), 'name')} in use at places that lie apart. "
        f"Each place is a flag of its own, and is judged and listed: {some}"
        + ("; ..." if len(shared) > _MOST_NAMED else ".")
    )
