"""A parameter file as the problem file that it stands for."""

import math
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import attrs

from asktell_mads import Constraint, InputError, Integer, Objective, Optimizer, Problem
from asktell_mads.problem.errors import unknown, whole
from asktell_mads.problem.problem import MOST_OBJECTIVES, MOST_VARIABLES

from ..files.problem_file import MOST_MEGABYTES, Earlier, ProblemFile, check
from ..files.text import decode, read_bytes
from .cache import Cache, is_cache, read_cache
from .commands import command_of, installed_but_unmarked
from .keywords import STOPPING
from .statements import BRACKETS, Statement, Statements, file_name, number
from .variables import sizes, variables_and_starts
from .vectors import real, starting_points

Value = TypeVar("Value")
TOLERANCE = 1e-13  # within which NOMAD takes two numbers for equal
_MOST_OUTPUTS = 2000
_TELLTALE = re.compile(r"^\s*(dimension|bb_exe|bb_output_type|x0)\s+[^\s=]", re.I | re.M)
_LETTERS = {"OBJ": "f", "CNT_EVAL": "counts"}  # that the names of outputs begin with
_LETTERS |= dict.fromkeys(["PB", "CSTR", "EB", "EQPB", "PEB", "F"], "c")
_LETTERS |= dict.fromkeys(
    ["NOTHING", "EXTRA_O", "-", "STAT_AVG", "STAT_SUM", "BBO_UNDEFINED"], "extra"
)


def is_parameter_file(path: Path) -> bool:
    if path.suffix.lower() == ".toml" or not os.path.isfile(path):
        return False
    with suppress(OSError, InputError), path.open("rb") as file:
        start = file.read(MOST_MEGABYTES * 2**20)
        return not start.startswith(b"SQLite") and bool(_TELLTALE.search(decode(start)[0]))
    return False


def read_parameter_file(path: Path) -> ProblemFile:
    data, notes = read_bytes(path, MOST_MEGABYTES), list[str]()
    try:
        statements = Statements(decode(data)[0])
        file = _Reader(statements, path.absolute().parent, notes).problem_file()
        check(file)
        written = (
            path.parent / name
            for key in ("history_file", "solution_file")
            for name in (file.blackbox or {}).get(key) or ()
        )
        if path in written:
            raise InputError("it names itself as its history or solution file")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if statements.not_used:
        notes.append(f"not used, since they tune NOMAD itself: {', '.join(statements.not_used)}")
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return file


