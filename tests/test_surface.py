"""What is promised for good: the public names, commands and routes."""

import enum
import importlib
import inspect
from typing import Protocol

import attrs
from asktell_mads.adapters.cli.main import build_parser
from asktell_mads.adapters.lab.web import create_app
from helpers import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
MODULES = ["", ".presets", ".directions", ".barriers", ".searches", ".testing", ".adapters"]
MADE_BY_US = {"Trial", "Evaluation", "View", "Study", "Point", "Positions"}  # never by users


def public_objects():
    for suffix in MODULES:
        module = importlib.import_module(f"asktell_mads{suffix}")
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("asktell_mads")]
    declared = inspect.get_annotations(cls) if Protocol in cls.__bases__ else {}
    names = {*declared, *(name for base in ours for name in vars(base))}
    return {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}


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
        yield from (f"{method} {rule.rule}" for method in ("GET", "POST") if method in rule.methods)


def test_the_public_surface_is_as_pinned(bench):
    """Lines may be added to the file, and keyword options to a line. Nothing may go."""
    assert list(surface(bench)) == (FIXTURES / "surface.txt").read_text("utf-8").splitlines()


def test_every_public_name_has_a_docstring():
    for name, thing in public_objects():
        assert thing.__doc__, name
        for member, value in members(thing).items() if inspect.isclass(thing) else ():
            if inspect.isroutine(value) or isinstance(value, property):
                assert inspect.getdoc(value), f"{name}.{member}"
