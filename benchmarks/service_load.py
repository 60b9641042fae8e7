"""The daemon under load: a live verdict behind a backlog, and a long run's memory and time a shot.

python -m benchmarks.service_load latency [--backlog 1000] [--samples 200]
python -m benchmarks.service_load season [--shots 20000] [--physics full]
"""

import argparse
import itertools
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks import service_workload
from fieldproc.model.shot import Shot
from fieldproc.service.client.sender import Client
from fieldproc.service.launch import LocalDaemon

_STRETCHES = 10
_MOST_QUEUED = 100


def latency(folder: Path, backlog: int, samples: int) -> None:
    """The same shots from two live carts: one to an idle daemon, one with the backlog kept topped up."""
    with LocalDaemon(folder / "first.db") as daemon, Client(daemon.intake) as client:
        client.wait_until_ready()  # Fills the kernel cache.
    started = time.perf_counter()
    with LocalDaemon(folder / "site.db") as daemon, Client(daemon.intake) as client:
        client.wait_until_ready()
        print(f"ready, with the kernels cached, in {time.perf_counter() - started:.1f} s")
        idle = []
        for shot in service_workload.shots(samples, 1, "idle"):
            idle.append(_verdict_ms(client, shot))
            client.result(shot.id)
        replay, loaded = service_workload.shots(100 * backlog, 2, "replay"), []
        for shot in service_workload.shots(samples, 1, "loaded"):
            while (status := client.status()).queued < backlog or status.unscreened:
                _send(client, itertools.islice(replay, max(backlog + 20 - status.queued, 0)))
                time.sleep(0.05)
            loaded.append(_verdict_ms(client, shot))
    print(f"{'send to verdict, ms':<24}{'median':>8}{'99 %':>8}")
    quantiles = [np.percentile(times, [50, 99]) for times in (idle, loaded)]
    for label, (median, worst) in zip(
        ("idle", f"{backlog} queued", "ratio"), [*quantiles, quantiles[1] / quantiles[0]], strict=True
    ):
        print(f"{label:<24}{median:8.2f}{worst:8.2f}")


def season(folder: Path, count: int, physics: service_workload.Physics) -> None:
    shots, stretch = service_workload.shots(count, 1), count // _STRETCHES
    program = (*service_workload.program(physics), "serve")
    with LocalDaemon(folder / "site.db", program=program) as daemon, Client(daemon.intake) as client:
        client.wait_until_ready()
        print("  shots  daemon MB  worker MB  daemon CPU ms/shot  workers' CPU ms/shot  wall ms/shot")
        for done in range(stretch, count + 1, stretch):
            *_, own_before, workers_before = service_workload.usage(daemon.process.pid)
            started = time.perf_counter()
            for sent in range(0, stretch, _MOST_QUEUED):
                _send(client, itertools.islice(shots, min(_MOST_QUEUED, stretch - sent)))
                _drain(client, _MOST_QUEUED)
            _drain(client, 0)
            own_mb, worker_mb, own_s, workers_s = service_workload.usage(daemon.process.pid)
            spent_s = own_s - own_before, workers_s - workers_before, time.perf_counter() - started
            own, workers, wall = (1e3 * seconds / stretch for seconds in spent_s)
            print(
                f"{done:7}{own_mb:11.1f}{worker_mb:11.1f}{own:20.2f}{workers:22.1f}{wall:14.1f}", flush=True
            )


def _verdict_ms(client: Client, shot: Shot) -> float:
    started = time.perf_counter()
    client.verdict(client.send(shot))
    return 1e3 * (time.perf_counter() - started)


def _send(client: Client, shots: Iterable[Shot]) -> None:
    for shot in shots:
        client.send(shot)


def _drain(client: Client, down_to: int) -> None:
    while client.status(None).queued > down_to:
        time.sleep(0.2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["latency", "season"])
    parser.add_argument("--backlog", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--shots", type=int, default=20_000)
    service_workload.add_physics_option(parser)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.what == "latency":
            latency(Path(scratch), given.backlog, given.samples)
        else:
            season(Path(scratch), given.shots, given.physics)


if __name__ == "__main__":
    main()