class _Reader:
    def __init__(self, statements: Statements, folder: Path, notes: list[str]) -> None:
        self._statements, self._folder, self._notes = statements, folder, notes
        self._kinds: dict[str, str] = self._required("BB_OUTPUT_TYPE", _named_outputs)

    def problem_file(self) -> ProblemFile:
        n = self._required("DIMENSION", _dimension)
        cache, points = self._cache_and_points(n)
        variables, starts = variables_and_starts(self._statements, n, self._folder, points)
        objectives = [Objective(name) for name in self._named("f")]
        options = self._options(objectives)
        blackbox = self._blackbox(options.get("seed", 0))
        problem = Problem(
            variables,
            [_constraint(name, self._kinds[name]) for name in self._named("c")],
            objectives=objectives,
            recorded=self._named("counts") + self._named("extra"),
            surrogate=blackbox is not None and "surrogate" in blackbox,
        )
        earlier = [result for result in cache.results if _suits(problem, result[0])]
        if left_out := len(cache.results) - len(earlier):
            self._notes.append(
                f"{left_out} cached points do not suit BB_INPUT_TYPE, and are left out"
            )
        if earlier and not starts:
            problem = _started_at_the_best(problem, earlier)
        options |= sizes(self._statements, problem, self._folder, self._notes)
        options |= {"starts": starts} if len(starts) > 1 else {}
        dropped = [keyword for keyword in STOPPING if keyword in self._statements.not_used]
        if dropped and "budget" not in options:
            self._notes.append(f"{dropped[0]} will not end this run: give MAX_BB_EVAL to limit it")
        return ProblemFile(problem, options, blackbox, self._folder, earlier=earlier)

    def _cache_and_points(self, n: int) -> tuple[Cache, list[list[float | None]]]:
        """The results of all the cache files, and the starting points."""
        every, plain, read = Cache([], []), [], set()
        required = self._named("f") + self._named("c")
        for statement in (*self._statements.all("X0"), *self._statements.all("CACHE_FILE")):
            path, is_start = (
                self._folder / file_name("".join(statement.words)),
                statement.keyword == "X0",
            )
            if is_start and not (os.path.isfile(path) and is_cache(path)):
                plain.append(statement)
            elif os.path.isfile(path) and path not in read:
                read.add(path)
                try:
                    with statement.blamed():
                        cache = read_cache(path, n, self._kinds, required)
                except InputError as error:
                    if is_start:
                        raise
                    self._notes.append(f"no earlier results are taken in: {error}")
                    continue
                every.results.extend(cache.results)
                every.unevaluated.extend(cache.unevaluated * is_start)
        points = starting_points(plain, n, len(self._kinds), self._folder, self._notes)
        return every, points + [[*x] for x in every.unevaluated]

    def _options(self, objectives: list[Objective]) -> dict[str, Any]:
        overall = self._read("MULTI_OVERALL_BB_EVAL", lambda s: s.limit(0))
        budgets = "MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL"
        limits = [self._read(keyword, lambda s: s.limit(0)) for keyword in budgets]
        target = self._read("F_TARGET", lambda s: _target(s, objectives))
        if self._read("STOP_IF_FEASIBLE", Statement.is_on):  # any value will do
            target = {o.name: sys.float_info.max for o in objectives}
        options = {
            "budget": overall
            or min((limit for limit in limits if limit is not None), default=None),
            "seed": self._read("SEED", _seed),
            "target": target["f"] if target and len(objectives) == 1 else target or None,
        }
        return {name: value for name, value in options.items() if value is not None}

    def _blackbox(self, seed: int) -> dict[str, Any] | None:
        def command(statement: Statement) -> list[str]:
            words = statement.words
            is_pair = (
                statement.keyword == "SGTE_EXE" and len(words) == 2
            )  # the true one comes first
            arguments = command_of(words[is_pair:], len(self._kinds), self._folder)
            if name := installed_but_unmarked(arguments[0], self._folder):
                self._notes.append(
                    f"there is no {name} in its folder; for the installed one, write ${name}"
                )
            return arguments

        def file_names(statement: Statement) -> list[str]:
            name = file_name(statement.word())
            stem, suffix = os.path.splitext(name)
            seeded = self._read("ADD_SEED_TO_FILE_NAMES", Statement.is_on) is not False
            with_seed = f"{stem}.{seed}{suffix}"
            if Path(name) in inputs:
                self._notes.append(f"{name} holds X0, so {statement.keyword} is {with_seed}")
                return [with_seed]
            return [name, with_seed] if seeded else [name]

        sources = *self._statements.all("X0"), *self._statements.all("CACHE_FILE")
        inputs = {Path(file_name(word)) for source in sources for word in source.words}
        redirected = self._read("BB_REDIRECTION", Statement.is_on) is not False
        blackbox = {
            "command": self._read("BB_EXE", command),
            "surrogate": self._read("SURROGATE_EXE", command),
            "outputs": list(self._kinds),
            "in_folder": True,
            "ignore_rest": True,
            "tmp_dir": self._read("TMP_DIR", lambda s: file_name(s.word())),
            "output_file": None if redirected else "{file}.output",
            "counts": next(iter(self._named("counts")), None),
            "workers": self._read(
                "NB_THREADS_PARALLEL_EVAL", lambda s: s.limit(1) or os.cpu_count()
            ),
            "time_limit": self._read("MAX_TIME", lambda s: s.limit(1)),
            "history_file": self._read("HISTORY_FILE", file_names),
            "solution_file": self._read("SOLUTION_FILE", file_names),
        }
        if blackbox["surrogate"] and len(self._named("f")) > 1:
            self._notes.append("SURROGATE_EXE is not used, since there are several objectives")
            del blackbox["surrogate"]
        given = {name: value for name, value in blackbox.items() if value is not None}
        if "command" not in given:
            self._notes.append("there is no BB_EXE, so the study is for ask and tell")
        return given if "command" in given else None

    def _named(self, letters: str) -> list[str]:
        return [name for name, kind in self._kinds.items() if _LETTERS[kind] == letters]

    def _read(self, keyword: str, read: Callable[[Statement], Value]) -> Value | None:
        if (statement := self._statements.one(keyword)) is None:
            return None
        with statement.blamed():
            return read(statement)

    def _required(self, keyword: str, read: Callable[[Statement], Value]) -> Value:
        if (value := self._read(keyword, read)) is None:
            raise InputError(f"there is no {keyword}")
        return value


