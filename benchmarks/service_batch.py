"""`fieldproc process`: two workers against one, and peak memory as the survey grows.

python -m benchmarks.service_batch scaling [--shots 2000] [--physics full]
python -m benchmarks.service_batch memory [--shots 2000] [--physics full]     also runs ten times as many
"""

import argparse
import contextlib
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks import service_workload
from fieldproc.formats.messages.archive import write_archive


def measure(folder: Path, count: int, workers: int, physics: service_workload.Physics) -> float:
    """Print one whole command's figures, start-up included, and give its seconds."""
    archive = folder / "survey.shots"
    write_archive(archive, service_workload.shots(count, 1))
    options = ["--workers", str(workers), "--csv", str(folder / "results.csv")]
    command = [*service_workload.program(physics), "process", archive, *options]
    peaks, started = [0.0] * 4, time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                peaks = list(map(max, peaks, service_workload.usage(process.pid)))
                process.wait(0.25)
    if process.returncode:
        raise SystemExit(f"fieldproc process ended with status {process.returncode}")
    seconds = time.perf_counter() - started
    print(f"{count:7}{workers:9}{seconds:9.1f}" + "".join(f"{peak:15.1f}" for peak in peaks), flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["scaling", "memory"])
    parser.add_argument("--shots", type=int, default=2000)
    service_workload.add_physics_option(parser)
    given = parser.parse_args()
    print("  shots  workers  seconds      parent MB      worker MB   parent CPU s  workers' CPU s")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure(folder, 2, 1, given.physics)  # Fills the kernel cache.
        if given.what == "scaling":
            one, two = (measure(folder, given.shots, workers, given.physics) for workers in (1, 2))
            print(f"two workers are {one / two:.2f} times as fast as one")
        else:
            for count in (given.shots, 10 * given.shots):
                measure(folder, count, 2, given.physics)


if __name__ == "__main__":
    main()
