"""Save a run while a trial is out, and go on from the file."""

import json
import tempfile
from pathlib import Path

from asktell_mads import Optimizer, Problem


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def finish(optimizer):
    for trial in optimizer.pending:  # what was out when the state was saved
        optimizer.tell(trial, rosenbrock(trial.x))
    while trial := optimizer.ask():
        optimizer.tell(trial, rosenbrock(trial.x))
    return optimizer.history


optimizer = Optimizer(Problem.box([-1.2, 1.0]), budget=200)
for _ in range(50):
    trial = optimizer.ask()
    optimizer.tell(trial, rosenbrock(trial.x))
optimizer.ask()

with tempfile.TemporaryDirectory() as folder:
    file = Path(folder, "state.json")
    file.write_text(json.dumps(optimizer.to_dict()))
    resumed = Optimizer.from_dict(json.loads(file.read_text()))

print("same as the unbroken run:", finish(resumed) == finish(optimizer))
print(resumed.best)
