"""The daemon's answer to `status`."""

import msgspec

# The code of an adapter's alert that no shots can reach it.
NO_INPUT = "no_input"


class _Part(msgspec.Struct, frozen=True, kw_only=True):
    pass


class Progress(_Part, frozen=True):
    """How far the kernels' compilation has come."""

    label: str
    done: int
    total: int


class Latency(_Part, frozen=True):
    """From a shot's arrival to its event's publication, over the latest thousand."""

    p50_ms: float
    p90_ms: float
    p99_ms: float


class WorkerStatus(_Part, frozen=True):
    """`replaced` counts the workers that had this place before."""

    role: str
    pid: int | None
    state: str
    done: int
    replaced: int


class SourceStatus(_Part, frozen=True):
    """`last_contact` is in Unix seconds, and `silent_s` is the time since then by the daemon's clock."""

    name: str
    seq: int
    shots: int
    queued: int
    last_contact: float
    silent_s: float


class Alert(_Part, frozen=True):
    """Something that the operator must see, and that is no shot's fault. `source` is the cart, if known."""

    code: str
    message: str
    source: str | None = None


class Status(_Part, frozen=True, kw_only=True):
    """docs/protocol.md explains each key."""

    ready: bool
    queued: int
    unscreened: int = 0
    progress: Progress | None = None
    trouble: str | None = None
    alerts: tuple[Alert, ...] = ()
    release: str = ""
    pid: int = 0
    uptime_s: float = 0.0
    store: str = ""
    publish: str = ""
    shots: int = 0
    last_event: int = 0
    free_mb: float = 0.0
    per_minute: dict[str, int] = {}
    latency: dict[str, Latency] = {}
    rejected: dict[str, int] = {}
    workers: tuple[WorkerStatus, ...] = ()
    sources: tuple[SourceStatus, ...] = ()
    subscriptions: dict[str, bool] = {}
