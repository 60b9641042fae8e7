"""The process that images shots for a dashboard: pickled jobs in, pictures out, until its input closes.

It runs at low priority, so on a tablet that also runs the daemon it never holds up a verdict.
"""

import contextlib
import os
import pickle
import sys

from threadpoolctl import threadpool_limits

from fieldproc.imaging.image import subsurface_image
from fieldproc.model.errors import InputError
from fieldproc.screening.grid.stations import is_gridded
from fieldproc.screening.signal import observe
from fieldproc.ui.dashboard.drawing.picture import Job, Picture

_NOTES = {"grid": "grid image", "music": "MUSIC map"}


def develop(job: Job) -> Picture:
    """Each view shows the strongest value along its line of sight."""
    if is_gridded(job.shot):
        return job.blank._replace(note="gridded: no image")
    try:
        image = subsurface_image(
            observe(job.shot, job.sensor, job.background, job.settings), job.blank.method
        )
    except InputError:
        return job.blank._replace(note="too little to image")
    return job.blank._replace(
        plan=image.values.max(axis=0),
        section=image.values.max(axis=1),
        across_m=image.across_m,
        depths_m=image.depths_m,
        note=_NOTES[image.method],
    )


def _lower_priority() -> None:
    if sys.platform == "win32":
        import ctypes

        below_normal, this_process = 0x4000, ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, below_normal)
    else:
        os.nice(10)


def main() -> None:
    _lower_priority()
    with threadpool_limits(1), contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(develop(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
