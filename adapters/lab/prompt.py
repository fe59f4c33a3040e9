"""The bench prompt: one run at a time, in a terminal."""

from collections.abc import Mapping

from asktell_mads import InputError, Trial
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names, required_outputs

from ..files import values
from ..study.study import Study, store_of
from .keeping import typed
from .keeping.doubts import Doubter
from .keeping.facts import as_typed, is_whole, readings_in
from .keeping.notebook import Notebook
from .keeping.receipt import Kind
from .reading.rows import FAILED, NOTE, Facts
from .showing.run_sheets import instructions

_HELP = """Enter each reading, or:
  failed [WHY]   the run gave no result     later   leave it pending, and see the next
  NAME=VALUE     a setting was different    undo    take back the last entry
  note TEXT      keep a remark with it      quit    leave; all that you have typed is saved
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
        remark = typed.take_back(study, last.id)
        print(f"  Took back the result of run {last.id}. {remark or ''}")
        return next(trial for trial in study.pending if trial.id == last.id)


class _Run:
    """Each entry is stored at once. Only those that would finish the run wait for the rest."""

    def __init__(self, study: Study, trial: Trial) -> None:
        self._study, self._trial, self._problem = study, trial, study.problem
        with store_of(study).transaction(write=False):
            book = Notebook.of(store_of(study))
            self._facts, self._settings = book.facts(trial.id), instructions(book, trial)
        self._answered = list(readings_in(self._problem, self._facts))
        self._unsaved: dict[str, str] = {}

    def converse(self) -> str:
        """Returns "saved", "later", "undo" or "quit"."""
        self._introduce()
        try:
            while name := self._next_output():
                unit = values.units(self._problem)[name]
                text = input(f"{name} ({unit}): " if unit else f"{name}: ").strip()
                if text.lower() == "undo" and self._answered:
                    self._enter(self._answered.pop(), "")
                elif text.lower() in ("later", "undo", "quit", "q", "exit"):
                    return text.lower() if text.lower() in ("later", "undo") else "quit"
                else:
                    self._take(name, text)
        finally:
            if self._unsaved:
                lines = typed.tell(self._study, self._trial.id, self._unsaved).lines
                print("  Saved.", *(n for n in lines if n.is_notable and n.kind is not Kind.KNOWN))
        is_pending = any(trial.id == self._trial.id for trial in self._study.pending)
        return "later" if is_pending else "saved"

    def _introduce(self) -> None:
        print(f"\nRun {self._trial.id}" + " (on the cheap stand-in)" * self._trial.surrogate)
        for name, value in self._settings.items():
            print(f"  {values.with_units(self._problem, {name: value})}")
        for name in (name for name in (*self._answered, NOTE) if self._facts[name]):
            print(f"  {name.strip()}: {as_typed(self._problem, self._facts, name)}")

    def _next_output(self) -> str | None:
        names = () if self._facts.get(FAILED) else output_names(self._problem)
        return next((name for name in names if name not in self._answered), None)

    def _take(self, name: str, text: str) -> None:
        word, _, rest = text.partition(" ")
        try:
            if word.lower().rstrip(":") == "note":
                self._enter(NOTE, rest.strip())
            elif "=" in text and text[0] not in "<>":
                self._enter_settings(text)
            elif not text and name in required_outputs(self._problem):
                raise InputError(f'{name} needs a number, or "failed", or "-" for no reading yet')
            else:
                self._enter(name, text)
                self._answered.append(name)
        except InputError as error:
            print(f"  {error}. Try again.")

    def _enter_settings(self, line: str) -> None:
        """Another branch needs its own variables too, so one line may have several."""
        names = [variable.name for variable in self._problem.variables]
        parts = line.split(";") if all("=" in part for part in line.split(";")) else [line]
        pairs = (values.name_and_text(part.strip(), names, "setting") for part in parts)
        (name, text), *more = ((name, text.strip()) for name, text in pairs)
        self._enter(name, text, dict(more))

    def _enter(self, name: str, text: str, more: Mapping[str, str] = {}) -> None:
        facts: Facts = self._facts | typed.news_in(self._problem, {name: text, **more})
        with store_of(self._study).transaction(write=False) as optimizer:
            doubts = Doubter(optimizer).about(self._facts, facts)
        # A mixture misses its total until all its parts are entered.
        for doubt in (doubt for doubt in doubts if doubt.text.startswith(f"{name} = ")):
            if input(f"  {doubt.text}. Keep it? (y/n) ").strip().lower() not in ("y", "yes"):
                raise InputError("It was not kept")
        self._facts, self._unsaved = facts, self._unsaved | {name: text, **more}
        if not (facts.get(FAILED) or is_whole(self._problem, facts)):
            typed.tell(self._study, self._trial.id, self._unsaved)
            self._unsaved = {}
