"""The daemon's loop: a request in, a reply out, the workers kept busy."""

import collections
import contextlib
import functools
import logging
import time
from typing import TYPE_CHECKING, Any

import msgspec
import zmq

from fieldproc.formats.messages import codec, wire
from fieldproc.formats.messages.wire import Message
from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.service.daemon.admission import PASSING_CODES, Admission
from fieldproc.service.daemon.alerts import Alerts
from fieldproc.service.daemon.dispatcher import Dispatcher
from fieldproc.service.daemon.event_ages import EventAges
from fieldproc.service.daemon.metrics import Metrics
from fieldproc.service.daemon.queries import Queries, Reply
from fieldproc.service.daemon.resources import Resources
from fieldproc.service.daemon.self_report import SelfReport
from fieldproc.service.daemon.supervisor import Supervisor
from fieldproc.service.provenance import Setup
from fieldproc.service.status import Alert
from fieldproc.service.store.database import UnusableStoreError
from fieldproc.service.store.reading import Row
from fieldproc.service.store.writing import Published

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

log = logging.getLogger(__name__)

_TICK_MS = 100
_RETRY_S = 0.5
_CALM_S = 1.5
_ADAPTER_ALERT_S = 3.0
_RESTORED_ALERT_S = 600.0
# Rejects of published shots are stored as events. A flood of garbage must not fill the disk with them.
_MOST_REJECT_EVENTS_A_MINUTE = 120


