"""The saved state: the facts, which last, and the working state, which may be rebuilt."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import facts
from .codec import MissingPartError, Reader, Writer
from .errors import InputError
from .facts import Json
from .presets import StrategyLike, _resolve
from .trial import Entry

if TYPE_CHECKING:
    from .optimizer import Optimizer

FORMAT = 1  # of the facts; a change needs a migration
WORKING_VERSION = 1  # raise it when the meaning of any engine's or part's attributes changes
DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, ArithmeticError, ImportError)


def to_dict(optimizer: "Optimizer") -> Json:
    record = [facts.write_entry(entry) for entry in optimizer._history.record]
    return {
        "format": FORMAT,
        "facts": write_setup(optimizer) | {"budget": optimizer.budget, "record": record},
        "working": write_working(optimizer),
    }


def from_dict(
    cls: type["Optimizer"], state: Mapping[str, Any], strategy: StrategyLike | None
) -> "Optimizer":
    if not isinstance(state, Mapping) or not isinstance(state.get("format"), int):
        raise InputError("state is not a saved optimizer: it has no format version")
    if state["format"] > FORMAT:
        raise InputError(
            f"state has format {state['format']}, and this release reads up to {FORMAT}: "
            "upgrade asktell-mads"
        )
    if strategy is not None:
        _resolve(strategy)  # a bad name is the caller's mistake, not damage
    try:
        saved = state["facts"]
        optimizer, same = read_setup(cls, saved, strategy, saved["budget"])
        entries = facts.read_entries(optimizer.problem, saved["record"])
        resume(optimizer, entries, state.get("working") if same else None)
    except MissingPartError:
        raise
    except DAMAGE as error:
        raise InputError(f"state is damaged: {error!r}") from error
    return optimizer


def write_setup(optimizer: "Optimizer") -> Json:
    """What never changes in a run."""
    return {
        "problem": facts.write_problem(optimizer.problem),
        "seed": optimizer._seed,
        "target": optimizer._target,
        "min_size": optimizer._context.min_size,
        "preset": optimizer._preset,
        "strategy": Writer().write(optimizer._strategy),
    }


def read_setup(
    cls: type["Optimizer"],
    setup: Mapping[str, Any],
    strategy: StrategyLike | None,
    budget: int | None,
) -> tuple["Optimizer", bool]:
    """A fresh optimizer, and whether its strategy is the one that was saved."""
    writer = Writer()
    written = None if strategy is None else writer.write(_resolve(strategy))
    try:
        saved, same = Reader(writer.foreign).read(setup["strategy"]), True
    except MissingPartError:
        if strategy is None:
            raise
        saved, same = None, False
    except DAMAGE:
        saved, same = setup["preset"] or "default", False
    # The user's parts may differ in their attributes: those come back with the working state.
    if strategy is not None and not (same and (writer.foreign or written == setup["strategy"])):
        saved, same = strategy, False
    options = {name: setup[name] for name in ("seed", "target", "min_size")}
    optimizer = cls(facts.read_problem(setup["problem"]), budget=budget, strategy=saved, **options)
    if same:
        optimizer._preset = setup["preset"]
    return optimizer, same


def write_working(optimizer: "Optimizer") -> Json:
    writer = _writer(optimizer)
    known = set(writer.foreign)
    state = writer.write([optimizer._engine, optimizer._context.rng, optimizer._prepared])
    if strangers := writer.foreign.keys() - known:
        raise InputError(
            f"a part holds {', '.join(sorted(strangers))}, which it did not hold at the start and "
            "so could not be restored: keep its state in numbers, text, arrays, lists and dicts"
        )
    return {"version": WORKING_VERSION, "strategy": _outline(optimizer), "state": state}


def resume(optimizer: "Optimizer", entries: Sequence[Entry], working: Any) -> None:
    """Bring `optimizer` up to date. If `working` is of no use, warn and rebuild it."""
    optimizer._history.extend(entries)
    optimizer._prepared = None
    try:
        if (working["version"], working["strategy"]) == (WORKING_VERSION, _outline(optimizer)):
            reader = Reader(_writer(optimizer).foreign, optimizer._context)
            state = reader.read(working["state"])
            optimizer._engine, optimizer._context.rng, optimizer._prepared = state
            return
    except DAMAGE:
        pass
    warnings.warn(
        "The algorithm's working state is from another release or strategy, so it was rebuilt "
        "from the record. All trials and results are kept.",
        stacklevel=4,
    )
    optimizer._rebuild()


def _outline(optimizer: "Optimizer") -> list[object]:
    """Enough of the strategy to notice a state that another process wrote under another one."""
    strategy = optimizer._strategy
    parts = [strategy.directions, strategy.barrier, *strategy.searches, strategy.decomposition]
    return [strategy.initial_size, *(type(part).__name__ for part in parts)]


def _writer(optimizer: "Optimizer") -> Writer:
    writer = Writer()
    writer.write(optimizer._strategy)
    return writer
