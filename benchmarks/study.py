"""The cost of a call on a study as its record grows."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from asktell_mads.adapters import Study
from asktell_mads.adapters.study.store import create_file

from asktell_mads import Optimizer, Problem

from .common import publish
from .overhead import rosenbrock


def seconds(action, *arguments, **options):
    started = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - started


def main():
    optimizer, studies = Optimizer(Problem.box([-1.2] * 5), budget=10**6), {}
    command = Path(sys.executable).with_name("asktell-mads")
    with tempfile.TemporaryDirectory() as folder:
        for size in (1000, 10_000):
            while len(optimizer.history) < size:
                trial = optimizer.ask()
                optimizer.tell(trial, rosenbrock(trial.x))
            create_file(Path(folder, str(size)), optimizer, {})
            studies[size] = Study.open(Path(folder, str(size)))
        tells, asks = [], []
        for _ in range(200):
            trials = [(study, study.ask()) for study in studies.values()]
            tells.append(
                [seconds(study.tell, trial, rosenbrock(trial.x)) for study, trial in trials]
            )
        for _ in range(15):
            lines = [[command, "ask", Path(folder, str(size))] for size in studies]
            asks.append(
                [seconds(subprocess.run, line, capture_output=True, check=True) for line in lines]
            )
        for study in studies.values():
            study.close()
    rows = [
        [name, f"{1e3 * few:.1f}", f"{1e3 * many:.1f}", f"{many / few:.2f}"]
        for name, (few, many) in (
            ("`tell` on an open study", np.median(tells, axis=0)),
            ("`asktell-mads ask`", np.median(asks, axis=0)),
        )
    ]
    publish("study", ["", "1,000 trials, ms", "10,000 trials, ms", "ratio"], rows)


if __name__ == "__main__":
    main()
