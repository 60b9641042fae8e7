"""A daemon's status, for a person."""

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from fieldproc.service.status import Status
from fieldproc.ui import phrases
from fieldproc.ui.safe_text import literal

_ROLES = {"screen": "verdicts", "analyse": "inversions"}


def status_report(status: Status) -> RenderableType:
    work = _table("", "last minute", "median", "90 %", "99 %")
    for kind in ("shot", "verdict", "result"):
        latency = status.latency.get(kind)
        times = (latency.p50_ms, latency.p90_ms, latency.p99_ms) if latency else ()
        work.add_row(f"{kind}s", str(status.per_minute.get(kind, 0)), *map(_latency, times))
    workers = _table("worker", "pid", "state", "done", "replaced")
    for one in status.workers:
        workers.add_row(
            *map(literal, (_ROLES.get(one.role, one.role), one.pid, one.state, one.done, one.replaced))
        )
    sources = _table("source", "last contact", "seq", "shots", "queued")
    for source in status.sources:
        ago = f"{phrases.duration(source.silent_s)} ago"
        sources.add_row(*map(literal, (source.name, ago, source.seq, source.shots, source.queued)))
    tables = [part for table in (work, workers, sources) if table.row_count for part in ("", table)]
    return Group(*_headlines(status), *tables)


def _headlines(status: Status) -> list[Text]:
    progress = status.progress
    state = f"Starting: {progress.label}, {progress.done} of {progress.total}" if progress else "Starting"
    lines = [
        literal("Ready" if status.ready else state, "bold green" if status.ready else "bold yellow")
        + literal(f"  fieldproc {status.release}, pid {status.pid}, up {phrases.duration(status.uptime_s)}"),
        Text(f"Queue  {phrases.counted(status.queued, 'shot')}, {status.unscreened} with no verdict yet"),
        Text(
            f"Store  {phrases.counted(status.shots, 'shot')}, {phrases.counted(status.last_event, 'event')}, "
            f"{status.free_mb / 1e3:.1f} GB free"
        ),
    ]
    if status.trouble:
        lines.append(literal(f"Not taking shots: {status.trouble}", "bold red"))
    lines += [literal(f"Alert  {alert.message}", "bold red") for alert in status.alerts]
    if status.rejected:
        lines.append(literal("Rejected  " + ", ".join(f"{n} {code}" for code, n in status.rejected.items())))
    for endpoint, connected in status.subscriptions.items():
        lines.append(literal(f"Publisher {endpoint}: {'connected' if connected else 'not connected'}"))
    return lines


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=None, pad_edge=False)
    for title in others:
        table.add_column(title, justify="right")
    return table


def _latency(ms: float) -> str:
    return f"{ms:.0f} ms" if ms < 2000 else phrases.duration(ms / 1e3)
