"""Local processes, each of which can be killed without disturbing the others."""

import multiprocessing.resource_tracker
import os
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import psutil
from loky import ProcessPoolExecutor

from .interruption import deaf_to_the_terminal, listen_again
from .outcomes import CrashedError, end_programs

_OWN_FAULT = re.compile(r"SIG(SEGV|ABRT|BUS|FPE|ILL)|EXIT\(\d+\)")


class LocalProcesses(Executor):
    """Runs each task at once, in an idle process or a new one.

    In a pool, one crash breaks all tasks and a hung one cannot be stopped. So every process here
    is a pool of its own. loky's pools also take lambdas and functions from notebooks.
    """

    def __init__(self) -> None:
        self._slots: dict[Future[Any], Any] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        idle = next((future for future in self._slots if future.done()), None)
        if idle is not None and (idle.cancelled() or idle.exception()):
            self.abort(idle)
        slot = self._slots.pop(idle, None) if idle else None
        outer: Future[Any] = Future()

        def start(loaded: Future[Any]) -> None:
            if loaded.cancelled() or loaded.exception():
                _pass_on(loaded, outer)
            elif not outer.done():
                outer.set_running_or_notify_cancel()

        try:
            if slot is None:
                slot = _new_pool()
                # Starting Python and importing the function must not count toward its timeout.
                with deaf_to_the_terminal():
                    slot.submit(_load, fn, args).add_done_callback(start)
            else:
                outer.set_running_or_notify_cancel()
            slot.submit(fn, *args, **kwargs).add_done_callback(lambda inner: _pass_on(inner, outer))
        except RuntimeError as error:  # the process died while it was idle
            if not outer.done():
                outer.set_exception(error)
        self._slots[outer] = slot
        return outer

    def abort(self, future: Future[Any]) -> None:
        """Kill the task's process, and the processes that it started."""
        if slot := self._slots.pop(future, None):
            slot.shutdown(kill_workers=True)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        # Each process takes a while to leave, so they are not waited for one after another.
        with ThreadPoolExecutor(max(len(self._slots), 1)) as waiters:
            list(waiters.map(self._end, self._slots))
        self._slots.clear()

    def _end(self, future: Future[Any]) -> None:
        self._slots[future].shutdown(kill_workers=not future.done())


def _new_pool() -> Any:
    """Its helper processes would die of a hang-up, and be missed with a traceback."""
    with deaf_to_the_terminal():
        if os.name == "posix":
            multiprocessing.resource_tracker.ensure_running()
    with deaf_to_the_terminal():  # anew, since starting a tracker unblocks Ctrl-C
        return ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(),))


def _pass_on(inner: Future[Any], outer: Future[Any]) -> None:
    if outer.done():
        return
    error = RuntimeError("cancelled") if inner.cancelled() else inner.exception()
    if error is None:
        outer.set_result(inner.result())
    elif type(error).__name__ == "TerminatedWorkerError" and (
        fault := _OWN_FAULT.search(str(error))
    ):
        outer.set_exception(CrashedError(f"the worker process crashed with {fault[0]}"))
    else:
        outer.set_exception(error)


def _load(*_: object) -> None:
    """Nothing: receiving the arguments has imported what they need."""


def _prepare(driver: int) -> None:
    listen_again()
    parent, us = psutil.Process(driver), psutil.Process()

    def leave_with_the_driver() -> None:
        with suppress(psutil.NoSuchProcess):
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        end_programs()
        for child in us.children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=leave_with_the_driver, daemon=True).start()
