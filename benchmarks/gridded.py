"""HAP, total NSMS, and dig decisions on synthetic grids: `python -m benchmarks.gridded`."""

import itertools
import time
from collections import Counter

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from fieldproc.inversion.methods import hap
from fieldproc.model.arrays import Array
from fieldproc.model.events import Result, TotalNsms
from fieldproc.model.sensor import Coil, Sensor, built_in_sensors
from fieldproc.model.settings import AnalysisSettings, Method, Settings
from fieldproc.physics.layout import Layout, lay_out
from fieldproc.pipeline import Pipeline
from fieldsim import CLEAN, Conditions, munition
from fieldsim.grid_sites import GRID_PRESETS, anyhow
from fieldsim.grids import GridSurvey, square_grid

SEED = 100


def vector_grid() -> Layout:
    """42 three-axis receivers, 30 cm apart, around one fixed transmitter."""
    places_m = itertools.product(np.linspace(-0.9, 0.9, 7).tolist(), np.linspace(-0.75, 0.75, 6).tolist())
    receivers = tuple(
        Coil(name=f"{index}-{axis}", turns=5000, centre_m=(x_m, y_m, 0), normal=normal, radius_m=0.04)
        for index, (x_m, y_m) in enumerate(places_m)
        for axis, normal in enumerate(((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    )
    loop = Coil(name="T", turns=30, centre_m=(0, 0, 0), normal=(0, 0, 1), radius_m=0.6)
    return lay_out(
        Sensor(name="grid", nominal_current_a=1, saturation_v=5, transmitters=(loop,), receivers=receivers)
    )


def hap_errors_m(layout: Layout, height_m: float, noise: float, count: int, seed: int = SEED) -> Array:
    """HAP alone, on whole munitions 20 to 60 cm deep. `noise` is a share of the strongest reading."""
    rng, errors_m = np.random.default_rng(seed), []
    for name in itertools.islice(itertools.cycle(("37mm", "60mm", "81mm", "4.2in")), count):
        item = anyhow(munition(name), rng, *rng.uniform(-0.25, 0.25, 2), rng.uniform(0.2, 0.6))
        signal = item.response(layout, height_m, np.array([3e-4]))[:, 0]
        sigma = np.full(len(signal), noise * np.abs(signal).max())
        found_m = hap.locate(layout, np.arange(len(signal)), rng.normal(signal, sigma), sigma)
        errors_m.append(np.linalg.norm(found_m - item.position_m(height_m)))
    return np.array(errors_m)


def pipeline_of(method: Method) -> Pipeline:
    pipeline = Pipeline(settings=Settings(analysis=AnalysisSettings(method=method)))
    pipeline.warm_up()
    return pipeline


def flagged(result: Result) -> TotalNsms:
    """That of the strongest target."""
    assert result.targets[0].nsms
    return result.targets[0].nsms


def totals(conditions: Conditions, depths_m: Array, seed: int = SEED) -> tuple[Array, Array]:
    """One 4.2-inch mortar at random angles under the EM63.

    Returns its total NSMS at 0.18 to 2.85 ms over its trace, (depth, gate), and its errors of place.
    """
    pipeline, rng = pipeline_of("nsms"), np.random.default_rng(seed)
    survey, ratios, errors_m = GridSurvey(pipeline.sensors["em63"], seed, conditions), [], []
    for depth_m in depths_m:
        item = anyhow(munition("4.2in"), rng, *rng.normal(0, 0.12, 2), depth_m)
        result = pipeline.analyse(survey.shoot([item], GRID_PRESETS["sibert"].stations))
        ratios.append((flagged(result).total / item.polarizability(result.gates_s).sum(axis=0))[:15])
        errors_m.append(np.linalg.norm(result.targets[0].position_m - item.position_m(survey.height_m)))
    return np.array(ratios), np.array(errors_m)


def sorted_by_features(count: int, seed: int = SEED) -> Counter[tuple[str, str]]:
    """How often each kind's nearest neighbour, in log size and log decay, is of each kind."""
    pipeline, (cells, stations) = pipeline_of("nsms"), GRID_PRESETS["sibert"]
    survey, kinds, features = GridSurvey(pipeline.sensors["em63"], seed), [], []
    for items in itertools.islice(cells(np.random.default_rng(seed)), count):
        result = pipeline.analyse(survey.shoot(items, stations))
        kinds.append(items[0].name if items[0].name in ("4.2in", "base plate", "half shell") else "scrap")
        features.append((flagged(result).size, flagged(result).decay) if result.targets else (0, 0))
    distances = cdist(*[np.log(np.maximum(features, 1e-4))] * 2)
    np.fill_diagonal(distances, np.inf)
    return Counter(
        (kind, kinds[nearest]) for kind, nearest in zip(kinds, distances.argmin(axis=1), strict=True)
    )


def decisions(sensor: str, count: int, seed: int = SEED) -> str:
    pipeline, (cells, stations) = pipeline_of("dipole"), GRID_PRESETS["site"]
    survey, rows = GridSurvey(pipeline.sensors.get(sensor), seed), []
    for items in itertools.islice(cells(np.random.default_rng(seed)), count):
        shot, started = survey.shoot(items, stations), time.process_time()
        result, first = pipeline.analyse(shot), survey.truth.items[0]
        error_m = min(
            (np.linalg.norm(np.subtract(t.position_m, first.position_m)) for t in result.targets), default=9
        )
        rows.append((first.toi, result.decision == "leave", error_m, time.process_time() - started))
    toi, left, errors_m, cpu_s = np.transpose(rows)
    munitions = toi > 0
    return (
        f"{left[munitions].sum():.0f} of {munitions.sum()} munitions left, "
        f"and {left[~munitions].mean():.0%} of the clutter; "
        f"{np.mean(errors_m[munitions] <= 0.1):.0%} of munitions within 10 cm; {np.median(cpu_s):.2f} s"
    )


def main() -> None:
    em63 = lay_out(built_in_sensors()["em63"], square_grid(4.0, 0.4, 0.2))
    for name, layout, height_m, noise in (
        ("vector grid", vector_grid(), 0.15, 0.01),
        ("vector grid", vector_grid(), 0.15, 0.03),
        ("EM63", em63, 0.35, 0.01),
    ):
        errors_m = hap_errors_m(layout, height_m, noise, 100)
        within = f"{np.mean(errors_m <= 0.05):.0%} within 5 cm, median {np.median(errors_m):.3f} m"
        print(f"HAP, {name}, {noise:.0%} noise: {within}, worst {errors_m.max():.3f}")
    for name, conditions in (("noise alone", CLEAN), ("field errors", Conditions())):
        ratios, errors_m = totals(conditions, np.linspace(0.25, 0.75, 30))
        off = np.exp(np.log(np.maximum(ratios, 1e-3)).mean(axis=1))
        off = np.abs(off / np.median(off) - 1)
        print(
            f"Total NSMS, {name}: {np.sum(off <= 0.15)} of {len(off)} within 15 %, worst {off.max():.0%}, "
            f"median {np.median(ratios):.2f} of the trace; placed within a median {np.median(errors_m):.3f} m"
        )
    for (kind, nearest), times in sorted(sorted_by_features(80).items()):
        print(f"Mortar range: {kind} is nearest to {nearest} {times} times")
    for sensor in ("em61-mk2", "em63", "magnetometer"):
        print(f"Site, {sensor}: {decisions(sensor, 100)}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
