"""Whether a row says what the study already holds."""

from typing import Any

from asktell_mads import Evaluation
from asktell_mads.record.trial import readings_of

from .rows import Reading
from .settings import is_shortened


def digest_of(result: Reading | Evaluation) -> str:
    """Equal for a row and the result that it has made."""
    if isinstance(result, Reading):
        outputs, failed = result.outputs, result.verdict is not None
    else:
        outputs, failed = outputs_of(result), result.failed
    return digest(result.params) + ("failed" if failed else digest(dict(sorted(outputs.items()))))


def digest(values: dict[str, Any]) -> str:
    return repr({k: f"{v + 0.0:.9g}" if isinstance(v, float) else v for k, v in values.items()})


def is_same(reading: Reading, stored: Evaluation) -> bool:
    """It also tells apart late digits, and what was noted of two failures."""
    if digest_of(reading) != digest_of(stored):
        return False
    if (verdict := reading.verdict) and not reading.row.has_foreign_id:
        if verdict.declined != stored.declined:
            return False
        if verdict.reason and verdict.reason.strip() != (stored.reason or "").strip():
            return False
    known = outputs_of(stored)
    return all(
        name in known and (known[name] == value or is_shortened(known[name], value))
        for name, value in reading.outputs.items()
    )


def with_recorded(reading: Reading, stored: Evaluation) -> Reading:
    """An empty cell does not erase a recorded output. A dash does."""
    kept = {
        n: v for n, v in stored.recorded.items() if v is not None and n not in reading.row.cells
    }
    return reading._replace(outputs=reading.outputs | kept)


def outputs_of(result: Evaluation) -> dict[str, float]:
    return {name: value for name, value in readings_of(result).items() if value is not None}
