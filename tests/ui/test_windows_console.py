"""The modes of a real console, which the child is given for itself."""

import subprocess
import sys

import pytest

from fieldproc.cli.running import as_typed

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs a Windows console")

PROBE = """
import ctypes, msvcrt, pathlib, sys
from fieldproc.ui.windows_console import with_escape_codes, without_quick_edit

def handle(number):
    return ctypes.c_void_p(msvcrt.get_osfhandle(number))

def mode(number):
    value = ctypes.c_ulong()
    assert ctypes.windll.kernel32.GetConsoleMode(handle(number), ctypes.byref(value))
    return value.value

ctypes.windll.kernel32.SetConsoleMode(handle(0), mode(0) | 0xC0)
ctypes.windll.kernel32.SetConsoleMode(handle(1), mode(1) & ~4)
with with_escape_codes(), without_quick_edit():
    from rich.console import Console
    seen = [bool(mode(0) & 0x40), bool(mode(1) & 4), Console().legacy_windows]
pathlib.Path(sys.argv[1]).write_text(str([seen, [bool(mode(0) & 0x40), bool(mode(1) & 4)]]))
"""


def test_quick_edit_goes_off_and_escape_codes_on_and_both_are_put_back(tmp_path):
    command = [sys.executable, "-c", PROBE, tmp_path / "seen"]
    subprocess.run(command, creationflags=subprocess.CREATE_NO_WINDOW, check=True, timeout=60)
    assert (tmp_path / "seen").read_text() == str([[False, True, False], [True, False]])


def test_a_suggested_path_is_quoted_for_cmd():
    assert [as_typed(path) for path in (r"C:\site\a.db", r"C:\my site\a.db")] == [
        r"C:\site\a.db",
        r'"C:\my site\a.db"',
    ]
