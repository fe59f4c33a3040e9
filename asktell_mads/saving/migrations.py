"""Facts of an earlier format, in the present one.

Only the setup of format 1 needs a change. The record has gained keys and events, all optional.
"""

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
