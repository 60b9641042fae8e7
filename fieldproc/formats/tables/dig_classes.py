"""The trade's words for what a dig found, and whether each is a target of interest."""

import re

_OF_INTEREST = (
    "toi, target of interest, yes, y, true, 1, munition, munitions, ordnance, uxo, unexploded ordnance, "
    "mec, munitions and explosives of concern, dmm, discarded military munition, "
    "discarded military munitions, mppeh, material potentially presenting an explosive hazard, mdeh, "
    "erw, axo, seed, seed item, blind seed, blind seed item, bsi, qc seed, qa seed, validation seed, iso"
)
_NOT_OF_INTEREST = (
    "clutter, no, n, false, 0, non toi, not toi, ntoi, scrap, scrap metal, md, munition debris, "
    "munitions debris, mdas, material documented as safe, frag, fragment, fragments, fragmentation, rrd, "
    "range related debris, range debris, nmrd, nmd, non md, non munitions debris, "
    "non munitions related debris, cd, cultural debris, other debris, geology, hot rock, no find, nf, "
    "no contact, nc, nothing found, false positive"
)


def _folded(words: str) -> str:
    """Only what joins two words is dropped: `no?` is a doubt, and `-1` is not 1."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", words.strip().casefold())


_CLASSES = {
    _folded(words): toi
    for listing, toi in ((_OF_INTEREST, True), (_NOT_OF_INTEREST, False))
    for words in listing.split(",")
}


def of_interest(text: str) -> bool | None:
    """None for an unknown class. Of several, as in `MD/UXO` or `Frag (MD)`, any of interest decides."""
    parts = [_CLASSES.get(_folded(part)) for part in re.split(r"[/(),;+]| - ", text) if part.strip()]
    if not parts or None in parts or re.fullmatch(r"(y|yes|n|no|1|0)\s*/.*", text.casefold()):
        return None
    return any(parts)