def _dimension(statement: Statement) -> int:
    if (n := whole(number(statement.word()), "its value", 1)) > MOST_VARIABLES:
        raise InputError(f"{n} variables are more than the limit of {MOST_VARIABLES}")
    return n


def _named_outputs(statement: Statement) -> dict[str, str]:
    """The kind of each, in the order in which they are printed: f or f0, f1, ...; c0, c1, ..."""
    kinds = [word.upper() for word in statement.words if word not in BRACKETS]
    for stranger in (kind for kind in kinds if kind not in _LETTERS):
        raise unknown("type", stranger[:40], _LETTERS)
    totals, so_far, named = Counter(_LETTERS[kind] for kind in kinds), Counter[str](), {}
    if (
        not 1 <= totals["f"] <= MOST_OBJECTIVES
        or totals["counts"] > 1
        or len(kinds) > _MOST_OUTPUTS
    ):
        raise InputError(
            f"it needs 1 to {MOST_OBJECTIVES} of OBJ, and may have one CNT_EVAL and "
            f"{_MOST_OUTPUTS} outputs in all"
        )
    for kind in kinds:
        letters = _LETTERS[kind]
        is_single = letters in ("f", "counts") and totals[letters] == 1
        named[letters if is_single else f"{letters}{so_far[letters]}"] = kind
        so_far[letters] += 1
    return named


def _constraint(name: str, kind: str) -> Constraint:
    if kind == "EQPB":
        return Constraint(name, lower=0, upper=0)
    return Constraint(name, upper=0, tolerance=TOLERANCE, hard=kind == "EB")


def _suits(problem: Problem, x: list[float]) -> bool:
    pairs = zip(problem.variables, x, strict=True)
    return all(
        math.isfinite(value) and (value.is_integer() or not isinstance(variable, Integer))
        for variable, value in pairs
    )


def _started_at_the_best(problem: Problem, earlier: Earlier) -> Problem:
    """As NOMAD starts. If that is no setting of this problem, the start stays in the middle."""
    optimizer = Optimizer(problem, strategy="coordinate_search")
    for x, outputs in earlier:
        optimizer.add(x, outputs or None)
    with suppress(InputError):
        if best := optimizer.best:
            variables = [attrs.evolve(v, start=best.params[v.name]) for v in problem.variables]
            return attrs.evolve(problem, variables=variables)
    return problem


def _target(statement: Statement, objectives: list[Objective]) -> dict[str, float]:
    values = [real(word) for word in statement.words if word not in BRACKETS]
    if len(values) != len(objectives):
        raise InputError(f"it needs one value for each objective: {len(objectives)}")
    return {o.name: v for o, v in zip(objectives, values, strict=True) if v is not None}


def _seed(statement: Statement) -> int:
    if statement.word().upper() in ("DIFF", "NONE") or (seed := statement.limit(0)) is None:
        return os.getpid()
    return seed
