"""Whether the total ONVMS of one round varies less from pose to pose than a dipole's polarizability.

    python -m benchmarks.poses [--poses 20]

MR-1664 (4.4.b) says that it does. The round is large, shallow and uneven, and all shots are synthetic.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.scoring import print_table
from fieldproc import References, Settings
from fieldproc.inversion.methods.choice import solve
from fieldproc.inversion.methods.onvms.amplitudes import solve_amplitudes
from fieldproc.inversion.methods.onvms.evolution import Evolution
from fieldproc.inversion.principal_axes import ENTRY_OF
from fieldproc.inversion.weighting.weights import Weighted
from fieldproc.model.arrays import Array
from fieldproc.screening.cued.screening import CuedScreening
from fieldsim import Cart, Conditions, Item, fragment, munition
from fieldsim.conditions import ROUGH
from fieldsim.items import banded

SEED = 300
SENSORS = ("temtads-2x2", "temtads-5x5")
# Each ground's conditions, and how many slivers lie near its surface.
GROUNDS = {
    "tidy": (Conditions(), 0),
    "rough": (ROUGH, 6),
}
_SPANS_S = ((1.5e-4, 4e-4), (4e-4, 1.2e-3), (1.2e-3, 4e-3))


def scene(rng: np.random.Generator, slivers: int) -> list[Item]:
    """The round at any bearing, with its highest point 5 to 20 cm deep."""
    shell, dip_deg = banded(munition("105mm")), np.degrees(np.arcsin(rng.uniform(-1, 1)))
    depth_m = rng.uniform(0.05, 0.2) + 0.05 + 0.5 * shell.length_m * abs(np.sin(np.radians(dip_deg)))
    litter = [
        fragment(rng.uniform(0.01, 0.025), rng).at(*rng.uniform(-0.5, 0.5, 2), 0.03, *rng.uniform(0, 180, 2))
        for _ in range(slivers)
    ]
    return [shell.at(*rng.uniform(-0.2, 0.2, 2), depth_m, rng.uniform(0, 360), dip_deg), *litter]


def one_dipole(weighted: Weighted) -> Array:
    """The report's rival: the curves, (3, gate), of the single point source that fits best."""
    evolution, kept = Evolution(weighted), weighted.observation.kept
    evolution.most = 1
    tensors = solve_amplitudes(weighted, evolution.run(1).places_m, 1.0).by_gate[:, 0, ENTRY_OF]
    axes, curves = np.linalg.eigh(tensors.sum(axis=0))[1], np.zeros((3, len(kept)))
    curves[:, kept] = np.einsum("ia,gij,ja->ag", axes, tensors, axes)
    return curves


def signature(curves: Array, gates_s: Array) -> Array:
    """(3, span): the log of each curve's mean in each span of time, largest first."""
    means = np.array(
        [curves[:, (gates_s > start) & (gates_s <= end)].mean(axis=1) for start, end in _SPANS_S]
    )
    return np.log(np.maximum(means.T[np.argsort(-means[1])], 1e-3 * means.max(axis=1)))


def signatures(sensor: str, ground: str, poses: int) -> Iterator[list[Array]]:
    """For each pose: that of one point dipole, and of the strongest target of ONVMS and of the default."""
    (conditions, slivers), rng = GROUNDS[ground], np.random.default_rng(SEED)
    cart = Cart(sensor, SEED, conditions)
    references = References(cart.background())
    for _ in range(poses):
        screening = CuedScreening(cart.shoot(scene(rng, slivers)), cart.sensor, references, Settings(), None)
        verdict, [search] = screening.verdict(()), screening.searches()
        found = [solve(method, search, verdict).targets[0].polarizability for method in ("onvms", "dipole")]
        yield [signature(curves, verdict.gates_s) for curves in (one_dipole(search.weighted), *found)]


def row(sensor: str, ground: str, poses: int) -> list[str]:
    """A pose's spread is the rms log ratio of its signature to the median signature of all poses."""
    found = np.array(list(signatures(sensor, ground, poses)))
    spreads = np.sqrt(np.square(found - np.median(found, axis=0)).mean(axis=(2, 3)))
    cells = (f"{np.median(each):.0%}, {np.quantile(each, 0.9):.0%}" for each in spreads.T)
    return [sensor, ground, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poses", type=int, default=20)
    poses = parser.parse_args().poses
    print("Each cell is the spread of the median pose, and that which one pose in ten exceeds.\n")
    print_table(
        ["Sensor", "Ground", "One point dipole", "Total ONVMS", "The default"],
        (row(sensor, ground, poses) for sensor in SENSORS for ground in GROUNDS),
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
