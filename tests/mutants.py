"""Mutation testing of the mesh, directions, barriers, poll and iteration. It is not part of CI.

    python tests/mutants.py                   # every mutant; about half an hour
    python tests/mutants.py --only FILE       # those that an earlier run's output lists

Each mutant is one small change to the source, made in memory. Those that no test notices are
printed. The digests of recorded runs come last: they notice any change, but explain none.
"""

import argparse
import ast
import copy
import importlib.machinery
import multiprocessing
import os
import resource
import signal
from collections import Counter
from pathlib import Path

import hypothesis.strategies  # noqa: F401  (loaded once, before the forks)
import numpy  # noqa: F401
import pytest

ROOT = Path(__file__).parents[1]
TARGETS = [
    "geometry/mesh.py",
    "directions/*.py",
    "barriers/*.py",
    "engines/poll.py",
    "engines/mads.py",
    "engines/lane.py",
]
STAGES = {
    "tests": [
        "engines/test_iteration.py",
        "engines/test_poll.py",
        "barriers",
        "geometry/test_mesh.py",
        "directions",
        "engines/test_surrogate.py",
        "engines/test_thesis.py",
        "searches/test_searches.py",
        "testing/test_checks.py",
    ],
    "recorded runs": ["test_recorded_runs.py"],
}
SECONDS = 4  # for one test
SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
NAMES |= {"SUCCESS": "PARTIAL", "PARTIAL": "FAILURE", "FAILURE": "PARTIAL"}


def variants(node):
    """The nodes that may stand in place of `node`."""

    def changed(**fields):
        return type(node)(**dict(ast.iter_fields(node)) | fields)

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in SWAPS:
            yield changed(op=SWAPS[type(op)]())
        case ast.Compare(ops=[op, *rest]):
            yield changed(ops=[SWAPS[type(op)](), *rest])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES:
            yield changed(id=NAMES[name])
        case ast.Attribute(attr=name) if name in NAMES:
            yield changed(attr=NAMES[name])
        case (
            ast.Expr(value=ast.Call())
            | ast.Assign(targets=[ast.Attribute() | ast.Subscript() | ast.Tuple()])
        ):
            yield ast.Pass()


def places(node):
    """Each (parent, field, index) in the running code: not types, nor options of attrs."""
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns", "decorator_list") or getattr(node, "arg", "") in (
            "repr",
            "init",
        ):
            continue
        for index, child in enumerate(value) if isinstance(value, list) else [(None, value)]:
            if isinstance(child, ast.AST):
                yield node, field, index, child
                yield from places(child)


def mutants():
    for path in (
        path for target in TARGETS for path in sorted(ROOT.glob(f"asktell_mads/{target}"))
    ):
        tree = ast.parse(path.read_text("utf-8"))
        for number, (*_, node) in enumerate(places(tree)):
            for variant in variants(node):
                after = ast.unparse(ast.fix_missing_locations(copy.deepcopy(variant)))
                change = f"{ast.unparse(node):.70}  ->  {after:.70}"
                yield (
                    f"{path.parent.name}/{path.name}:{node.lineno}:{node.col_offset}  {change}",
                    path,
                    number,
                )


def mutated(path, number):
    tree = ast.parse(path.read_text("utf-8"))
    parent, field, index, node = list(places(tree))[number]
    (variant,) = variants(node)
    if index is None:
        setattr(parent, field, variant)
    else:
        getattr(parent, field)[index] = variant
    return compile(ast.unparse(ast.fix_missing_locations(tree)), path, "exec")


class Clock:
    """Ends a test that a mutant has made endless, by processor time, which load does not alter."""

    def pytest_runtest_setup(self):
        signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)


def passes(tests, path=None, number=None):
    """Whether the tests pass in a process of their own, where the module is mutated."""
    if (child := os.fork()) != 0:
        return os.waitpid(child, 0)[1] == 0
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    loader = importlib.machinery.SourceFileLoader
    original = loader.get_code
    loader.get_code = lambda self, name: (
        mutated(path, number) if self.path == str(path) else original(self, name)
    )
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    options = ["-x", "--tb=no", "--assert=plain", "--noconftest", "-c", os.devnull, "-W", "error"]
    options += ["-p", "no:cacheprovider", "--rootdir", str(ROOT)]
    options += ["-k", "not endless_generator and not catch_broken"]  # slow, and for other code
    nearest_first = sorted(tests, key=lambda test: not (path and test.startswith(path.parent.name)))
    runs = (
        pytest.main([*options, str(ROOT / "tests" / test)], [Clock()]) for test in nearest_first
    )
    os._exit(any(runs))


def fate(mutant):
    name, *where = mutant
    return name, next(
        (f"killed by {s}" for s, tests in STAGES.items() if not passes(tests, *where)), "survived"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", type=Path)
    parser.add_argument("--jobs", type=int)
    args, counts = parser.parse_args(), Counter()
    assert all(map(passes, STAGES.values())), "the tests must pass on the source as it is"
    chosen = [m for m in mutants() if args.only is None or m[0] in args.only.read_text("utf-8")]
    with multiprocessing.get_context("fork").Pool(args.jobs) as pool:
        for name, verdict in pool.imap(fate, chosen):
            counts[verdict] += 1
            if verdict != "killed by tests":
                print(f"{verdict}: {name}", flush=True)
    print(dict(counts))