class Server:
    def __init__(self, resources: Resources, pipeline: "Pipeline", settings: DaemonSettings) -> None:
        self._resources, self._sockets, self._store = resources, resources.sockets, resources.store
        setup = Setup.of(pipeline)
        self._store.begin_run("serve", setup)
        self._dispatcher = Dispatcher(pipeline, self._store, resources.screener, resources.analysts)
        self._admission = Admission(pipeline, self._store, self._dispatcher, settings)
        self._ages, self._alerts, self._metrics = EventAges(self._store), Alerts(), Metrics()
        self._queries = Queries(self._store, setup, self._ages)
        self._report = SelfReport(resources, self._dispatcher, self._admission, self._metrics, setup.release)
        # Published shots that could not be taken yet. Their publishers won't send them again.
        self._unadmitted: collections.deque[list[bytes]] = collections.deque()
        self._admit_at = self._advance_at = self._troubled_at = 0.0
        self._trouble: str | None = None

    def run(self) -> None:
        """Serve until the resources are told to stop. Work under way is done again at the next start."""
        supervisor = Supervisor(self._resources.started)
        while not self._resources.stopping:
            self._turn()
            supervisor.report(
                self._dispatcher.ready, self._resources.screener.progress, self._dispatcher.queued
            )
        supervisor.report_stopping(self._dispatcher.queued)

    def _turn(self) -> None:
        """One message from each socket at most, so that no sender can keep the others waiting."""
        intake, alarm = self._sockets.intake, self._resources.alarm
        feeds = [] if self._unadmitted else [one.link.socket for one in self._sockets.subscriptions]
        watched: list[Any] = [
            (socket, zmq.POLLIN) for socket in (*self._sockets.awaited, alarm.fileno(), *feeds)
        ]
        readable: dict[Any, int] = dict(zmq.zmq_poll(watched, _TICK_MS))
        if alarm.fileno() in readable:
            alarm.silence()
        if intake in readable:
            self._take_request(intake.recv_multipart())
        self._unadmitted.extend(feed.recv_multipart() for feed in feeds if feed in readable)
        while self._unadmitted and time.monotonic() >= self._admit_at:
            self._take_published()
        if time.monotonic() >= self._advance_at:
            self._advance()
        self._sockets.tend()
        while self._store.restorations:
            self._alerts.add(Alert("store_restored", self._store.restorations.pop(0)), _RESTORED_ALERT_S)
        if self._trouble and time.monotonic() > self._troubled_at + _CALM_S:
            log.info("no shot is being turned away now")
            self._trouble = None

    def _advance(self) -> None:
        try:
            with self._store.naming_loss():
                self._store.tend()
                self._dispatcher.advance(self._publish_outcome)
                self._queries.release()
        except UnusableStoreError as error:
            self._note_trouble(str(error))
            self._advance_at = time.monotonic() + _RETRY_S

    def _take_request(self, frames: list[bytes]) -> None:
        # A REQ socket puts an empty frame before its message, and wants one back.
        route = frames[:2] if len(frames) > 2 and not frames[1] else frames[:1]
        reply: Reply = functools.partial(self._reply, route)
        message: Message = {}
        try:
            message = wire.unpack(frames[-1])
            if (count := len(frames) - len(route)) != 1:
                raise InputError(f"a request is one frame, but this has {count}", "malformed")
            kind = wire.type_of(message)
            if kind == "shot":
                self._take_shot(message, frames[-1], published=False)
                reply(wire.pack("ack", {"id": message["id"]}))
            elif kind == "status":
                if (alert := message.get("alert")) is not None:
                    self._alerts.add(wire.convert(alert, Alert), _ADAPTER_ALERT_S)
                status = self._report.status(self._trouble, self._alerts.standing())
                reply(wire.pack(kind, msgspec.structs.asdict(status)))
            else:
                self._queries.answer(kind, message, reply)
        except Exception as error:  # No message may stop the daemon.
            reply(wire.pack("reject", self._rejection(message, error)))

    def _take_published(self) -> None:
        frames = self._unadmitted[0]
        message: Message = {}
        try:
            if len(frames) == 2 and frames[0] != b"shot":
                self._unadmitted.popleft()  # Another topic that only begins like ours.
                return
            message = wire.unpack(frames[-1])
            if len(frames) != 2:
                raise InputError(f"a published shot is two frames, but this has {len(frames)}", "malformed")
            self._take_shot(message, frames[1], published=True)
        except Exception as error:
            fields = self._rejection(message, error)
            if fields.pop("retry"):
                self._admit_at = time.monotonic() + _RETRY_S
                return
            if self._metrics.per_minute()["reject"] < _MOST_REJECT_EVENTS_A_MINUTE:
                self._metrics.count("reject")
                with contextlib.suppress(UnusableStoreError):
                    self._publish(self._store.announce("reject", fields))
        self._unadmitted.popleft()

    def _take_shot(self, message: Message, data: bytes, published: bool) -> None:
        """When this returns, the shot is in the store that is at its path."""
        shot = codec.shot_from(message)
        with self._store.naming_loss():
            events = self._admission.admit(shot, data, report_gaps=published)
        if events is not None:
            self._metrics.count("shot")
            for event in events:
                self._publish(event)
        self._store.secure()

    def _rejection(self, message: Message, error: Exception) -> Message:
        if not isinstance(error, InputError):
            log.error("request failed", exc_info=error)
            error = InputError(
                f"the daemon failed on this message ({type(error).__name__})", "internal_error"
            )
        fields = {"id": codec.readable_id(message), "code": error.code, "message": str(error)}
        self._metrics.rejected[error.code] += 1
        if passing := error.code in PASSING_CODES:
            self._note_trouble(str(error))
        else:
            log.warning("rejected", extra={"fields": fields})
        return fields | {"retry": passing}

    def _note_trouble(self, trouble: str) -> None:
        if not self._trouble:
            log.error("not taking shots", extra={"fields": {"cause": trouble}})
        self._trouble, self._troubled_at = trouble, time.monotonic()

    def _reply(self, route: list[bytes], message: bytes) -> None:
        self._sockets.intake.send_multipart([*route, message])

    def _publish(self, event: Published) -> None:
        self._ages.note(event.number)
        self._sockets.publisher.send_multipart([event.type.encode(), event.body])

    def _publish_outcome(self, row: Row, event: Published) -> None:
        self._publish(event)
        self._queries.release(row.id)
        latency_s = time.time() - row.received
        self._metrics.count(event.type, latency_s)
        fields = {"id": row.id, "flag": row.flag, "source": row.source, "ms": round(1e3 * latency_s)}
        log.debug(event.type, extra={"fields": fields})
