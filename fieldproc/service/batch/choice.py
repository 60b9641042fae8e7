"""Choosing the executor that a command's options ask for."""

from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.service.batch.executors import Executor, LocalExecutor, OwnProcess
from fieldproc.service.workers.worker import usable_cores


def open_executor(workers: int | None, scheduler: str | None, limits: DaemonSettings) -> Executor:
    """A cluster if there is a scheduler; otherwise `workers` processes, one a core by default, or none."""
    if scheduler is None:
        return OwnProcess() if workers == 0 else LocalExecutor(workers or usable_cores(), limits)
    try:
        from fieldproc.service.batch.cluster import Cluster
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: in fieldproc\'s folder, run pip install ".[cluster]"'
        ) from None
    return Cluster(scheduler, limits)
