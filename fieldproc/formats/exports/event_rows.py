"""Verdicts and results as rows of a table that is safe to open in a spreadsheet."""

from datetime import UTC, datetime

from fieldproc.formats.exports.cells import Value, rounded
from fieldproc.model.events import Match, Result, Subject, Target, Verdict

COLUMNS = (
    "type", "id", "flag", "source", "sensor", "kind", "time_utc", "action", "problems", "warnings", "count",
    "decision", "reason", "score", "coherence", "method", "match", "match_class",
    "easting_m", "northing_m", "epsg", "x_m", "y_m", "depth_m", "background_id", "nominal",
    "rule", "setup", "digest",
)  # fmt: skip


def summary(event: Verdict | Result) -> dict[str, Value]:
    """An event's plain values, by column. A result lies at what its reason names, or else at its match."""
    values: dict[str, Value] = {
        "type": "result" if isinstance(event, Result) else "verdict",
        **{name: getattr(event, name) for name in ("id", "flag", "source", "sensor", "kind")},
        "time_utc": datetime.fromtimestamp(event.time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "action": event.action,
        "problems": " ".join(problem.code for problem in event.problems),
        "warnings": " ".join(warning.code for warning in event.warnings),
        "count": event.count,
        "epsg": event.pose.epsg if event.pose else None,
        "background_id": event.background_id,
        "nominal": " ".join(event.nominal),
        "setup": event.setup,
    }
    if isinstance(event, Result):
        values |= {
            "decision": event.decision,
            "reason": event.reason,
            "score": rounded(event.score, 4),
            "coherence": rounded(event.coherence, 4),
            "method": event.method,
            "rule": event.rule,
            "digest": event.digest,
        }
        if event.match:
            values |= {"match": event.match.name, "match_class": "toi" if event.match.toi else "clutter"}
        if found := event.subject or event.match or next(iter(event.targets), None):
            values |= whereabouts(found)
    return values


def whereabouts(found: Match | Subject | Target) -> dict[str, Value]:
    """Where an object lies, to the millimetre."""
    x_m, y_m, _ = found.position_m
    metres = {"easting_m": found.easting_m, "northing_m": found.northing_m, "x_m": x_m, "y_m": y_m}
    return {name: rounded(value, 3) for name, value in (metres | {"depth_m": found.depth_m}).items()}


def map_row(event: Verdict | Result) -> dict[str, Value] | None:
    """Only results are mapped. One with no target lies where the cart stood."""
    if not isinstance(event, Result):
        return None
    values, pose = summary(event), event.pose
    if values.get("easting_m") is None and pose is not None and pose.known:
        values |= {"easting_m": round(pose.easting_m, 3), "northing_m": round(pose.northing_m, 3)}
    return values
