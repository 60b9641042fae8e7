"""Compiling kernels with numba, and keeping them between runs.

numba's own cache sits beside the source, misses a change to a callee in another file, and crashes on a
truncated file. Ours is a per-user folder named after the kernels' source, and a failure to read or write
it only costs a compilation.
"""

import contextlib
import functools
import hashlib
import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything that lets loops vectorise, but not "nnan" or "ninf": a NaN must stay visible.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

_KERNELS: list[Any] = []


class _ForgivingCache:
    """Wraps one of numba's caches, to treat it as empty when it is damaged or unwritable."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(signature, compiled)


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, under FIELDPROC_CACHE or the user's cache. None if unwritable."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source:
            digest.update(source)
    try:
        root = os.environ.get("FIELDPROC_CACHE") or platformdirs.user_cache_dir("fieldproc")
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        if not Path(root).is_absolute() and root.startswith("~"):
            return None  # There is no home folder.
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        # Not with tempfile, which on Windows tries other names almost for ever when it is denied.
        (probe := folder / f"probe-{uuid.uuid4().hex}").touch()
        probe.unlink()
    except (OSError, RuntimeError, KeyError):
        return None
    return folder


def kernel(function: Function) -> Function:
    """Decorator, `@kernel`: compile on first call, without the GIL, and with IEEE division."""
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=_FAST_MATH)(function)
    if folder := cache_folder():
        _cache_in(folder, compiled)
    _KERNELS.append(compiled)
    return cast(Function, compiled)


def _cache_in(folder: Path, compiled: Any) -> None:
    # numba reads this setting when a cache is made. Other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled.enable_caching()
        compiled._cache = _ForgivingCache(compiled._cache)
    except (AttributeError, RuntimeError):  # The attribute is internal to numba, and may go.
        warnings.warn(
            f"fieldproc can't look after the kernel cache of numba {numba.__version__}. "
            f"If starts are slow or fail, delete {folder}, or install an earlier numba",
            stacklevel=1,
        )
    finally:
        numba.config.CACHE_DIR = theirs


def compiled_forms() -> dict[str, int]:
    """For each kernel, the number of argument types that it has been compiled or loaded for."""
    return {f"{each.__module__}.{each.__name__}": len(each.signatures) for each in _KERNELS}


@contextlib.contextmanager
def after_each_compilation(callback: Callable[[], None]) -> Iterator[None]:
    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            pass

        def on_end(self, _: Any) -> None:
            callback()

    with event.install_listener("numba:compile", Listener()):
        yield
