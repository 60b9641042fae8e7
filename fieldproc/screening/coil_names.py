"""What an operator calls a coil."""

from collections.abc import Sequence

from fieldproc.model.sensor import Coil


def receiver_name(coil: Coil) -> str:
    """`cube B, Z coil` for the receiver ZB of the group B; otherwise `receiver R7`."""
    axis = coil.name.replace(coil.group or "", "", 1).strip(" -_")
    if coil.group and axis.upper() in ("X", "Y", "Z"):
        return f"cube {coil.group}, {axis.upper()} coil"
    return f"receiver {coil.name}"


def listed(noun: str, names: Sequence[str]) -> str:
    """`transmitter A`, `transmitters A and B`, or `25 transmitters`."""
    if len(names) == 1:
        return f"{noun} {names[0]}"
    return f"{noun}s {', '.join(names[:-1])} and {names[-1]}" if len(names) <= 4 else f"{len(names)} {noun}s"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
