"""Batch runs on a Dask cluster, all on loopback."""

import json

import psutil
import pytest

from fieldproc.formats.messages.archive import write_archive
from fieldproc.service.batch import code_digest
from support import scripted
from support.peers import until
from support.scripted import background, shot

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(exec, "from fieldproc.service.workers import pool; pool.PRELOAD = ()", {})
        yield client


def process(tmp_path, shots, *options):
    write_archive(tmp_path / "day.shots", shots)
    return scripted.command("process", tmp_path / "day.shots", "--jsonl", *options)


def test_a_cluster_gives_what_a_local_run_does_and_leaves_no_process(cluster, tmp_path):
    (config := tmp_path / "limits.toml").write_text("[daemon]\nshot_timeout_s = 2\nmax_attempts = 1\n")
    shots = [background(1), shot(2, "hang-analyse"), shot(3, "crash-analyse"), *map(shot, range(4, 30))]
    there, here = (
        process(tmp_path, shots, "--config", config, *where).stdout
        for where in (["--scheduler", cluster.scheduler.address], ["--workers", 1])
    )
    assert there == here
    hung = json.loads(there.splitlines()[2])
    assert (hung["decision"], "no answer in 2 s" in hung["reason"]) == ("cannot_analyze", True)
    pids = cluster.run(eval, "__import__('os').getpid()", {}).values()
    until(lambda: not any(psutil.Process(pid).children() for pid in pids))


def test_one_worker_with_other_code_is_refused(cluster, tmp_path):
    one = list(cluster.nthreads())[:1]
    swap = "from fieldproc.service.batch import cluster, code_digest; cluster.code_digest = {}"
    cluster.run(exec, swap.format("lambda: 'other'"), {}, workers=one)
    try:
        refusal = process(tmp_path, [shot(1)], "--scheduler", cluster.scheduler.address)
    finally:
        cluster.run(exec, swap.format("code_digest.code_digest"), {}, workers=one)
    assert (refusal.returncode, refusal.stdout) == (2, "")
    assert "other code of fieldproc (other)" in refusal.stderr


def test_code_differs_by_any_character_but_not_by_its_line_ends(tmp_path):
    for name, text in {"unix": b"a = 1\n", "windows": b"a = 1\r\n", "edited": b"a = 2\n"}.items():
        (tmp_path / name / "model").mkdir(parents=True)
        (tmp_path / name / "model" / "limits.py").write_bytes(text)
    unix, windows, edited = (
        code_digest.code_digest(tmp_path / name) for name in ("unix", "windows", "edited")
    )
    assert unix == windows != edited
