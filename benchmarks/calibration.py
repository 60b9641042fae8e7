"""How well `fieldproc calibrate` recovers gains that are 20 % off, with one coil reversed. Synthetic.

python -m benchmarks.calibration [--seeds 5]
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.scoring import SENSORS, print_table
from fieldproc.calibration.gains import calibrate
from fieldproc.calibration.views import Reference, view_of
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.sensor import Sensor, built_in_sensors
from fieldsim.plans import plan_survey
from fieldsim.surveys import shoot_day


def departures(calibrated: Sensor, built: Sensor) -> tuple[float, float]:
    """The worst coil's relative error, and the overall scale's. A wrong sign is an error of 2."""
    ratios = [
        np.array([ours.turns / true.turns for ours, true in zip(*roles, strict=True)])
        for roles in ((calibrated.transmitters, built.transmitters), (calibrated.receivers, built.receivers))
    ]
    means = [role.mean() for role in ratios]
    worst = max(np.abs(role / mean - 1).max() for role, mean in zip(ratios, means, strict=True))
    return float(worst), float(abs(np.prod(means) - 1))


def trial(sensor: Sensor, shots: int, seed: int) -> tuple[float, float]:
    levels = {"gain_error": 0.2, "reversed_coils": 1}
    plan = plan_survey(preset="stand", sensor=sensor.name, flags=shots, seed=seed, levels=levels)
    entry = next(item for item in demonstration_library().items if item.name == "ISO-medium")
    reference = Reference(entry.at, length_m=entry.length_m or 0)
    background, *held = (shot for shot, _ in shoot_day(plan.cart, plan.scenes))
    views = [view_of(shot, background, sensor, reference) for shot in held if shot.kind == "test_stand"]
    return departures(calibrate(views).applied_to(sensor, nominal=False), plan.cart.instrument.built)


def rows(seeds: range) -> Iterator[list[object]]:
    for sensor in map(built_in_sensors().get, SENSORS):
        shots = 36 if len(sensor.transmitters) > 16 else 18
        began = time.process_time()
        errors = np.array([trial(sensor, shots, seed) for seed in seeds]).T
        cells = (f"{np.median(row) * 100:.1f} % ({row.max() * 100:.1f} %)" for row in errors)
        yield [sensor.name, shots, *cells, f"{(time.process_time() - began) / len(seeds):.0f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    header = ["Sensor", "Shots", "Worst coil: median (worst)", "Overall scale: median (worst)", "CPU time"]
    print_table(header, rows(range(101, 101 + parser.parse_args().seeds)))


if __name__ == "__main__":
    main()
