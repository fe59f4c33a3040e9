"""NIST's reference regressions, beside solvers for least squares; and the cost of a large fit."""

import argparse
import ast
import re
import tempfile
import time
import warnings
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from asktell_mads.adapters import Study

from asktell_mads import Optimizer, Problem, least_squares, minimize

from .common import in_parallel, publish, simulate

BUDGETS, TOLERANCES = np.array([5, 10, 25, 50]), np.array([1e-1, 1e-2, 1e-4])
TUNED_ON = (
    "Bennett5 Chwirut1 DanWood ENSO Gauss1 Hahn1 Lanczos3 MGH09 MGH17 Misra1a Misra1c Rat42 Thurber"
)
LEFT_OUT = "Nelson", "Lanczos1"
NAMES = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "arctan": np.arctan, "pi": np.pi}


class Regression:
    def __init__(self, path):
        lines = path.read_text().splitlines()
        table = [line.split()[2:] for line in lines if re.match(r"\s*b\d+ =", line)]
        *self.starts, self.values, self.errors = np.array(table, float).T
        self.name, head = path.stem, " ".join(lines[:60])  # the data begin on line 61
        self.least = float(head.split("Residual Sum of Squares:")[1].split()[0])
        formula = re.search(r"\sy\s+=\s(.+?)\+\s+e\s", head)[1].strip()
        self._formula = formula.replace("[", "(").replace("]", ")")
        self._y, self._x = np.loadtxt(lines[60:], unpack=True)
        nodes = ast.walk(ast.parse(self._formula, mode="eval"))
        if any(isinstance(node, ast.Attribute | ast.Lambda) for node in nodes):
            raise ValueError(f"the model of {path} is not plain arithmetic")

    def residuals(self, b):
        known = NAMES | {"x": self._x} | {f"b{k + 1}": value for k, value in enumerate(b)}
        with np.errstate(all="ignore"):
            return eval(self._formula, {"__builtins__": {}}, known) - self._y


def ours(residuals, start, budget):
    least_squares(residuals, start, budget=budget)


def eight_in_flight(residuals, start, budget, count):
    optimizer = Optimizer(Problem.box(start, residuals=count), budget=budget)
    simulate(optimizer, lambda x: [residuals(x)], 8, seed=0)


def only_the_sum(residuals, start, budget):
    minimize(lambda x: np.square(residuals(x)).sum(), start, budget=budget)


def dfo_ls(residuals, start, budget):
    import dfols

    sizes = np.abs(start)  # its region is a ball, so it is given variables of one size
    dfols.solve(lambda u: residuals(u * sizes), start / sizes, maxfun=budget, rhoend=1e-12)


def scipy_trf(residuals, start, budget):
    from scipy import optimize

    with suppress(ValueError):  # at a residual that is not finite
        tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
        optimize.least_squares(residuals, start, x_scale="jac", max_nfev=budget, **tight)


SOLVERS = {
    "asktell-mads": ours,
    "with 8 in flight": eight_in_flight,
    "told only the sum of squares": only_the_sum,
    "DFO-LS": dfo_ls,
    "SciPy": scipy_trf,
}


def score(solve, case, start):
    sums, marks = [], BUDGETS * (len(start) + 1)

    def residuals(x):
        sums.append(np.square(found := case.residuals(x)).sum())
        return found

    more = {"count": len(case.residuals(start))} if solve is eight_in_flight else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solve(residuals, start, int(marks[-1]), **more)
    best = np.array([np.nanmin(sums[:mark]) for mark in marks])
    return 100 * np.mean(best[:, None] <= case.least * (1 + TOLERANCES))


def scores(groups):
    rows = []
    for name, solve in SOLVERS.items():
        jobs = [[(case, start) for case in cases for start in case.starts] for cases in groups]
        each = [in_parallel(partial(score, solve), *zip(*some, strict=True)) for some in jobs]
        rows.append([name, *(f"{np.mean(column):.0f}" for column in each)])
    header = ["", f"{len(groups[0])} tuned on", f"{len(groups[1])} set aside"]
    publish("fits", header, rows, f"DFO-LS {version('dfo-ls')}, SciPy {version('scipy')}.")


def is_as_certified(case):
    run = least_squares(case.residuals, case.starts[1], budget=40 * (len(case.values) + 1))
    errors = np.array([*run.parameter_errors().values()])
    is_near = np.abs(run.best.x - case.values) < case.errors / 100
    return is_near.all(), (np.abs(errors / case.errors - 1) < 0.1).all()


def errors(groups):
    rows = []
    for title, cases in zip(("tuned on", "set aside"), groups, strict=True):
        passes = np.array(in_parallel(is_as_certified, cases))
        missed = [case.name for case, both in zip(cases, passes, strict=True) if not both.all()]
        counts = (f"{count} of {len(cases)}" for count in passes.sum(axis=0))
        rows.append([title, *counts, ", ".join(missed)])
    publish("fit-errors", ["", "parameters", "errors", "missed"], rows)


def cost():
    rng = np.random.default_rng(0)
    effects, answer = rng.normal(size=(10_000, 20)) / 5, rng.normal(size=20)
    data = np.sin(effects @ answer) + rng.normal(size=10_000) / 10
    problem, rows = Problem.box(np.zeros(20), -3, 3, residuals=10_000), []

    def times(optimizer, count):
        """Of an `ask` and its `tell`, which is where the next point is worked out."""
        spent = 0.0
        for _ in range(count):
            started = time.perf_counter()
            trial = optimizer.ask()
            spent += time.perf_counter() - started
            residuals = np.sin(effects @ trial.x) - data
            started = time.perf_counter()
            optimizer.tell(trial, residuals)
            spent += time.perf_counter() - started
        return f"{1e3 * spent / count:.0f}"

    with (
        tempfile.TemporaryDirectory() as folder,
        Study.create(Path(folder, "fit.study"), problem, budget=2000) as study,
    ):
        for name, run in (("in memory", Optimizer(problem, budget=2000)), ("a study", study)):
            rows.append([name, *[times(run, count) for count in (70, 60, 840, 60)][1::2]])
    publish("fit-cost", ["", "at 100 results, ms", "at 1,000 results, ms"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with NIST's .dat files")
    paths = sorted(parser.parse_args().folder.glob("*.dat"))
    cases = [Regression(path) for path in paths if path.stem not in LEFT_OUT]
    groups = [[c for c in cases if (c.name in TUNED_ON.split()) == flag] for flag in (True, False)]
    scores(groups)
    errors(groups)
    cost()


if __name__ == "__main__":
    main()
