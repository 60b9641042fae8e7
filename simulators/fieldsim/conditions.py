"""How far a simulated day is from the ideal."""

from typing import Annotated

import msgspec

Level = Annotated[float, msgspec.Meta(ge=0, le=1000)]


class Conditions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Each level multiplies an ordinary day's; 0 takes the effect away. docs/simulator.md has the models.

    gain_error: the spread of the coils' gains, as a fraction.
    reversed_coils: how many coils, chosen at random, are wired the other way round in every shot.
    placement: errors in where the coils, the stations and the ground are.
    power_line: mains hum, as a multiple of the noise at 1 ms.
    battery_sag: the fraction of the current that is lost each hour.
    storms: distant lightning, which all receivers hear alike and which comes in bursts, over the noise.
    delay_us: the spread of the receivers' delays, in microseconds.
    lumps: clods and hollows near the surface, as a multiple of those of a ploughed field.
    """

    noise: Level = 1.0
    soil: Level = 1.0
    drift: Level = 1.0
    gain_error: Annotated[float, msgspec.Meta(ge=0, le=0.5)] = 0.01
    reversed_coils: Annotated[int, msgspec.Meta(ge=0)] = 0
    placement: Level = 1.0
    power_line: Level = 0.0
    battery_sag: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.005
    storms: Level = 0.0
    delay_us: Annotated[float, msgspec.Meta(ge=0, le=20)] = 0.0
    lumps: Level = 0.0


ORDINARY = Conditions()
ROUGH = Conditions(soil=3, gain_error=0.025, placement=2, power_line=1, storms=1.5, delay_us=2.5, lumps=1)
IN_AIR = Conditions(soil=0)
# Noise stays, as every fit is weighted by it.
CLEAN = Conditions(soil=0, drift=0, gain_error=0, placement=0, battery_sag=0)
