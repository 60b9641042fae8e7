"""Compiling every kernel before the first real shot, by putting a made-up one through each stage."""

from collections.abc import Callable, Iterator

import numpy as np

from fieldproc.classify.catalogue import catalogue
from fieldproc.classify.matching.library_evidence import weigh_library
from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.curves import gate_curves
from fieldproc.inversion.diagonalization.spectrum import eigenvalues
from fieldproc.inversion.fit import fit_sources
from fieldproc.inversion.learning.absorption import absorbing_rows
from fieldproc.inversion.learning.flaws import flaw_equations
from fieldproc.inversion.search.objects import THOROUGH, Search
from fieldproc.inversion.weighting.weights import weigh
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.sensor import built_in_sensors
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.physics.jit import after_each_compilation, compiled_forms
from fieldproc.physics.layout import lay_out
from fieldproc.screening.signal import observe


def compile_kernels(settings: Settings, progress: Callable[[str, int, int], None]) -> None:
    """`progress` hears the stage, and how many of the kernels are ready, whenever either changes."""
    total, stage, told = len(compiled_forms()), "", ("", 0)

    def report() -> None:
        nonlocal told
        if told != (now := (stage, sum(map(bool, compiled_forms().values())))):
            told = now
            progress(stage, min(now[1], total - 1), total)

    with after_each_compilation(report):
        for stage in _stages(settings):  # noqa: B007
            report()
    progress("ready", total, total)


def _stages(settings: Settings) -> Iterator[str]:
    """Names each stage, then does it."""
    yield "coil fields"
    sensor, library = built_in_sensors()["temtads-2x2"], demonstration_library()
    gates_s = np.geomspace(1e-4, 1e-2, 30)
    curves = library.items[0].at(gates_s)
    volts = lay_out(sensor).response(np.array([[0.05, 0.1, -0.4]]), np.eye(3)[None], curves[None])
    volts += np.random.default_rng(1).normal(0, 2e-4 * volts.max(), (*volts.shape[:2], 1, len(gates_s)))
    volts += np.random.default_rng(0).normal(0, 1e-4 * volts.max(), volts.shape)
    shot = Shot(
        id="warm-up",
        source="",
        flag="",
        seq=1,
        time=0.0,
        sensor=sensor.name,
        height_m=0.2,
        kind="anomaly",
        gates_s=gates_s,
        current_a=np.full(volts.shape[:2], 1.0),
        volts=volts,
    )
    observation = observe(shot, sensor, None, Settings())
    yield "joint diagonalization"
    eigenvalues(observation)
    yield "joint fit"
    weighted = weigh(observation, settings.analysis.model_error)
    fit_sources(weighted, [])
    yield "grid scan"
    search = Search(weighted)
    yield "separable search"
    search.run(THOROUGH)
    yield "library match"
    gate_curves(search.best, bodies(search.best), gates_s)
    flaw_equations(search.best, absorbing_rows(search.best), sensor, None)
    weigh_library(search, catalogue(library, gates_s, settings.analysis), settings.analysis)
