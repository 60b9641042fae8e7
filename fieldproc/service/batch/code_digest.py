"""Telling two copies of fieldproc apart. Every commit between two releases has the same version."""

import functools
import hashlib
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_SOURCES = (".py", ".toml", ".csv")


@functools.cache
def code_digest(package: Path = _PACKAGE) -> str:
    """Of the code and the built-in data. A checkout with Windows line ends gives the same."""
    files = {
        path.relative_to(package).as_posix(): path for path in package.rglob("*") if path.suffix in _SOURCES
    }
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(name.encode() + hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()[:12]
