"""The unit of work. It is all bytes, so the daemon, a local pool and a cluster run it alike."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from fieldproc.formats.messages import codec
from fieldproc.formats.messages.memory import memory_text, read_memory
from fieldproc.model.errors import InputError
from fieldproc.model.events import Problem, Verdict
from fieldproc.model.references import MEMORY, References
from fieldproc.model.shot import Shot
from fieldproc.screening.protocol import blank_verdict

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline

Stage = Literal["screen", "analyse", "both"]


class Job(NamedTuple):
    """A shot's message, with those of the earlier shots by their role in `References`."""

    stage: Stage
    message: bytes
    earlier: Mapping[str, bytes]


class Outcome(NamedTuple):
    """A job's events, encoded but not yet numbered.

    finished: no result is still to come.
    earlier_for_next: with a verdict, the ids that the cart's next shot is judged against, by role.
        The role `memory` holds the cart's memory itself, as text.
    """

    verdict: bytes | None
    result: bytes | None
    finished: bool
    earlier_for_next: Mapping[str, str] = {}


class JobError(Exception):
    """A job gave no outcome. The text completes "Not analysed, because ..."."""


def perform(pipeline: "Pipeline", job: Job) -> Outcome:
    """Raises JobError, and nothing else."""
    try:
        return _perform(pipeline, job)
    except InputError as error:
        raise JobError(str(error)) from None
    except Exception as error:
        raise JobError(f"the program failed ({type(error).__name__}: {error})"[:300]) from error


def give_up(pipeline: "Pipeline", job: Job, cause: str, verdict: Verdict | None = None) -> Outcome:
    """What ends a job that failed: `cannot_analyze`, after a `remeasure` if there is no verdict yet."""
    if verdict is not None:
        return Outcome(None, _cannot_analyze(pipeline, verdict, cause), True)
    shot = codec.decode_shot(job.message)
    verdict = _unscreened(shot, cause)
    result = _cannot_analyze(pipeline, verdict, cause) if shot.wants_result else None
    return Outcome(codec.encode_event(verdict), result, True, _ids(_references(job)))


def _perform(pipeline: "Pipeline", job: Job) -> Outcome:
    shot, references = codec.decode_shot(job.message), _references(job)
    pipeline.check(shot)
    if job.stage == "analyse":
        return Outcome(None, codec.encode_event(pipeline.analyse(shot, references)), True)
    verdict, result = (
        pipeline.run(shot, references) if job.stage == "both" else (pipeline.screen(shot, references), None)
    )
    return Outcome(
        codec.encode_event(verdict),
        None if result is None else codec.encode_event(result),
        result is not None or not shot.wants_result,
        _ids(references.after(shot, verdict)),
    )


# One background serves dozens of shots.
_decode_earlier = functools.lru_cache(maxsize=8)(codec.decode_shot)


def _references(job: Job) -> References:
    earlier: dict[str, Any] = {
        role: read_memory(message) if role == MEMORY else _decode_earlier(message)
        for role, message in job.earlier.items()
    }
    return References(**earlier)


def _ids(references: References) -> dict[str, str]:
    ids = {role: shot.id for role, shot in references._asdict().items() if isinstance(shot, Shot)}
    return ids | ({MEMORY: memory_text(references.memory)} if references.memory.basis else {})


def _cannot_analyze(pipeline: "Pipeline", verdict: Verdict, cause: str) -> bytes:
    return codec.encode_event(pipeline.give_up(verdict, f"Not analysed, because {cause}"))


def _unscreened(shot: Shot, cause: str) -> Verdict:
    message = f"The shot could not be screened ({cause.replace(':', ',')}): reshoot"
    return blank_verdict(shot, (), Problem("cannot_screen", message))
