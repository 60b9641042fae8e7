"""The two modes of the classic Windows console that get in the way. Elsewhere these do nothing.

The numbers are those of Microsoft's GetStdHandle and SetConsoleMode.
"""

import contextlib
import sys
from collections.abc import Iterator

_INPUT, _OUTPUT, _ERROR = -10, -11, -12
_PROCESSED_OUTPUT, _VIRTUAL_TERMINAL = 0x01, 0x04
_QUICK_EDIT, _EXTENDED_FLAGS = 0x40, 0x80


@contextlib.contextmanager
def with_escape_codes() -> Iterator[None]:
    """Let the console obey cursor moves. rich asks only once whether it does, so this must come first."""
    on = _PROCESSED_OUTPUT | _VIRTUAL_TERMINAL
    with _mode(_OUTPUT, on), _mode(_ERROR, on):
        yield


def without_quick_edit() -> contextlib.AbstractContextManager[None]:
    """With QuickEdit, a stray tap starts a selection, which halts the program at its next output."""
    return _mode(_INPUT, on=_EXTENDED_FLAGS, off=_QUICK_EDIT)


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _kernel32 = ctypes.WinDLL("kernel32")
    _kernel32.GetStdHandle.restype = wintypes.HANDLE

    @contextlib.contextmanager
    def _mode(stream: int, on: int, off: int = 0) -> Iterator[None]:
        handle, before = wintypes.HANDLE(_kernel32.GetStdHandle(stream)), wintypes.DWORD()
        is_console = _kernel32.GetConsoleMode(handle, ctypes.byref(before))
        changed = is_console and _kernel32.SetConsoleMode(handle, before.value & ~off | on)
        try:
            yield
        finally:
            if changed:
                _kernel32.SetConsoleMode(handle, before)

else:

    def _mode(stream: int, on: int, off: int = 0) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()
