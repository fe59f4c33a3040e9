"""Dask's executor, with what `run` needs to know: when a task starts, and whether any can."""

import sys
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from typing import Any

from .outcomes import CrashedError, ExecutorError, end_programs

_LOOK_EVERY, _WARN_AFTER, _GIVE_UP_AFTER = 1, 5, 30  # seconds with no worker
_ANSWER_WITHIN = 10  # seconds
_TOPICS: dict[int, str] = {}  # on a worker: the run that each busy thread serves


def is_dasks(executor: object) -> bool:
    return type(executor).__module__ == "distributed.cfexecutor"


class DaskExecutor(Executor):
    def __init__(self, executor: Any) -> None:
        self._executor, self._client = executor, executor._client
        self._topic, self._ended = f"asktell-mads-{uuid.uuid4().hex}", threading.Event()
        self._tasks: dict[str, tuple[Future[Any], Future[Any]]] = {}  # ours and Dask's, by a token
        self._cut_short = False
        self._threads = 0  # of the cluster, of late
        self._client.subscribe_topic(self._topic, self._note_start)
        threading.Thread(target=self._watch_for_workers, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        token, ours = uuid.uuid4().hex, Future[Any]()
        self._tasks[token] = ours, ours  # the task may start before `submit` returns
        theirs = self._executor.submit(_announced, self._topic, token, fn, *args, **kwargs)
        self._tasks[token] = ours, theirs
        theirs.add_done_callback(lambda _: self._pass_on(token))
        return ours

    def room(self) -> int:
        """For tasks. One more than can run: a cluster that scales itself grows if any wait."""
        return self._threads + 1

    def abort(self, future: Future[Any]) -> None:
        """A task that has started goes on, but its program ends at `shutdown`."""
        self._cut_short = True
        for ours, theirs in list(self._tasks.values()):
            if ours is future:
                theirs.cancel()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """The user's own executor stays open."""
        self._cut_short |= bool(self._tasks)
        self._ended.set()
        for _, theirs in list(self._tasks.values()):
            theirs.cancel()
        with suppress(Exception):  # the cluster may be gone
            self._client.unsubscribe_topic(self._topic)
            if self._cut_short:
                self._client.run(_end_programs_of, self._topic, callback_timeout=_ANSWER_WITHIN)

    def _note_start(self, event: tuple[float, str]) -> None:
        if (task := self._tasks.get(event[1])) and not (task[0].running() or task[0].done()):
            with suppress(RuntimeError):
                task[0].set_running_or_notify_cancel()

    def _pass_on(self, token: str) -> None:
        ours, theirs = self._tasks.pop(token)
        error = RuntimeError("it was cancelled") if theirs.cancelled() else theirs.exception()
        if type(error).__name__ == "KilledWorker":  # Dask has already tried it again
            error = CrashedError("it killed each Dask worker that it was tried on")
        with suppress(InvalidStateError):
            ours.set_exception(error) if error else ours.set_result(theirs.result())

    def _watch_for_workers(self) -> None:
        """A cluster that scales itself, or has not begun, may be waiting in a scheduler's queue.

        One that is known only by its address may be such a cluster, for as long as it answers.
        """
        cluster, had_workers, warned = self._client.cluster, False, False
        may_grow = cluster is None or getattr(cluster, "_adaptive", None) is not None
        last_worker = last_hope = time.monotonic()
        while not self._ended.is_set():
            with suppress(Exception):  # a scheduler that does not answer has no workers either
                self._threads = sum(self._client.nthreads().values())
                if self._threads:
                    last_worker, had_workers, warned = time.monotonic(), True, False
                if self._threads or may_grow or not had_workers:
                    last_hope = time.monotonic()
            if time.monotonic() - last_worker > _WARN_AFTER and not warned:
                print("Waiting: the Dask cluster has no workers.", file=sys.stderr)
                warned = True
            if (waited := time.monotonic() - last_hope) > _GIVE_UP_AFTER:
                error = ExecutorError(f"the Dask cluster has had no workers for {waited:.0f} s")
                for ours, _ in list(self._tasks.values()):
                    with suppress(InvalidStateError):
                        ours.set_exception(error)
            self._ended.wait(_LOOK_EVERY)


def _announced(topic: str, token: str, fn: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    from distributed import get_worker

    get_worker().log_event(topic, token)
    _TOPICS[threading.get_ident()] = topic
    try:
        return fn(*args, **kwargs)
    finally:
        del _TOPICS[threading.get_ident()]


def _end_programs_of(topic: str) -> None:
    """On a worker, which may also serve other runs."""
    end_programs([thread for thread, its_topic in _TOPICS.copy().items() if its_topic == topic])
