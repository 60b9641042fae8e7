"""How a threshold states its unit and its origin."""

from typing import Literal

import msgspec

# "synthetic": chosen on synthetic surveys. "physics": follows from the objects or the model.
# "practice": a custom of the trade. "cost": only bounds the work, and is set well clear of any decision.
Basis = Literal["synthetic", "physics", "practice", "cost"]


def about(unit: str, basis: Basis, meaning: str) -> msgspec.Meta:
    """The annotation of one threshold."""
    return msgspec.Meta(description=meaning, extra={"unit": unit, "basis": basis})
