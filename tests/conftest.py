import os
import re
import sys

import pytest

# Parallel tests would fight over BLAS threads. This must be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """Compile the kernels once, before the parallel workers and the daemons that they start each do."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        from fieldproc import Pipeline

        Pipeline().warm_up()


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """A tablet may lack the libraries that only the tests use. Elsewhere that stays an error."""
    report = yield
    peers = "dask|geoana|magpylib|openpyxl|playwright|psutil|pyriemann|shapefile"
    lacking = rf"(?:No module named '|importing _)({peers})"
    if report.failed and sys.platform == "win32" and (found := re.search(lacking, str(report.longrepr))):
        report.outcome, report.longrepr = "skipped", (str(collector.path), 0, f"It needs {found[1]}")
    return report
