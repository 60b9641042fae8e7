"""The real `fieldproc` command around a pipeline with no physics, which misbehaves when a flag says so.

It starts in a fraction of a second, so tests of the service can afford real processes.

    crash-screen, crash-analyse   the worker dies
    hang-analyse                  the worker never answers
    raise-analyse                 the pipeline raises
    wait:PATH                     the inversion waits until PATH exists
    bad...                        the verdict is `remeasure`
"""

import os
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Pose, Shot
from support import made_events

_ROOT = Path(__file__).parents[2]
_LAUNCH = (
    f"import sys; sys.path[:0] = {[str(_ROOT), str(_ROOT / 'tests')]}; import support.scripted as s; s.main()"
)
PROGRAM = (sys.executable, "-c", _LAUNCH)


def shot(seq, flag="A1", kind="anomaly", source="cart-1", **fields):
    """A small shot whose samples, and so its score, depend on `seq`."""
    own = {
        "id": f"{source}-{seq}",
        "time": 1.8e9 + 60 * seq,
        "sensor": "temtads-2x2",
        "height_m": 0.2,
        "gates_s": np.geomspace(1e-4, 1e-2, 8),
        "current_a": np.full((1, 4), 6.0),
        "volts": np.full((1, 4, 12, 8), float(seq), dtype="<f4"),
        "pose": Pose(easting_m=500_000.0 + seq, northing_m=4e6, heading_deg=0.0),
    }
    return Shot(seq=seq, flag=flag, kind=kind, source=source, **own | fields)


def background(seq, flag="BG", **fields):
    return shot(seq, flag, "background", **fields)


def command(*arguments, **options):
    return subprocess.run(
        [*PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=60, check=False, **options
    )


class Pipeline:
    def __init__(self, sensors=(), library=None, settings=None, flags=(), epsg=None):
        self.sensors = {**built_in_sensors(), **{sensor.name: sensor for sensor in sensors}}
        self.library, self.settings = library or demonstration_library(), settings or Settings()
        self.flags, self.epsg = tuple(flags), epsg

    def warm_up(self, progress=None):
        if (damaged := os.environ.get("SCRIPTED_DAMAGED_CACHE")) in (
            "any",
            os.environ.get("FIELDPROC_CACHE", ""),
        ):
            os._exit(len(damaged))
        if progress:
            progress("nothing", 0, 1)
        _wait_for(os.environ.get("SCRIPTED_WARM_WHEN"))

    def check(self, shot):
        if shot.sensor not in self.sensors:
            raise InputError(f"no sensor is named {shot.sensor!r}", "unknown_sensor")

    def screen(self, shot, references):
        if shot.flag == "crash-screen":
            os.kill(os.getpid(), signal.SIGTERM)
        return made_events.verdict(**self._shared(shot, references))

    def analyse(self, shot, references):
        if shot.flag == "crash-analyse":
            os.kill(os.getpid(), signal.SIGTERM)
        if shot.flag == "raise-analyse":
            raise ZeroDivisionError("scripted")
        if shot.flag == "hang-analyse":
            time.sleep(1000)
        if shot.flag.startswith("wait:"):
            _wait_for(shot.flag.removeprefix("wait:"))
        signal_v = shot.volts.mean() - (references.background.volts.mean() if references.background else 0)
        return made_events.result(
            **self._shared(shot, references),
            score=float(signal_v),
            method=self.settings.analysis.method,
            item=self.library.items[0].name,
            decision="dig" if signal_v > 0 else "leave",
        )

    def run(self, shot, references):
        return self.screen(shot, references), self.analyse(shot, references) if shot.wants_result else None

    def give_up(self, verdict, reason):
        result = made_events.result(verdict.flag, item=None, decision="cannot_analyze", reason=reason)
        return replace(result, id=verdict.id, source=verdict.source)

    def _shared(self, shot, references):
        return {
            **{name: getattr(shot, name) for name in ("id", "flag", "source", "kind", "time")},
            "place": shot.pose and (shot.pose.easting_m, shot.pose.northing_m),
            "background_id": references.background and references.background.id,
            "problems": (made_events.NOISY,) if shot.flag.startswith("bad") else (),
        }


def _wait_for(path):
    while path and not Path(path).exists():
        time.sleep(0.01)


def main():
    from fieldproc.cli.main import main
    from fieldproc.service.workers import pool

    pool.PRELOAD = ()
    sys.modules["fieldproc.pipeline"] = types.SimpleNamespace(Pipeline=Pipeline)
    main()
