"""What the digs found."""

from typing import Literal

import msgspec

from fieldproc.diglist.site import Spot

# In the order of a dig list.
Category = Literal["cannot analyze", "likely TOI", "training dig", "likely clutter"]

UNNAMED = "TOI"


class Recovered(msgspec.Struct, frozen=True):
    """One object out of the ground. `item` is what the crew called it, and may be empty."""

    toi: bool
    item: str = ""
    spot: Spot = Spot()
    diameter_m: float | None = None


class Standing(msgspec.Struct, frozen=True):
    """Where a flag stood on the last list that was made without knowing what it held."""

    category: Category
    dig: bool
    score: float


class Prediction(msgspec.Struct, frozen=True):
    """What that list said was there. The diameter is its match's, or else that of a steel round as strong."""

    spot: Spot
    diameter_m: float | None


class Dig(msgspec.Struct, frozen=True):
    """Everything that came from one flag. `standing` and `predicted` are None until it is in a store."""

    flag: str
    found: tuple[Recovered, ...]
    standing: Standing | None = None
    predicted: Prediction | None = None

    @property
    def toi(self) -> bool:
        return any(each.toi for each in self.found)

    @property
    def from_below(self) -> bool:
        """Whether the list would have left it."""
        return self.standing is not None and not self.standing.dig

    @property
    def items(self) -> str:
        """The names of its targets of interest, or else of its clutter."""
        return ", ".join(
            dict.fromkeys(each.item for each in self.found if each.item and each.toi == self.toi)
        )
