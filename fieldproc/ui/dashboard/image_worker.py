"""Whatever the dashboard must ask for and wait on: the flag list, and the picture of the shot on show."""

import contextlib
import pickle
import queue
import subprocess
import threading
from collections.abc import Iterator

from fieldproc.model.errors import InputError
from fieldproc.model.events import Verdict
from fieldproc.service.client.sender import Client, LinkError
from fieldproc.service.provenance import Setup
from fieldproc.ui import child
from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.drawing.picture import ImageMethod, Job, Picture, outlines

# Any other fault would be drawn as metal that isn't there.
_HARMLESS = {"off_centre", "low_current", "bad_background"}
_PATIENCE_S = 5.0

_Order = tuple[Verdict, ImageMethod]


class ImageWorker:
    """Works in a thread, on the latest order only, so the screen never waits and never falls behind."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._ordered: _Order | None = None
        self._linked = False
        self._setup: Setup | None = None
        self._wake = threading.Event()
        self._done: queue.SimpleQueue[Picture | Setup] = queue.SimpleQueue()
        self._imager: subprocess.Popen[bytes] | None = None
        self._imager_lock, self._closed = threading.Lock(), False
        threading.Thread(target=self._work, name="image worker", daemon=True).start()

    def close(self) -> None:
        with self._imager_lock:
            self._closed = True
            if self._imager:
                child.stop(self._imager)
        self._wake.set()

    def serve(self, board: Board) -> None:
        """Hand over what is ready, and order what the board now lacks."""
        while not self._done.empty():
            got = self._done.get()
            if isinstance(got, Picture):
                board.picture = got
            elif got.flags or got.epsg:  # The demo lists the flags itself, and its daemon has none.
                board.survey.expect(got.flags, got.epsg)
            board.revision += 1
        linked, seen = board.link in ("starting", "up"), board.shown
        if linked and not self._linked:  # The daemon may have restarted with other sensors or flags.
            self._setup = self._ordered = None
            self._wake.set()
        self._linked = linked
        if (
            linked
            and seen
            and board.view == "operator"
            and self._ordered != (seen.verdict, board.image_method)
        ):
            self._ordered = seen.verdict, board.image_method
            self._wake.set()

    def _work(self) -> None:
        while self._wake.wait() and not self._closed:
            self._wake.clear()
            try:
                self._running_imager()  # Early, as it takes a few seconds to load.
                if (setup := self._setup) is None:
                    self._setup = setup = self._client.setup(_PATIENCE_S)
                    self._done.put(setup)
                for picture in self._pictures(self._ordered, setup) if self._ordered else ():
                    self._done.put(picture)
            except (LinkError, InputError, OSError):
                if order := self._ordered:
                    self._done.put(Picture(order[0].id, order[1], note="no image: shot not fetched"))

    def _pictures(self, order: _Order, setup: Setup) -> Iterator[Picture]:
        """The array alone at once, then with the image."""
        verdict, method = order
        if (sensor := setup.sensors.get(verdict.sensor)) is None:
            yield Picture(verdict.id, method, note="no coils to draw")
            return
        shot = self._client.shot(verdict.id, _PATIENCE_S)
        blank = Picture(verdict.id, method, outlines(sensor, shot.stations))
        if not {problem.code for problem in verdict.problems} <= _HARMLESS:
            yield blank._replace(note="no image: faulty shot")
        elif not (verdict.background_id or shot.background):
            yield blank
        else:
            yield blank._replace(note="imaging…")
            background = (
                self._client.shot(verdict.background_id, _PATIENCE_S) if verdict.background_id else None
            )
            yield self._develop(Job(blank, shot, background, sensor, setup.settings))

    def _running_imager(self) -> subprocess.Popen[bytes] | None:
        with self._imager_lock:
            if not self._closed and (self._imager is None or self._imager.poll() is not None):
                if self._imager:
                    child.stop(self._imager)
                self._imager = child.start_module(
                    "fieldproc.ui.dashboard.imager", stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
                )
            return self._imager

    def _develop(self, job: Job) -> Picture:
        imager = self._running_imager()
        # A pipe that was closed under us raises ValueError.
        with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            if imager and imager.stdin and imager.stdout:
                pickle.dump(job, imager.stdin)
                imager.stdin.flush()
                picture: Picture = pickle.load(imager.stdout)
                return picture
        return job.blank._replace(note="imaging failed")
