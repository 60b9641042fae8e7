"""A worker process: it is sent a pipeline, warms it up, and then performs one job at a time."""

import contextlib
import importlib
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import IO

from fieldproc.service.workers import pipes
from fieldproc.service.workers.jobs import JobError, perform


def main(preload: list[str]) -> None:
    # The pipes move aside, so that nothing a library prints or reads can touch them.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, inbox), daemon=True).start()
    if preload:
        _find_a_cache()
    for module in preload:
        importlib.import_module(module)
    with contextlib.suppress(BrokenPipeError):
        pipeline = pickle.loads(inbox.get())
        pipeline.warm_up(lambda *progress: pipes.send(replies, progress))
        pipes.send(replies, None)
        while True:
            try:
                pipes.send(replies, perform(pipeline, pickle.loads(inbox.get())))
            except JobError as error:
                if error.__cause__:
                    traceback.print_exception(error.__cause__)
                pipes.send(replies, error)
    os._exit(0)


def _find_a_cache() -> None:
    """With no home folder, the workers share a temporary cache, or each would compile every kernel."""
    from fieldproc.physics.jit import cache_folder

    if cache_folder() is None and (spare := os.environ.get(pipes.SPARE_CACHE)):
        os.environ["FIELDPROC_CACHE"] = spare
        cache_folder.cache_clear()


def _listen(orders: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    """Ends the process with its parent, even in the middle of a job."""
    with contextlib.suppress(EOFError, OSError):
        while True:
            inbox.put(pipes.receive(orders))
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1:])
