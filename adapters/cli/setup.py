"""The commands that read problem files: `init`, `convert` and `run`."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import Constraint, InputError, Problem
from asktell_mads.problem.errors import whole

from ..extras import needs
from ..files.problem_file import ProblemFile, programs, read_problem_file
from ..files.problem_writer import write_problem_file
from ..files.values import seconds
from ..nomad.parameter_file import is_parameter_file, read_parameter_file
from ..running import driver
from ..running.result_files import kept_up_to_date
from ..running.slurm import SlurmExecutor
from ..study.setting_up import create, stored_blackbox
from ..study.study import Study, store_of
from ..study.transfer import bring_in
from .summary import describe


def init(args: Namespace) -> None:
    file = _read(args.problem)
    optimizer = file.optimizer()
    if args.old is not None:
        with Study.open(args.old) as old:
            bring_in(old, optimizer)
    create(args.study, file, optimizer).close()
    brought = f", with {len(optimizer.history)} results from {args.old}" if args.old else ""
    print(f"Created {args.study}{brought}.")


def convert(args: Namespace) -> None:
    path = args.problem or args.parameters.with_suffix(".toml")
    write_problem_file(read_parameter_file(args.parameters), path)
    print(f"Wrote {path}.")


def _read(path: Path) -> ProblemFile:
    return read_parameter_file(path) if is_parameter_file(path) else read_problem_file(path)


def run(args: Namespace) -> None:
    if sum([args.slurm is not None, args.mpi, args.dask is not None]) > 1:
        raise InputError("choose one of --slurm, --mpi and --dask")
    if args.workers is not None:
        whole(args.workers, "--workers", 1)
    limit = None if args.time_limit is None else seconds(args.time_limit, "--time-limit")
    with _executor(args) as (executor, coordinates):
        if not coordinates:
            return
        with _study_to_run(args) as study:
            with store_of(study).transaction():
                if args.budget is not None:
                    study.budget = args.budget
                if args.patience is not None:
                    study.patience = args.patience
                blackbox = _blackbox_of(study)
            limit = blackbox.get("time_limit") if limit is None else limit
            folder = store_of(study).path.parent / blackbox["folder"]
            program, cheap = programs(study.problem, blackbox, folder)
            with kept_up_to_date(study, blackbox, folder):
                driver.run(
                    study,
                    program,
                    surrogate=cheap,
                    executor=executor,
                    workers=args.workers or (None if args.mpi else blackbox.get("workers", 1)),
                    argument="trial",
                    time_limit=limit,
                )
            print(describe(study))
            if limit and not (study.done or study.pending):
                print("The time limit has passed. Run it again to go on.")


def _blackbox_of(study: Study) -> dict[str, Any]:
    blackbox: dict[str, Any] | None = store_of(study).setting("blackbox")
    if blackbox is None:
        raise InputError(
            f"{store_of(study).path.name} has no [blackbox]; see --blackbox, or use ask and tell"
        )
    return blackbox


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
    from_file = args.study.suffix.lower() == ".toml" or is_parameter_file(args.study)
    source, path = (
        (args.study, args.study.with_suffix(".study")) if from_file else (args.blackbox, args.study)
    )
    if source is None:
        return Study.open(path)
    file = _read(source)
    if file.blackbox is None:
        raise InputError(f"{source} has no [blackbox] to run; use init, and then ask and tell")
    if from_file and not path.exists():
        return create(path, file)
    study = Study.open(path)
    if study.problem not in (file.problem, _with_exact_equalities(file.problem)):
        raise InputError(
            f"{source} is no longer the problem in {path}. To go on with its results: "
            f"asktell-mads init NEW.study {source} --from {path}"
        )
    with store_of(study).transaction():
        store_of(study).put("blackbox", stored_blackbox(file, path))
        setup = store_of(study).setting("setup")
        for name, value in file.options.items():
            kept = name in ("seed", "strategy", "target", "min_size")
            if kept and value != setup["preset" if name == "strategy" else name]:
                warnings.warn(
                    f"{path} keeps the {name} that it began with; see init --from", stacklevel=2
                )
        if from_file and study.budget is not None:
            study.budget = max(study.budget, file.options.get("budget", 0))
        if from_file and "patience" in file.options:
            study.patience = max(study.patience or 0, file.options["patience"])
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
        resources = _slurm_resources(args.slurm)
        with SlurmExecutor(**{"folder": args.study.with_suffix(".jobs")} | resources) as slurm:
            yield slurm, True
    else:
        yield None, True


def _slurm_resources(pairs: list[str]) -> dict[str, Any]:
    """A name that takes a list may come again. `additional_parameters` takes NAME=VALUE itself."""

    def split(pair: str) -> tuple[str, Any]:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--slurm takes NAME=VALUE, not {pair!r}")
        truth = {"true": True, "false": False}.get(text.lower())
        return name, int(text) if text.isdecimal() else text if truth is None else truth

    resources: dict[str, Any] = {}
    for given, value in map(split, pairs):
        if (name := given.replace("-", "_")) == "additional_parameters":
            resources[name] = resources.get(name, {}) | dict([split(str(value))])
        elif name in ("setup", "teardown", "srun_args"):
            resources[name] = [*resources.get(name, []), str(value)]
        else:
            resources[name] = value
    return resources
