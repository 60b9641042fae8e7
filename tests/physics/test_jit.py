"""The kernel cache leans on numba's internals, so these tests tell when a new numba has changed them."""

import numba
import pytest

from fieldproc.physics import jit


def doubled(value):
    return 2 * value


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_KERNELS", [])
    return tmp_path


def loads_from_cache():
    compiled = jit.kernel(doubled)
    assert compiled(2.0) == 4.0
    return bool(compiled.stats.cache_hits)


def test_a_kernel_is_kept_and_a_damaged_one_is_compiled_again(folder):
    assert [loads_from_cache(), loads_from_cache()] == [False, True]
    for file in folder.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert [loads_from_cache(), loads_from_cache()] == [False, True]


def test_a_numba_whose_cache_has_moved_still_runs_and_is_named(folder, monkeypatch):
    monkeypatch.delattr(numba.core.dispatcher.Dispatcher, "enable_caching")
    with pytest.warns(UserWarning, match="kernel cache of numba"):
        assert not loads_from_cache()


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FIELDPROC_CACHE", str(tmp_path / "file"))
    assert jit.cache_folder.__wrapped__() is None
