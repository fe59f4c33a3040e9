"""The commands that read problem files: `init` and `run`."""

import os
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import Choice, Constraint, Evaluation, InputError, Optimizer, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.errors import whole
from asktell_mads.problem.reading import read_setting
from asktell_mads.record.trial import Released

from ..extras import needs
from ..files.problem_file import ProblemFile, programs, read_problem_file
from ..running import driver
from ..running.slurm import SlurmExecutor
from ..study.store import create_file
from ..study.study import Study, store_of
from .summary import describe


def init(args: Namespace) -> None:
    file = read_problem_file(args.problem)
    optimizer = Optimizer(file.problem, **file.options)
    if args.old is not None:
        with Study.open(args.old) as old:
            _bring_in(old, optimizer)
    _create(optimizer, args.study, file).close()
    brought = f", with {len(optimizer.history)} results from {args.old}" if args.old else ""
    print(f"Created {args.study}{brought}.")


def run(args: Namespace) -> None:
    if sum([args.slurm is not None, args.mpi, args.dask is not None]) > 1:
        raise InputError("choose one of --slurm, --mpi and --dask")
    if args.workers is not None:
        whole(args.workers, "--workers", 1)
    with _executor(args) as (executor, coordinates):
        if not coordinates:
            return
        with _study_to_run(args) as study:
            with store_of(study).transaction():
                if args.budget is not None:
                    study.budget = args.budget
                blackbox = _blackbox_of(study)
            folder = store_of(study).path.parent / blackbox["folder"]
            program, cheap = programs(study.problem, blackbox, folder)
            driver.run(
                study,
                program,
                surrogate=cheap,
                executor=executor,
                workers=args.workers,
                argument="trial",
            )
            print(describe(study))


def _blackbox_of(study: Study) -> dict[str, Any]:
    blackbox: dict[str, Any] | None = store_of(study).database.get("blackbox")
    if blackbox is None:
        raise InputError(
            f"{store_of(study).path.name} has no [blackbox]; see --blackbox, or use ask and tell"
        )
    return blackbox


def _create(optimizer: Optimizer, path: Path, file: ProblemFile) -> Study:
    create_file(path, optimizer, {"blackbox": _stored_blackbox(file, path)})
    return Study.open(path)


def _stored_blackbox(file: ProblemFile, study: Path) -> dict[str, Any] | None:
    folder = str(file.folder.resolve())
    with suppress(ValueError):  # on another drive
        folder = os.path.relpath(folder, study.absolute().parent.resolve())  # so both can be moved
    return file.blackbox and file.blackbox | {"folder": Path(folder).as_posix()}


def _with_exact_equalities(problem: Problem) -> Problem:
    """As a study has it that was made before equalities had a default tolerance."""
    constraints = [
        attrs.evolve(c, tolerance=0) if c.lower == c.upper and _has_default_tolerance(c) else c
        for c in problem.constraints
    ]
    return attrs.evolve(problem, constraints=constraints)


def _has_default_tolerance(limit: Constraint) -> bool:
    return limit.tolerance == Constraint(limit.name, lower=limit.lower, upper=limit.upper).tolerance


def _study_to_run(args: Namespace) -> Study:
    from_file = args.study.suffix.lower() == ".toml"
    source, path = (
        (args.study, args.study.with_suffix(".study")) if from_file else (args.blackbox, args.study)
    )
    if source is None:
        return Study.open(path)
    file = read_problem_file(source)
    if file.blackbox is None:
        raise InputError(f"{source} has no [blackbox] to run; use init, and then ask and tell")
    if from_file and not path.exists():
        return _create(Optimizer(file.problem, **file.options), path, file)
    study = Study.open(path)
    if study.problem not in (file.problem, _with_exact_equalities(file.problem)):
        raise InputError(
            f"{source} is no longer the problem in {path}. To go on with its results: "
            f"asktell-mads init NEW.study {source} --from {path}"
        )
    with store_of(study).transaction():
        store_of(study).database.put("blackbox", _stored_blackbox(file, path))
        setup = store_of(study).database.get("setup")
        for name, value in file.options.items():
            if name != "budget" and value != setup["preset" if name == "strategy" else name]:
                warnings.warn(
                    f"{path} keeps the {name} that it began with; see init --from", stacklevel=2
                )
        if from_file and study.budget is not None:
            study.budget = max(study.budget, file.options.get("budget", 0))
    return study


