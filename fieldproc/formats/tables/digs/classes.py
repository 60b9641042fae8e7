"""The trade's words for what a dig found, and whether each is a target of interest."""

import functools
import re

_OF_INTEREST = (
    "toi, target of interest, munition, munitions, ordnance, uxo, unexploded ordnance, "
    "mec, munitions and explosives of concern, dmm, discarded military munition, "
    "discarded military munitions, mppeh, material potentially presenting an explosive hazard, mdeh, "
    "erw, axo, seed, seeds, seed item, bsi, iso"
)
_NOT_OF_INTEREST = (
    "clutter, non toi, not toi, ntoi, non mec, non uxo, scrap, scrap metal, md, munition debris, "
    "munitions debris, mdas, material documented as safe, frag, fragment, fragments, fragmentation, rrd, "
    "range related debris, range debris, nmrd, nmd, non md, non munitions debris, "
    "non munitions related debris, cd, cultural, cultural debris, other debris, geology, geologic, "
    "geological, hot rock, no find, nf, no contact, nc, nothing found, dry hole, false positive"
)
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
# What may stand around a class of interest, and leave it one: `Blind QC seed #12`, `Suspect UXO`.
_QUALIFIERS = re.compile(r"^(blind|qc|qa|ivs|validation|suspect(ed)?|possible|live|inert)+|\s*#?\d+$")
_DENIAL = re.compile(r"\b(no|non|not|none|free)\b")
_LONGEST = 200


def _folded(words: str) -> str:
    """Only stops and what joins two words are dropped: `no?` is a doubt, and `-1` is not 1."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)|(?<=[a-z])\.", "", words.strip().casefold())


_CLASSES = {
    _folded(words): toi
    for listing, toi in ((_OF_INTEREST, True), (_NOT_OF_INTEREST, False))
    for words in listing.split(",")
}


@functools.lru_cache(maxsize=1024)
def of_interest(text: str) -> bool | None:
    """None for an unknown class. Of several, as in `MD/UXO` or `UXO - 81mm`, any of interest decides.

    Nothing is taken to be harmless unless every part of it is known to be.
    """
    parts = [part for part in re.split(r"[/(),;:+]| - ", text.casefold()) if part.strip()]
    if not parts or len(text) > _LONGEST or re.fullmatch(r"(y|yes|n|no|1|0)\s*/.*", text.casefold()):
        return None
    taken = [_ANSWERS.get(_folded(parts[0]), _one_class(parts[0])), *map(_one_class, parts[1:])]
    unknown = [part for part, toi in zip(parts, taken, strict=True) if toi is None]
    if any(taken) and not any(map(_DENIAL.search, unknown)):
        return True
    return None if unknown else False


def _one_class(part: str) -> bool | None:
    if (toi := _CLASSES.get(_folded(part))) is not None:
        return toi
    if _CLASSES.get(_QUALIFIERS.sub("", _folded(part))):
        return True
    joined = [_CLASSES.get(_folded(each)) for each in part.split("-")]
    return None if None in joined else any(joined)
