"""Letters and signs large enough to read from two metres."""

import itertools
import math

import numpy as np

from fieldproc.model.arrays import Mask

_SHEETS = {
    "ADEHIKLMNOP": """
        .####. #####. ###### ##..## #### ##..## ##.... ##...## ##...## .####. #####.
        ##..## ##..## ##.... ##..## .##. ##.##. ##.... ###.### ###..## ##..## ##..##
        ##..## ##..## ##.... ##..## .##. ####.. ##.... ####### ####.## ##..## ##..##
        ###### ##..## #####. ###### .##. ###... ##.... ##.#.## ##.#### ##..## #####.
        ##..## ##..## ##.... ##..## .##. ####.. ##.... ##...## ##..### ##..## ##....
        ##..## ##..## ##.... ##..## .##. ##.##. ##.... ##...## ##...## ##..## ##....
        ##..## #####. ###### ##..## #### ##..## ###### ##...## ##...## .####. ##....
    """,
    "RSTVWY +cm": """
        #####. .##### ###### ##..## ##...## ##..## .. ...... ..... ........
        ##..## ##.... ..##.. ##..## ##...## ##..## .. ..##.. ..... ........
        ##..## ##.... ..##.. ##..## ##...## ##..## .. ..##.. .#### #######.
        #####. .####. ..##.. ##..## ##.#.## .####. .. ###### ##... ##.##.##
        ##.##. ....## ..##.. ##..## ####### ..##.. .. ..##.. ##... ##.##.##
        ##..## ....## ..##.. .####. ###.### ..##.. .. ..##.. ##... ##.##.##
        ##..## #####. ..##.. ..##.. ##...## ..##.. .. ...... .#### ##.##.##
    """,
    "U-": """
        ##..## ....
        ##..## ....
        ##..## ....
        ##..## ####
        ##..## ....
        ##..## ....
        .####. ....
    """,
    "0123456789": """
        .####. ..##.. .####. #####. ##..## ###### .####. ###### .####. .####.
        ##..## ####.. ##..## ....## ##..## ##.... ##.... ....## ##..## ##..##
        ##..## ..##.. ....## ....## ##..## ##.... ##.... ....## ##..## ##..##
        ##..## ..##.. ..###. .####. ###### #####. #####. ...##. .####. .#####
        ##..## ..##.. .##... ....## ....## ....## ##..## ..##.. ##..## ....##
        ##..## ..##.. ##.... ....## ....## ....## ##..## ..##.. ##..## ....##
        .####. ###### ###### #####. ....## #####. .####. ..##.. .####. .####.
    """,
    "✓✗!↑↗": """
        .......## ##...## ## ...#... ..#####
        ......### ###.### ## ..###.. ....###
        .....###. .#####. ## .#####. ...####
        ##..###.. ..###.. ## ####### ..###.#
        ######... .#####. ## ..###.. .###..#
        .####.... ###.### .. ..###.. ###....
        ..##..... ##...## ## ..###.. ##.....
    """,
}
_ARROWS = "↑↗→↘↓↙←↖"


def _read_sheets() -> dict[str, Mask]:
    glyphs: dict[str, Mask] = {}
    for marks, sheet in _SHEETS.items():
        rows = [line.split() for line in sheet.strip().splitlines()]
        for index, mark in enumerate(marks):
            glyphs[mark] = np.array([list(row[index]) for row in rows]) == "#"
    for index, arrow in enumerate(_ARROWS):
        glyphs[arrow] = np.rot90(glyphs[_ARROWS[index % 2]], -(index // 2))
    return glyphs


_GLYPHS = _read_sheets()


def arrow(right: float, forward: float) -> str:
    """The nearest of eight arrows, with forward at the top of the screen."""
    return _ARROWS[round(math.atan2(right, forward) / (math.pi / 4)) % 8]


def bitmap(text: str, doubled: bool = False) -> Mask:
    """The pixels of a line of text, (row, column): 7 rows, or 14."""
    line = np.hstack([np.pad(_GLYPHS[mark], ((0, 0), (0, 1))) for mark in text])[:, :-1]
    return _doubled(line) if doubled else line


def _doubled(pixels: Mask) -> Mask:
    """Twice the size, with the steps of each diagonal filled in and square corners left square."""
    around, (height, width) = np.pad(pixels, 1), pixels.shape

    def at(down: int, right: int) -> Mask:
        return around[1 + down :, 1 + right :][:height, :width]

    out = np.empty((2 * height, 2 * width), bool)
    for y, x in itertools.product((-1, 1), repeat=2):
        step = at(y, 0) & at(0, x) & ~(at(y, -x) & at(-y, x))
        out[(y + 1) // 2 :: 2, (x + 1) // 2 :: 2] = pixels | step
    return out
