"""One run as `tell`, `correct` and `add` are given it: NAME=VALUE, and files for a fit."""

from argparse import Namespace

from asktell_mads import InputError, Problem
from asktell_mads.arrays import Floats
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.problem.residuals import read_fitted

from ..files import series, values
from ..files.text import read_bytes
from ..lab.reading.rows import FAILED, NOTE, REASON
from ..programs.fitting import Residuals, residuals_reader
from ..study.study import Study, store_of
from .resuming import require_the_same_data


def typed_run(args: Namespace, study: Study) -> tuple[dict[str, str], Floats | None]:
    """The texts by name, and any residuals. Those have their sum of squares among the texts."""
    problem, texts = study.problem, _texts(args, study.problem)
    if (path := args.simulated or args.residuals) is None:
        return texts, None
    if not problem.residuals:
        raise InputError("this study has no residuals: give NAME=VALUE for each output")
    if texts.keys() & {FAILED, problem.objective} or (args.simulated and args.residuals):
        raise InputError(
            f"give only one of --residuals, --simulated, --failed and {problem.objective}"
        )
    reader = _against_the_data(study) if args.simulated else Residuals(problem.residuals, None)
    content = read_bytes(path, series.MOST_MEGABYTES)
    try:
        residuals = reader.read(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    total, _, failure = read_fitted(problem, residuals)
    if failure:
        return texts | {FAILED: "yes", REASON: failure}, None
    return texts | {problem.objective: f"{total:.17e}"}, residuals


def _texts(args: Namespace, problem: Problem) -> dict[str, str]:
    """The text after each NAME=, by the name of a variable or an output, and the options' too."""
    texts, names = {}, [*output_names(problem), *(v.name for v in problem.variables)]
    for name, text in (values.name_and_text(word, names, "name") for word in args.values):
        if name in texts:
            raise InputError(f"{name} is given twice")
        if not text.strip() and name in required_outputs(problem):  # as from a job that crashed
            raise InputError(f"{name} must be a number, not {text!r}")
        texts[name] = text.strip()
    texts |= {} if args.failed is None else {FAILED: "yes", REASON: args.failed}
    return texts | ({} if args.note is None else {NOTE: args.note})


def _against_the_data(study: Study) -> Residuals:
    blackbox = store_of(study).setting("blackbox") or {}
    if "data" not in blackbox:
        raise InputError("--simulated needs data, in the problem's [blackbox]: give --residuals")
    folder = store_of(study).path.parent / blackbox["folder"]
    require_the_same_data(study, blackbox, folder)
    columns = blackbox.get("column"), blackbox.get("error_column")
    reader = residuals_reader(study.problem, folder, blackbox["data"], *columns)
    assert reader is not None
    return reader
