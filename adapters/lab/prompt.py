"""The bench prompt: one run at a time, in a terminal."""

from asktell_mads import Choice, InputError, Integer, Real, Trial
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names, required_outputs

from ..files import values
from ..files.cells import Cell
from ..study.study import Study, store_of
from .corrections import typed_row
from .header import ID, NOTE
from .keeper import Batch, store
from .settings import last_entered
from .spellings import reading, typed_setting, verdict_in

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
        self.study, self.trial, self.problem = study, trial, study.problem
        self.readings: dict[str, str] = {}  # as typed
        with store_of(study).transaction(write=False) as optimizer:
            self.at, self.note = last_entered(optimizer, trial.id)

    def converse(self) -> str:
        """Returns "saved", "later", "undo" or "quit"."""
        print(f"\nRun {self.trial.id}" + " (on the cheap stand-in)" * self.trial.surrogate)
        for name, value in self.at.items():
            print(f"  {values.with_units(self.problem, {name: value})}")
        if self.note:
            print(f"  note: {self.note}")
        names, units = output_names(self.problem), values.units(self.problem)
        while len(self.readings) < len(names):
            name = names[len(self.readings)]
            text = input(f"{name} ({units[name]}): " if units[name] else f"{name}: ").strip()
            if text.lower() == "undo" and self.readings:
                self.readings.popitem()
            elif text.lower() in ("later", "undo", "quit", "q", "exit"):
                return text.lower() if text.lower() in ("later", "undo") else "quit"
            elif verdict_in(text):
                self.readings[name] = text
                break
            else:
                self._take(name, text)
        self._save()
        return "saved"

    def _save(self) -> None:
        marked = values.with_choices_as_given(self.problem, self.at)
        settings: dict[str, Cell] = {
            name: at if type(at) is float else values.show(at) for name, at in marked.items()
        }
        cells: dict[str, Cell] = {**settings, **self.readings}
        cells |= {ID: float(self.trial.id), NOTE: self.note or ""}
        receipt = store(self.study, [Batch([typed_row("  Not saved", cells)], values.TYPED)])
        lines = (line.text for line in receipt.lines if line.is_notable)
        print("  Not saved." if receipt.incomplete else "  Saved.", *lines)

    def _take(self, name: str, text: str) -> None:
        word, _, rest = text.partition(" ")
        try:
            if word.lower().rstrip(":") == "note":
                self.note = rest.strip()
            elif "=" in text and text[0] not in "<>":
                names = [variable.name for variable in self.problem.variables]
                self._take_setting(*values.name_and_text(text, names, "setting"))
            elif reading(self.problem, name, text or "-", values.TYPED).value is not None:
                self.readings[name] = text
            elif self._may_be_left_out(name, text):
                self.readings[name] = ""
            else:
                raise InputError(f'{name} needs a number, or "failed"')
        except InputError as error:
            print(f"  {error}. Try again.")

    def _may_be_left_out(self, name: str, text: str) -> bool:
        """An objective may, if a limit then turns out to be broken."""
        if any(objective.name == name for objective in self.problem.objectives):
            return bool(text and self.problem.constraints)
        return name not in required_outputs(self.problem)

    def _take_setting(self, name: str, text: str) -> None:
        variable = next(v for v in self.problem.variables if v.name == name)
        value = typed_setting(variable, text.strip(), values.TYPED)
        if not isinstance(variable, Choice) and not _is_within(variable, value):
            shown = values.with_units(self.problem, {variable.name: value})
            question = (
                f"  {shown} is outside its range, {values.range_of(variable)}. Keep it? (y/n) "
            )
            if input(question).strip().lower() not in ("y", "yes"):
                raise InputError("It was not kept")
        self.at[variable.name] = value


def _is_within(variable: Real | Integer, value: float) -> bool:
    above = variable.lower is None or variable.lower <= value
    return above and (variable.upper is None or value <= variable.upper)
