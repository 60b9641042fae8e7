"""Single key presses, on Unix and Windows. Named keys come as words, such as `left` and `escape`."""

import contextlib
import os
import re
import sys
import time
from collections.abc import Callable, Iterator

# Waits up to so many seconds, and returns the keys pressed.
ReadKeys = Callable[[float], list[str]]

_NAMES = {
    "\t": "tab",
    "\r": "enter",
    "\n": "enter",
    "\x0c": "redraw",
    "\x1b": "escape",
    **{
        f"\x1b{lead}{code}": name
        for lead in "[O"
        for code, name in zip("ABCDHF", ("up", "down", "right", "left", "home", "end"), strict=True)
    },
    **dict.fromkeys(("\x1b[1~", "\x1b[7~"), "home"),
    **dict.fromkeys(("\x1b[4~", "\x1b[8~"), "end"),
}
_ONE_KEY = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1bO.|.", re.DOTALL)


def decode(typed: str) -> list[str]:
    """An unknown escape sequence is dropped whole, so that its letters are not taken for keys."""
    return [_NAMES.get(key, key.lower()) for key in _ONE_KEY.findall(typed) if key in _NAMES or len(key) == 1]


def _no_keys(timeout_s: float) -> list[str]:
    time.sleep(timeout_s)
    return []


if sys.platform == "win32":
    import msvcrt

    _SCAN_CODES = {"H": "up", "P": "down", "M": "right", "K": "left", "G": "home", "O": "end"}

    def _read(timeout_s: float) -> list[str]:
        if not msvcrt.kbhit():
            return _no_keys(min(timeout_s, 0.05))
        key = msvcrt.getwch()
        return [_SCAN_CODES.get(msvcrt.getwch(), "")] if key in "\x00\xe0" else decode(key)

    @contextlib.contextmanager
    def keyboard() -> Iterator[ReadKeys]:
        yield _read if sys.stdin.isatty() else _no_keys

else:
    import select
    import termios
    import tty

    def _read(timeout_s: float) -> list[str]:
        if not select.select([sys.stdin], [], [], timeout_s)[0]:
            return []
        try:
            typed = os.read(sys.stdin.fileno(), 1024)
        except OSError:
            typed = b""
        return decode(typed.decode(errors="ignore")) if typed else ["q"]  # The terminal has closed.

    @contextlib.contextmanager
    def keyboard() -> Iterator[ReadKeys]:
        """Keys arrive at once and are not echoed. Ctrl-C still interrupts."""
        if not sys.stdin.isatty():
            yield _no_keys
            return
        before = termios.tcgetattr(sys.stdin)
        try:
            tty.setcbreak(sys.stdin)
            # Ctrl-S would freeze a verdict on the screen, age and all, and so would Ctrl-Z.
            modes = termios.tcgetattr(sys.stdin)
            modes[tty.IFLAG] &= ~termios.IXON
            modes[tty.CC][termios.VSUSP] = os.fpathconf(sys.stdin.fileno(), "PC_VDISABLE")
            termios.tcsetattr(sys.stdin, termios.TCSANOW, modes)
            yield _read
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)
