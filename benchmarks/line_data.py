"""From synthetic lines to dig decisions, and the cost of a large survey: `python -m benchmarks.line_data`."""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from fieldproc.formats.lines.files import read_lines
from fieldproc.lines import picking
from fieldproc.lines.centring import centred
from fieldproc.lines.cutting import Cutter
from fieldproc.lines.preparation import Choices, prepare
from fieldproc.model.flag import Flag
from fieldproc.model.sensor import built_in_sensors
from fieldproc.pipeline import Pipeline
from fieldsim.lines.field import CELL_M, Flaws, bury, walk
from fieldsim.lines.logs import write_xyz

SEED = 300


def whole_way(sensor: str, side: int, folder: Path, seed: int = SEED) -> str:
    """A field of `side` by `side` cells with every flaw, and nothing said of it but its file."""
    items = [item for cell in bury(side, side, seed) for item in cell]
    coils, size_m = built_in_sensors().get(sensor), (side * CELL_M, side * CELL_M)
    record = walk(coils, items, size_m, Flaws(), seed, gradiometer=sensor == "gradiometer")
    write_xyz(path := folder / "lines.xyz", record, (0, 0))
    survey = prepare([read_lines(path)], Choices(), notes := [])
    profile = picking.profile_of(survey)
    picks = centred(
        picking.pick(profile, picking.USUAL_THRESHOLD * profile.noise), profile, survey.instrument
    )
    flags = [Flag(str(n), each.easting_m, each.northing_m) for n, each in enumerate(picks)]
    cutter, pipeline, flags_m = Cutter(survey, "bench"), Pipeline(), KDTree([flag.place for flag in flags])
    results = [pipeline.analyse(cutter.cut(flag, 2.5, 1, flags_m)) for flag in flags]

    munitions_m = np.array([(item.x_m, item.y_m, item.depth_m) for item in items if item.toi])
    off_m, nearest = flags_m.query(munitions_m[:, :2])
    left = np.array([result.decision == "leave" for result in results])
    errors_m, digs_m = [], []
    for at_m, index in zip(munitions_m, nearest, strict=True):
        result = results[index]
        found_m = [(target.easting_m, target.northing_m, target.depth_m) for target in result.targets]
        errors_m.append(min((math.dist(at_m, each_m) for each_m in found_m), default=math.inf))
        # As the dig list does, a shot with a problem sends the crew to its flag.
        named = None if result.problems else result.subject
        digs_m.append(
            math.dist(at_m[:2], (named.easting_m, named.northing_m) if named else flags[index].place)
        )
    clutter = KDTree(munitions_m[:, :2]).query(flags_m.data)[0] > 1
    return (
        f"{len(flags)} flags over {len(items)} items; of {len(off_m)} munitions, {np.sum(off_m <= 0.5)} "
        f"flagged within 0.5 m, {np.sum(np.less_equal(errors_m, 0.1))} placed within 10 cm, "
        f"{np.sum(np.less_equal(digs_m, 0.5))} dug within 0.5 m and "
        f"{left[nearest].sum()} left; {left[clutter].mean():.0%} of the other flags left. "
        + " ".join(note for note in notes if note.startswith(("Lag", "Separation")))
    )


def cost_of_picking(side: int, folder: Path) -> str:
    """`fieldproc pick` in a process of its own, with the reading of the file and the map."""
    items = [item for cell in bury(side, side, SEED) for item in cell[:1]]
    record = walk(built_in_sensors()["em61-mk2"], items, (side * CELL_M, side * CELL_M), Flaws(), SEED)
    write_xyz(path := folder / "large.xyz", record, (0, 0))
    command = [sys.executable, "-m", "fieldproc", "pick", path, "--csv", folder / "flags.csv"]
    process, memory, cpu_s = psutil.Popen(command, stderr=subprocess.DEVNULL), 0, 0.0
    while process.status() != psutil.STATUS_ZOMBIE:
        memory, cpu_s = max(memory, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.05)
    assert process.wait() == 0
    cost = f"{cpu_s:.0f} s of CPU, {memory / 2**20:.0f} MB"
    return f"{record.spoilt.size:,} readings over {len(items)} items: {cost}"


if __name__ == "__main__":
    with threadpool_limits(1), tempfile.TemporaryDirectory() as name:
        for sensor in ("em61-mk2", "em61-mk2-array", "magnetometer", "gradiometer"):
            print(f"{sensor}: {whole_way(sensor, 8, Path(name))}", flush=True)
        for side in (23, 45):
            print(cost_of_picking(side, Path(name)), flush=True)
