"""`fieldproc log`."""

import contextlib
import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from fieldproc.cli import options
from fieldproc.cli.interrupts import interrupt_on_signals
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_INTAKE
from fieldproc.model.errors import InputError

_ONCE_PATIENCE_S = 5.0


def log(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The log to append to. Default: standard output.")
    ] = None,
    intake: options.IntakeOption = DEFAULT_INTAKE,
    publish: options.PublishOption = None,
    key: options.KeyOption = None,
    layout: Annotated[
        Literal["jsonl", "csv"] | None,
        typer.Option("--format", help="Default: csv for a .csv file, otherwise jsonl."),
    ] = None,
    after: Annotated[
        int, typer.Option(metavar="N", min=0, help="Leave out the events up to this number.")
    ] = 0,
    once: Annotated[bool, typer.Option("--once", help="End as soon as the log is up to date.")] = False,
) -> None:
    """Write a daemon's events to JSON Lines or CSV.

    Each event is written once: it goes on from where the file ends.
    """
    from fieldproc.service.client import event_log
    from fieldproc.service.client.feed import Feed

    layout = layout or ("csv" if file and file.suffix.lower() == ".csv" else "jsonl")
    interrupt_on_signals()
    with contextlib.ExitStack() as held, contextlib.suppress(KeyboardInterrupt):
        out = held.enter_context(event_log.EventLog(file, layout)) if file else None
        skipped = iter([after])  # It counts in the first store only.

        def resume(store: str) -> int:
            return max(out.last_event(store) if out else 0, next(skipped, 0))

        feed = held.enter_context(Feed(intake, publish, key, resume))
        if out is None:
            sys.stdout.buffer.write(event_log.header(layout))
        trouble, last_news = None, time.monotonic()
        while not (once and feed.link in ("up", "starting")):
            events = feed.poll(0.5)
            if events and feed.status:
                last_news, store = time.monotonic(), feed.status.store
                if out:
                    out.write(events, store)
                else:
                    sys.stdout.buffer.writelines(event_log.line_for(one, store, layout) for one in events)
                    sys.stdout.buffer.flush()
            if once and feed.trouble and time.monotonic() > last_news + _ONCE_PATIENCE_S:
                raise InputError(feed.trouble)
            if feed.trouble != trouble and not once:
                trouble = feed.trouble
                say(f"{trouble}; still trying" if trouble else f"in touch with the daemon at {intake}")
