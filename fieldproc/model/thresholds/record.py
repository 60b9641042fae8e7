"""The one record of thresholds."""

import functools
import hashlib

import msgspec

from fieldproc.model.settings import Settings
from fieldproc.model.thresholds.dig_list import ListThresholds
from fieldproc.model.thresholds.shot import ShotThresholds


class Thresholds(msgspec.Struct, frozen=True, kw_only=True):
    """`version` rises when a rule changes in a way that no number here shows."""

    version: int = 1
    shot: ShotThresholds = ShotThresholds()
    dig_list: ListThresholds = ListThresholds()

    def by_name(self) -> dict[str, float]:
        """Plain names and values, which a later release can read whatever thresholds it has."""
        tables = {"shot": self.shot, "dig_list": self.dig_list}
        return {"version": self.version} | {
            f"{table}.{name}": value
            for table, values in tables.items()
            for name, value in msgspec.structs.asdict(values).items()
        }


THRESHOLDS = Thresholds()
SHOT, LIST = THRESHOLDS.shot, THRESHOLDS.dig_list


@functools.lru_cache(maxsize=8)
def decision_digest(settings: Settings, thresholds: Thresholds = THRESHOLDS) -> str:
    """Twelve characters that change when any threshold or setting does."""
    return hashlib.sha256(msgspec.json.encode((thresholds.by_name(), settings))).hexdigest()[:12]
