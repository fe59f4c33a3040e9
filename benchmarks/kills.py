"""A study under 32 writers, which are killed at random moments. It needs a system with `fork`."""

import random
import signal
import sqlite3
import tempfile
import time
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

from asktell_mads.adapters import Study

from asktell_mads import Problem

from .common import publish
from .overhead import rosenbrock

WRITERS, KILLS = 32, 1000


def write(path, receipts):
    """A result is acknowledged once `tell` has returned. One short append cannot be torn."""
    with Study.open(path) as study, open(receipts, "ab", buffering=0) as file:
        while True:
            trial = study.ask()
            study.tell(trial, value := float(rosenbrock(trial.x)))
            file.write(f"{trial.id} {value!r}\n".encode())


def main():
    rng, started = random.Random(0), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path, receipts = Path(folder, "s.study"), Path(folder, "receipts")
        Study.create(path, Problem.box([-1.2] * 10), budget=10**7).close()

        def new_writer():
            writer = get_context("fork").Process(target=write, args=(path, receipts))
            writer.start()
            return writer

        def kill(writer):
            """Whether it had already died, of an error."""
            writer.kill()
            writer.join()
            return writer.exitcode != -signal.SIGKILL

        writers, errors = [new_writer() for _ in range(WRITERS)], 0
        for _ in range(KILLS):
            time.sleep(rng.uniform(0, 0.12))
            errors += kill(writers[place := rng.randrange(WRITERS)])
            writers[place] = new_writer()
        errors += sum(map(kill, writers))
        told = [line.split() for line in receipts.read_text().splitlines()]
        with Study.open(path) as study:
            stored = {e.id: e.value for e in study.history}
        with closing(sqlite3.connect(path)) as database:
            (integrity,) = database.execute("PRAGMA integrity_check").fetchone()
    lost = sum(stored.get(int(id)) != float(value) for id, value in told)
    row = [KILLS, len(told), lost, errors, integrity, f"{time.perf_counter() - started:.0f}"]
    header = ["kills", "acknowledged", "lost or changed", "writers' errors", "SQLite's check", "s"]
    publish("kills", header, [row])
    if lost or errors or integrity != "ok":
        raise SystemExit("The study has not kept its promise.")


if __name__ == "__main__":
    main()
