"""The thresholds behind the dig list's own rules."""

import msgspec


class ListThresholds(msgspec.Struct, frozen=True, kw_only=True):
    """None yet: they are still in `diglist/`."""
