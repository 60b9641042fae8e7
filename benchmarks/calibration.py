"""How well `fieldproc calibrate` recovers gains that are 20 % off, with one coil reversed. Synthetic.

python -m benchmarks.calibration [--seeds 5]
"""

import argparse
import time

import numpy as np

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


def trial(sensor: Sensor, shots: int, seed: int, measured: bool) -> tuple[float, float]:
    levels = {"gain_error": 0.2, "reversed_coils": 1}
    plan = plan_survey(preset="stand", sensor=sensor.name, flags=shots, seed=seed, levels=levels)
    entry = next(item for item in demonstration_library().items if item.name == "ISO-medium")
    reference, tape = Reference(entry.at, length_m=entry.length_m or 0), np.random.default_rng(seed)
    (background, _), *held = shoot_day(plan.cart, plan.scenes)
    views = []
    for shot, truth in held:
        place = tape.normal([*truth.items[0].position_m[:2], truth.items[0].depth_m], 0.002)
        views.append(view_of(shot, background, sensor, reference, place if measured else None))
    return departures(calibrate(views).applied_to(sensor, nominal=False), plan.cart.instrument.built)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(101, 101 + parser.parse_args().seeds)
    print("| Sensor | Shots | Positions | Worst coil, median (worst) | Scale, median (worst) | CPU |")
    print("|---|---|---|---|---|---|")
    for sensor in built_in_sensors().values():
        shots = 36 if len(sensor.transmitters) > 16 else 18
        for measured in (False, True):
            began = time.process_time()
            errors = np.array([trial(sensor, shots, seed, measured) for seed in seeds]).T
            cells = " | ".join(f"{np.median(row) * 100:.1f} % ({row.max() * 100:.1f} %)" for row in errors)
            seconds = (time.process_time() - began) / len(seeds)
            positions = "to 2 mm" if measured else "fitted"
            print(f"| {sensor.name} | {shots} | {positions} | {cells} | {seconds:.0f} s |", flush=True)


if __name__ == "__main__":
    main()
