"""Colours, and what to draw with when a terminal has fewer colours or characters."""

from dataclasses import dataclass

from rich.cells import cell_len


@dataclass(frozen=True, kw_only=True)
class Theme:
    """Nothing is said by colour alone: each state also has its word and its mark.

    faint: borders and coil outlines. wash: bands behind text and curves.
    heat: the image's colours, from nothing to the strongest response.
    colour, unicode: whether the terminal can show them.
    """

    paper: str
    ink: str
    muted: str
    faint: str
    wash: str
    good: str
    bad: str
    warn: str
    accent: str
    curves: tuple[str, str, str]
    heat: tuple[str, ...]
    colour: bool = True
    unicode: bool = True

    def filled(self, colour: str) -> str:
        """The style of bold text on a solid colour. Reversing it keeps the fill when colour is off."""
        if colour == self.warn:  # Amber dark enough to read on white would fill as brown.
            return "bold reverse #ffc53d on #000000"
        return f"bold reverse {colour} on {self.paper}"


THEMES = {
    "dark": Theme(
        paper="#0d1117",
        ink="#f0f3f6",
        muted="#a3aebb",
        faint="#566170",
        wash="#262e3a",
        good="#3ddc84",
        bad="#ff6159",
        warn="#ffc53d",
        accent="#5cc2ff",
        curves=("#5cc2ff", "#ffc53d", "#ff8ad8"),
        heat=("#0d1117", "#2b1a5e", "#84267f", "#d8456c", "#fb9b4b", "#fdf3b0"),
    ),
    "light": Theme(
        paper="#ffffff",
        ink="#000000",
        muted="#3a424c",
        faint="#79838f",
        wash="#dde2e8",
        good="#00632b",
        bad="#b00010",
        warn="#8a4600",
        accent="#0046b8",
        curves=("#0046b8", "#963c00", "#96007d"),
        heat=("#ffffff", "#ffeaa0", "#ffb347", "#f2542d", "#b3124f", "#45004f"),
    ),
}

_PLAIN = str.maketrans(
    {
        **dict.fromkeys("╭╮╰╯└├┤✓", "+"),
        **dict(zip("─│✗●○◌◆▲▼·…░▒▓█■µ³←→↑↓↖↗↘↙", "-|X*o?@^v...:%#=u3<>^v\\/\\/", strict=True)),
    }
)


def to_ascii(text: str) -> str:
    """The nearest ASCII of the same width."""
    if text.isascii():
        return text
    return "".join(mark if mark.isascii() else "?" * cell_len(mark) for mark in text.translate(_PLAIN))
