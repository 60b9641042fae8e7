"""Users' text, made safe to show in a terminal.

A flag name or a file name can hold escape codes, which a terminal obeys; marks that reverse or hide
the text around them; and square brackets, which rich reads as markup.
"""

import unicodedata

from rich.text import Text

# Controls, invisible format marks (the bidirectional ones among them), lone surrogates, and the
# line and paragraph separators.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})


def printable(text: object) -> str:
    r"""One line that a terminal only draws. Each unsafe character is spelt out, as in `\x1b`."""
    line = str(text)
    if line.isprintable():
        return line
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _UNSAFE_CATEGORIES else character
        for character in line
    )


def literal(text: object, style: str = "") -> Text:
    """The same for rich, which finds no markup or emoji codes in it. Use it for cells and messages."""
    return Text(printable(text), style)
