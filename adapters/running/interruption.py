"""Ctrl-C, SIGTERM and SIGHUP, held back until the driver has put its results away."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_RECEIVED: list[int] = []  # and held back, at this moment


def is_stopping() -> bool:
    """For a wait that nothing else would end."""
    return bool(_RECEIVED)


@contextmanager
def deaf_to_the_terminal() -> Iterator[None]:
    """Processes that are started meanwhile get no Ctrl-C or hang-up, until `listen_again`."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def listen_again() -> None:
    """They are the driver's to act on, so here they do nothing. Our own children get them."""
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, lambda *_: None)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT, signal.SIGHUP})


@contextmanager
def deferred_signals(wake: Callable[[], None]) -> Iterator[list[int]]:
    """Yields the list of signals received. On leaving, the first one takes its usual effect.

    A second signal interrupts at once, in case the cleaning up hangs.
    """
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        _RECEIVED.append(number)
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
        if previous:
            _RECEIVED.clear()
    if received:
        handler = previous[signal.Signals(received[0])]
        if not callable(handler):
            raise SystemExit(
                128 + received[0]
            )  # unlike the default, this lets `finally` blocks run
        handler(received[0], None)
