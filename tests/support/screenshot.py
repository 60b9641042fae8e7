"""A terminal's screen as an image. Blocks, lines and dots are drawn to fill their cells, as terminals do."""

from pathlib import Path

import matplotlib
from PIL import Image, ImageColor, ImageDraw, ImageFont

WIDTH, HEIGHT = 9, 18
_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_BLOCKS = {"▀": (0, 0.5), "▄": (0.5, 1), "█": (0, 1)}
_SHADES = {"░": 0.25, "▒": 0.5, "▓": 0.75}
_ARMS = {"─": "lr", "│": "ud", "└": "ur", "├": "udr", "┤": "udl", "╭": "dr", "╮": "dl", "╰": "ur", "╯": "ul"}
_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))


def screenshot(screen):
    """A Pillow image of a pyte screen."""
    fonts = [ImageFont.truetype(_FONTS / f"DejaVuSansMono{style}.ttf", 15) for style in ("", "-Bold")]
    image = Image.new("RGB", (screen.columns * WIDTH, screen.lines * HEIGHT))
    draw = ImageDraw.Draw(image)
    for row in range(screen.lines):
        for column in range(screen.columns):
            _draw_cell(draw, column * WIDTH, row * HEIGHT, screen.buffer[row][column], fonts)
    return image


def _colour(name, default):
    name = (
        default
        if name == "default"
        else name.replace("brightblack", "gray").removeprefix("bright").replace("brown", "yellow")
    )
    return ImageColor.getrgb(name if name in ImageColor.colormap else f"#{name}")


def _draw_cell(draw, x, y, cell, fonts):
    ink, paper = (_colour(cell.fg, "white"), _colour(cell.bg, "black"))[:: -1 if cell.reverse else 1]
    mark, right, bottom = cell.data, x + WIDTH - 1, y + HEIGHT - 1
    if mark in _SHADES:
        paper = tuple(
            round(back + (fore - back) * _SHADES[mark]) for fore, back in zip(ink, paper, strict=True)
        )
    draw.rectangle((x, y, right, bottom), paper)
    if mark in _BLOCKS:
        top, end = _BLOCKS[mark]
        draw.rectangle((x, y + top * HEIGHT, right, y + end * HEIGHT - 1), ink)
    elif mark in _ARMS:
        across, down = x + WIDTH // 2, y + HEIGHT // 2
        ends = {"l": (x, down), "r": (right, down), "u": (across, y), "d": (across, bottom)}
        for arm in _ARMS[mark]:
            draw.line((across, down, *ends[arm]), ink)
    elif "\u2800" <= mark <= "\u28ff":
        for bit, (column, row) in enumerate(_DOTS):
            if ord(mark) >> bit & 1:
                left, top = x + 1 + column * WIDTH // 2, y + 1 + row * HEIGHT // 4
                draw.rectangle((left, top, left + 1 + cell.bold, top + 1 + cell.bold), ink)
    elif mark not in _SHADES:
        draw.text((x, y), mark, ink, fonts[cell.bold])
    if cell.underscore:
        draw.line((x, bottom, right, bottom), ink)
