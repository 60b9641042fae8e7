"""How often one move centres a missed munition: a simulated operator against a live daemon. Synthetic.

python -m benchmarks.closed_loop [--flags 100] [--seed 101]
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.scoring import SENSORS, print_table
from fieldproc.service.client.sender import Client
from fieldproc.service.launch import LocalDaemon
from fieldsim.crew import Attempt, Operator
from fieldsim.plans import plan_survey


def offset_m(attempt: Attempt) -> float:
    return math.hypot(*attempt.truth.items[0].position_m[:2])


def work_site(client: Client, sensor: str, flags: int, seed: int) -> list[object]:
    plan = plan_survey(preset="missed", sensor=sensor, flags=flags, seed=seed)
    visits: dict[str, list[Attempt]] = {}
    for attempt in Operator(plan.cart, lambda shot: client.verdict(client.send(shot)), seed).work(
        plan.scenes
    ):
        if attempt.shot.kind == "anomaly":
            visits.setdefault(attempt.shot.flag, []).append(attempt)
    # A flag that got no move stays where it was, and counts as a failure.
    after_m = np.array([offset_m(shots[:2][-1]) for shots in visits.values()])
    return [
        sensor,
        f"{np.median([offset_m(shots[0]) for shots in visits.values()]) * 100:.0f} cm",
        f"{np.mean([shots[0].verdict.move is not None for shots in visits.values()]):.2f}",
        f"{np.mean(after_m <= plan.cart.sensor.max_offset_m):.2f}",
        f"{np.mean(after_m <= 0.15):.2f}",
        f"{np.median(after_m) * 100:.0f} cm",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensor", nargs="+", default=SENSORS)
    parser.add_argument("--flags", type=int, default=100)
    parser.add_argument("--seed", type=int, default=101)
    options = parser.parse_args()
    header = [
        "Sensor",
        "Offset before",
        "Told to move",
        "Centred by one move",
        "Within 15 cm",
        "Offset after",
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalDaemon(Path(folder) / "store.db", "--workers", "1") as daemon,
        Client(daemon.intake) as client,
    ):
        client.wait_until_ready()
        print_table(header, (work_site(client, name, options.flags, options.seed) for name in options.sensor))


if __name__ == "__main__":
    main()
