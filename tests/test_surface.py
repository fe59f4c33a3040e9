"""What is promised for good: the public names, commands and routes, and every stored format."""

import enum
import importlib
import inspect
import json
import shutil
import warnings
from pathlib import Path

import attrs
import pytest
from asktell_mads.adapters import Study
from asktell_mads.adapters.cli.main import build_parser
from asktell_mads.adapters.files.export import as_json
from asktell_mads.adapters.lab.web import create_app
from helpers import drive

from asktell_mads import Optimizer

FIXTURES = Path(__file__).with_name("fixtures")
MODULES = ["", ".presets", ".directions", ".barriers", ".searches", ".testing", ".adapters"]
MADE_BY_US = {"Trial", "Evaluation", "View", "Study"}  # users do not call these constructors
INTERNAL = {
    "View.context",
    "View.anchor",
    "View.free",
    "View.last_move",
    "View.on_mesh",
    "View.restarts",
    "View.spare",
}


def public_objects():
    for suffix in MODULES:
        module = importlib.import_module(f"asktell_mads{suffix}")
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("asktell_mads")]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    return {name: getattr(cls, name) for name in names if f"{cls.__name__}.{name}" not in INTERNAL}


def signature(function):
    def plain(parameter):
        simple = parameter.default is parameter.empty or not (
            attrs.has(type(parameter.default)) or parameter.default is attrs.NOTHING
        )
        return parameter.replace(
            annotation=parameter.empty, default=parameter.default if simple else ...
        )

    return str(
        inspect.Signature([plain(p) for p in inspect.signature(function).parameters.values()])
    )


def surface(study):
    for name, thing in public_objects():
        ours = (
            inspect.isclass(thing)
            and "__init__" in vars(thing)
            and not issubclass(thing, enum.Enum)
        )
        callable_by_users = inspect.isfunction(thing) or (ours and thing.__name__ not in MADE_BY_US)
        yield name + (signature(thing) if callable_by_users else "")
        for member, value in members(thing).items() if inspect.isclass(thing) else ():
            yield f"{name}.{member}" + (signature(value) if inspect.isroutine(value) else "")
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        yield " ".join(
            [
                "asktell-mads",
                command,
                *((a.option_strings or [a.metavar])[-1] for a in parser._actions[1:]),
            ]
        )
    for rule in create_app(study, "127.0.0.1", None).url_map.iter_rules():
        yield f"{'POST' if 'POST' in rule.methods else 'GET'} {rule.rule}"


def test_the_public_surface_is_as_pinned(bench):
    """Lines may be added to the file, and keyword options to a line. Nothing may go."""
    assert list(surface(bench)) == (FIXTURES / "surface.txt").read_text("utf-8").splitlines()


def test_every_public_name_has_a_docstring():
    for name, thing in public_objects():
        assert thing.__doc__, name
        for member, value in members(thing).items() if inspect.isclass(thing) else ():
            if inspect.isroutine(value) or isinstance(value, property):
                assert inspect.getdoc(value), f"{name}.{member}"


@pytest.mark.parametrize("file", ["state-1.json", "study-1.study"])
def test_every_released_format_opens_whole_and_goes_on(file, tmp_path):
    copy = Path(shutil.copy(FIXTURES / file, tmp_path))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The algorithm's working state")  # it may be rebuilt
        run = (
            Study.open(copy)
            if copy.suffix == ".study"
            else Optimizer.from_dict(json.loads(copy.read_text("utf-8")))
        )
    expected = json.loads((FIXTURES / "contents-1.json").read_text("utf-8"))
    assert [as_json(evaluation) for evaluation in run.history] == expected["history"]
    assert [trial.id for trial in run.pending] == expected["pending"]
    problem = run.problem
    assert (problem.maximize, problem.unit, problem.linear[0].upper, problem.variables[1].log) == (
        True,
        "%",
        12,
        True,
    )
    assert (problem.variables[3].choices, problem.constraints[1].hard, run.budget) == (
        ("é", 2, 0.5, True),
        True,
        30,
    )
    run.fail(run.pending[0])
    drive(run, lambda x: (x[0], [0, 0]))
    assert run.stop_reason == "budget"


def test_the_released_problem_file_format(cli):
    cli(f"init s '{FIXTURES / 'problem-1.toml'}'")
    study = Study.open("s")
    assert (study.budget, study.problem.noisy, study.problem.surrogate) == (30, True, True)
    assert study.ask().params == {"a": 2.5, "rate": 0.01, "n": 4, "kind": 2}
