"""The one path from a shot to its verdict and result: live, in batch and from Python."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from fieldproc.classify.evidence import Evidence
from fieldproc.classify.gathering import gather
from fieldproc.classify.result import as_result
from fieldproc.classify.rules import decide
from fieldproc.classify.setup.standing import basis_of, with_standing
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.events import Problem, Result, Verdict
from fieldproc.model.flag import Flag
from fieldproc.model.library import Library
from fieldproc.model.references import References
from fieldproc.model.sensor import Sensor, built_in_sensors
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.places.flag_index import FlagIndex
from fieldproc.screening.choice import screen
from fieldproc.screening.protocol import Screening, blank_verdict
from fieldproc.warm_up import compile_kernels

log = logging.getLogger(__name__)

_NO_REFERENCES = References()


class Pipeline:
    """Screens and analyses shots. It keeps nothing between them, so the same input gives the same answer.

    sensors: added to the built-in ones, replacing any of the same name.
    library: by default the demonstration library, which is unfit for dig decisions.
    flags: where the flags are, so that a cart far from its flag can be noticed.
    epsg: the site's coordinate system, which is that of the flags and poses that name none.
    """

    def __init__(
        self,
        sensors: Iterable[Sensor] = (),
        library: Library | None = None,
        settings: Settings | None = None,
        flags: Iterable[Flag] = (),
        epsg: int | None = None,
    ) -> None:
        self.sensors: Mapping[str, Sensor] = {
            **built_in_sensors(),
            **{sensor.name: sensor for sensor in sensors},
        }
        self.library = demonstration_library() if library is None else library
        self.settings = settings or Settings()
        self.flags, self.epsg = tuple(flags), epsg
        self._flag_index = FlagIndex(self.flags, epsg)

    def check(self, shot: Shot) -> Sensor | None:
        """The shot's sensor. Raises InputError if none has that name, or its coils don't fit the data.

        A magnetometer has no coils, so it needs no sensor file, and gives None.
        """
        if shot.field_t is not None:
            return None
        if (sensor := self.sensors.get(shot.sensor)) is None:
            known = ", ".join(sorted(self.sensors))
            raise InputError(f"no sensor is named {shot.sensor!r}; there are {known}", "unknown_sensor")
        coils, given = (len(sensor.transmitters), len(sensor.receivers)), shot.volts.shape[1:3]
        if given != coils:
            raise InputError(
                f"volts holds {given[0]} transmitters and {given[1]} receivers; "
                f"{sensor.name} has {coils[0]} and {coils[1]}",
                "bad_shape",
            )
        return sensor

    def screen(self, shot: Shot, references: References = _NO_REFERENCES) -> Verdict:
        """Keep or remeasure. Raises only what `check` does."""
        return self._screen(shot, references)[0]

    def analyse(self, shot: Shot, references: References = _NO_REFERENCES) -> Result:
        """Dig or leave. Raises only what `check` does: a shot that can't be inverted is `cannot_analyze`."""
        return self._analyse(*self._screen(shot, references))

    def run(self, shot: Shot, references: References = _NO_REFERENCES) -> tuple[Verdict, Result | None]:
        """Both, with the work shared. Backgrounds and function tests have no result."""
        verdict, screening = self._screen(shot, references)
        return verdict, self._analyse(verdict, screening) if shot.wants_result else None

    def survey(self, shots: Iterable[Shot]) -> Iterator[tuple[Verdict, Result | None]]:
        """`run` each shot in turn, keeping each cart's references and memory as the daemon does."""
        carts: dict[tuple[str, str], References] = {}
        for shot in shots:
            references = carts.get((shot.source, shot.sensor), _NO_REFERENCES)
            verdict, result = self.run(shot, references)
            carts[shot.source, shot.sensor] = references.after(shot, verdict)
            yield verdict, result

    def give_up(self, verdict: Verdict, reason: str) -> Result:
        """The result of a shot whose analysis could not be finished."""
        ruling = decide([Evidence(limits=self.settings.analysis, failure=reason)])
        return as_result(verdict, None, ruling, self.settings)

    def warm_up(self, progress: Callable[[str, int, int], None] | None = None) -> None:
        """Compile or load every kernel. `progress` hears the next stage, the number done, and the total."""
        compile_kernels(self.settings, progress or (lambda *_: None))

    def _screen(self, shot: Shot, references: References) -> tuple[Verdict, Screening | None]:
        sensor = self.check(shot)
        nominal = ("sensor",) * sensor.nominal + ("library",) * self.library.nominal if sensor else ()
        flag = self._flag_index.flag_of(shot)
        try:
            with np.errstate(all="ignore"):
                memory = references.memory.on(basis_of(shot, sensor, self.library, self.settings))
                screening = screen(shot, sensor, references._replace(memory=memory), self.settings, flag)
                verdict = screening.verdict(nominal)
                verdict = with_standing(verdict, screening.search, memory, self.library, self.settings)
                return verdict, screening
        except Exception as error:  # Whatever went wrong, the operator must hear of it.
            log.debug("Screening %r failed", shot.id, exc_info=True)
            problem = Problem("cannot_screen", f"The shot could not be screened ({_named(error)}): reshoot")
            return blank_verdict(shot, nominal, problem), None

    def _analyse(self, verdict: Verdict, screening: Screening | None) -> Result:
        """Invert, weigh, decide."""
        if screening is None:
            return self.give_up(verdict, verdict.problems[0].message)
        try:
            with np.errstate(all="ignore"):
                solution, evidence = gather(verdict, screening, self.library, self.settings.analysis)
                return as_result(verdict, solution, decide(evidence), self.settings)
        except Exception as error:  # A shot never ends in silence.
            log.debug("Analysing %r failed", verdict.id, exc_info=True)
            return self.give_up(verdict, f"The analysis failed: {_named(error)}")


def _named(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else type(error).__name__