@contextmanager
def _executor(args: Namespace) -> Iterator[tuple[Any, bool]]:
    """The executor, and whether this process coordinates: under MPI, only the first rank does."""
    if args.mpi:
        with needs("mpi"):
            from mpi4py.futures import MPICommExecutor
        with MPICommExecutor() as ranks:
            yield ranks, ranks is not None
    elif args.dask is not None:
        with needs("dask"):
            from distributed import Client
        with Client(args.dask) as client:  # type: ignore[no-untyped-call]
            args.workers = args.workers or max(sum(client.nthreads().values()), 1)
            yield client.get_executor(pure=False), True
    elif args.slurm is not None:
        resources: dict[str, Any] = {}
        for name, equals, value in (pair.partition("=") for pair in args.slurm):
            if not equals:
                raise InputError(f"--slurm takes NAME=VALUE, not {name!r}")
            resources[name.replace("-", "_")] = int(value) if value.isdecimal() else value
        args.workers = args.workers or 1
        with SlurmExecutor(**{"folder": args.study.with_suffix(".jobs")} | resources) as slurm:
            yield slurm, True
    else:
        yield None, True


def _bring_in(old: Study, optimizer: Optimizer) -> None:
    before, after = old.problem, optimizer.problem
    _require_the_same_measurements(before, after)
    history, homeless = machine_of(optimizer).history, 0
    # Ids are kept, and none is used again, so that the old study's sheets still mean the same.
    for entry in [*old.history, *old.pending]:
        choices = (v for v in after.variables if isinstance(v, Choice))
        if not all(entry.params[v.name] in v.choices for v in choices):
            homeless += isinstance(entry, Evaluation)
        elif isinstance(entry, Evaluation):
            history.next_id = entry.id
            _add(optimizer, entry)
        else:
            x = read_setting(after, entry.params, "a trial").tobytes()
            history.extend([attrs.evolve(entry, problem=after, x=x), Released(entry.id)])
    history.next_id = 1 + max((entry.id for entry in history.record), default=-1)
    if homeless:
        warnings.warn(
            f"{homeless} results use a choice that is gone, and stay in the old study only",
            stacklevel=2,
        )


def _require_the_same_measurements(before: Problem, after: Problem) -> None:
    old, new = ({v.name: getattr(v, "unit", None) for v in p.variables} for p in (before, after))
    if changed := sorted(old.keys() ^ new.keys()):
        raise InputError(
            f"--from needs the same variables in both, but {changed[0]!r} is in only one"
        )
    if changed := [name for name in old if old[name] and new[name] and old[name] != new[name]]:
        raise InputError(f"--from needs the same units, but those of {changed[0]!r} differ")
    if before.objective != after.objective:
        raise InputError(
            f"--from needs the same objective, but the old one is {before.objective!r}"
        )
    if changed := sorted(
        {c.name for c in after.constraints} - {c.name for c in before.constraints}
    ):
        raise InputError(f"the old study did not measure the constraint {changed[0]!r}")


def _add(optimizer: Optimizer, evaluation: Evaluation) -> None:
    names = [] if evaluation.failed else [c.name for c in optimizer.problem.constraints]
    note = "; ".join(filter(None, [evaluation.note, evaluation.reason])) or None
    outputs = {name: evaluation.constraints[name] for name in names}
    optimizer.add(evaluation.params, evaluation.value, outputs, note=note)
