"""The bench prompt: one run at a time, in a terminal."""

from typing import Any

from asktell_mads import InputError, Trial
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names, required_outputs

from ..files import values
from ..study.study import Study, store_of
from .rows import failure_in, without_unit

_HELP = """Enter each reading, or:
  failed [WHY]   the run gave no result     later   leave it pending, and see the next
  NAME=VALUE     a setting was different    undo    take back the last entry
  note TEXT      keep a remark with it      quit    leave; all that is saved stays saved
  decline [WHY]  it cannot be made; this costs no run"""


def bench(study: Study) -> None:
    print(_HELP)
    put_off: set[int] = set()
    again: Trial | None = None
    try:
        while (
            trial := again
            or next((t for t in study.pending if t.id not in put_off), None)
            or study.ask()
        ):
            again = None
            try:
                match _Run(study, trial).converse():
                    case "later":
                        put_off.add(trial.id)
                    case "undo":
                        again = _undo(study)
                    case "quit":
                        return
            except InputError as error:
                print(f"  {error}")
    except (EOFError, KeyboardInterrupt):
        print()


def _undo(study: Study) -> Trial | None:
    with store_of(study).transaction() as optimizer:
        results = reversed(machine_of(optimizer).history.results.values())
        last = next((e for e, _ in results if e.origin != "added"), None)
        if last is None:
            raise InputError("There is nothing to undo.")
        study.retract(last)
        print(f"  Took back the result of run {last.id}.")
        return next(trial for trial in study.pending if trial.id == last.id)


class _Run:
    def __init__(self, study: Study, trial: Trial) -> None:
        self.study, self.trial, self.units = study, trial, values.units(study.problem)
        self.readings: dict[str, Any] = {}
        self.at: dict[str, Any] = {}
        self.note: str | None = None

    def converse(self) -> str:
        """Returns "saved", "later", "undo" or "quit"."""
        print(f"\nRun {self.trial.id}" + " (on the cheap stand-in)" * self.trial.surrogate)
        for name, value in self.trial.params.items():
            print(f"  {values.with_units(self.study.problem, {name: value})}")
        names = output_names(self.study.problem)
        while True:
            name = names[len(self.readings)]
            text = input(
                f"{name} ({self.units[name]}): " if self.units[name] else f"{name}: "
            ).strip()
            if text.lower() == "undo" and self.readings:
                self.readings.popitem()
            elif text.lower() in ("later", "undo", "quit", "q", "exit"):
                return text.lower() if text.lower() in ("later", "undo") else "quit"
            elif (reason := failure_in(text)) is not None:
                self.study.fail(self.trial, reason, at=self.at, note=self.note)
                break
            elif text.lower().partition(" ")[0].rstrip(":") in ("decline", "declined"):
                self.study.decline(self.trial, text.partition(" ")[2].strip(), note=self.note)
                break
            else:
                self._take(name, text)
            if len(self.readings) == len(names):
                self.study.tell(self.trial, self.readings, at=self.at, note=self.note)
                break
        print("  Saved.")
        return "saved"

    def _take(self, name: str, text: str) -> None:
        problem = self.study.problem
        variables = {variable.name: variable for variable in problem.variables}
        objectives = [objective.name for objective in problem.objectives]
        word, _, rest = text.partition(" ")
        try:
            if word.lower().rstrip(":") == "note":
                self.note = rest.strip()
            elif "=" in text:
                given, _, value = text.partition("=")
                setting = values.name_in(given.strip(), variables, "setting")
                self.at[setting] = values.setting(
                    variables[setting],
                    without_unit(value.strip(), self.units[setting]),
                    values.TYPED,
                )
            elif text in ("", "-") and name not in required_outputs(problem):
                self.readings[name] = None
            elif text == "-" and problem.constraints and name in objectives:
                self.readings[name] = None  # allowed if a constraint turns out to be violated
            else:
                self.readings[name] = values.number(
                    without_unit(text, self.units[name]), name, values.TYPED
                )
        except InputError as error:
            print(f"  {error}. Try again.")
