"""Facts of an earlier format, in the present one. Entries of the record have only gained keys."""

from collections.abc import Mapping
from typing import Any

from .problems import Json


def migrated_setup(data: Mapping[str, Any], format: int) -> Json:
    """A copy, since the working state's checksum is of the facts as they were saved."""
    return _setup_from_1(data) if format == 1 else dict(data)


def _setup_from_1(data: Mapping[str, Any]) -> Json:
    problem = data["problem"]
    variables = [
        {**variable, "ordered": False, "unit": None} if variable["kind"] == "choice" else variable
        for variable in problem["variables"]
    ]
    new = {"variables": variables, "objectives": [], "recorded": [], "forbidden": []}
    return {**data, "problem": {**problem, **new}, "patience": None, "starts": []}
