"""Ctrl-C, SIGTERM and SIGHUP, held back until the driver has put its results away."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_signals(wake: Callable[[], None]) -> Iterator[list[int]]:
    """Yields the list of signals received. On leaving, the first one takes its usual effect.

    A second signal interrupts at once, in case the cleaning up hangs.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) > 1 and number == signal.SIGINT:
            raise KeyboardInterrupt
        wake()

    names = ("SIGINT", "SIGTERM", "SIGHUP") * (
        threading.current_thread() is threading.main_thread()
    )
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    handled = [
        number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)
    ]
    previous = {number: signal.signal(number, note) for number in handled}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if received:
        handler = previous[signal.Signals(received[0])]
        if not callable(handler):
            raise SystemExit(
                128 + received[0]
            )  # unlike the default, this lets `finally` blocks run
        handler(received[0], None)
