"""Letting a long command tidy up however it is told to stop."""

import signal


def interrupt_on_signals() -> None:
    """Both raise KeyboardInterrupt. SIGINT is named too, as background jobs start with it ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
