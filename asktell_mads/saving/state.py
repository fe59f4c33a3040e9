"""The saved state: the facts, which last, and the working state, which may be rebuilt."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs

from ..engines.machine import Machine, Setup
from ..problem.errors import InputError
from ..record.trial import Entry
from ..strategy import Strategy
from .codec import MissingPartError, Reader, Writer
from .facts import Json, read_entries, read_problem, write_entry, write_problem
from .strategies import outline, read_strategy

FORMAT = 1  # of the facts; a change needs a migration
WORKING_VERSION = 2  # raise it when the meaning of any engine's or part's attributes changes
DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, ArithmeticError)


def write_state(machine: Machine) -> Json:
    record = [write_entry(entry) for entry in machine.history.record]
    facts = write_setup(machine.setup) | {"budget": machine.context.budget, "record": record}
    return {"format": FORMAT, "facts": facts, "working": write_working(machine)}


def read_state(state: Mapping[str, Any], strategy: Strategy | None) -> Machine:
    if not isinstance(state, Mapping) or not isinstance(state.get("format"), int):
        raise InputError("state is not a saved optimizer: it has no format version")
    if state["format"] > FORMAT:
        raise InputError(
            f"state has format {state['format']}, and this release reads up to {FORMAT}: "
            "upgrade asktell-mads"
        )
    try:
        facts = state["facts"]
        machine = Machine(read_setup(facts, strategy))
        machine.set_budget(facts["budget"])
        resume(machine, read_entries(machine.problem, facts["record"]), state.get("working"))
    except MissingPartError:
        raise
    except DAMAGE as error:
        raise InputError(f"state is damaged: {error!r}") from error
    return machine


def write_setup(setup: Setup) -> Json:
    return {
        "problem": write_problem(setup.problem),
        "seed": setup.seed,
        "target": setup.target,
        "min_size": setup.min_size,
        "preset": setup.preset,
        "strategy": Writer().write(setup.strategy),
    }


def read_setup(data: Mapping[str, Any], strategy: Strategy | None) -> Setup:
    """The saved setup, with `strategy` in place of its own if that is given."""
    preset = data["preset"]
    if strategy is None:
        strategy = read_strategy(data["strategy"])
    elif Writer().write(strategy) != data["strategy"]:
        preset = None
    problem = read_problem(data["problem"])
    return Setup(problem, strategy, preset, data["seed"], data["target"], data["min_size"])


def write_working(machine: Machine) -> Json:
    writer, strategy = _writer(machine), machine.setup.strategy
    known = set(writer.foreign)
    state = writer.write([strategy, machine.engine, machine.context.rng, machine.prepared])
    if strangers := writer.foreign.keys() - known:
        raise InputError(
            f"a part holds {', '.join(sorted(strangers))}, which it did not hold at the start and "
            "so could not be restored: keep its state in numbers, text, arrays, lists and dicts"
        )
    return {"version": WORKING_VERSION, "strategy": outline(strategy), "state": state}


def resume(machine: Machine, entries: Sequence[Entry], working: Any) -> None:
    """Bring `machine` up to date. If `working` is of no use, warn and rebuild it."""
    machine.history.extend(entries)
    machine.prepared = None
    with suppress(*DAMAGE):
        if (working["version"], working["strategy"]) == (
            WORKING_VERSION,
            outline(machine.setup.strategy),
        ):
            state = Reader(_writer(machine).foreign, machine.context).read(working["state"])
            strategy, machine.engine, machine.context.rng, machine.prepared = state
            machine.setup = attrs.evolve(machine.setup, strategy=strategy)
            return
    warnings.warn(
        "The algorithm's working state is from another release or strategy, so it was rebuilt "
        "from the record. All trials and results are kept.",
        stacklevel=4,
    )
    machine.rebuild()


def _writer(machine: Machine) -> Writer:
    """One that knows the user's classes and functions in the strategy."""
    writer = Writer()
    writer.write(machine.setup.strategy)
    return writer
