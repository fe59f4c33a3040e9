"""Posts from programs, which number a run's fields like the columns of a sheet."""

from flask import request

from asktell_mads import InputError
from asktell_mads.problem.errors import whole

from ...files.values import number, units
from ...study.study import Study, store_of
from ..keeping import typed
from ..keeping.receipt import Receipt
from ..reading.rows import FAILED, NOTE


def numbered_texts(study: Study, prefix: str = "") -> dict[str, str]:
    names = [*units(study.problem), NOTE, FAILED]
    texts = {name: request.form.get(f"{prefix}{k}", "").strip() for k, name in enumerate(names)}
    return {name: text for name, text in texts.items() if text}


def tell_all(study: Study) -> Receipt:
    """All runs, or none. If `careful` and not `sure`, a setting out of bounds is refused."""
    every = Receipt()
    with store_of(study).transaction():
        for id in request.form.getlist("run"):
            if texts := numbered_texts(study, f"{id}-"):
                receipt = typed.tell(study, whole(number(id, "the id", "."), "the id"), texts)
                every.lines += receipt.lines
                every.remarks += receipt.remarks
                every.has_strays |= receipt.has_strays
        every.pending = len(study.pending)
        if every.has_strays and "careful" in request.form and "sure" not in request.form:
            raise InputError("\n".join(["Nothing was stored. Is this right?", *every.remarks]))
    return every
