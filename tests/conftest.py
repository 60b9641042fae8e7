import os

# Parallel tests would fight over BLAS threads. This must be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """Compile the kernels once, before the parallel workers and the daemons that they start each do."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        from fieldproc import Pipeline

        Pipeline().warm_up()
