"""At most so many of these ingredients."""

from collections.abc import Mapping, Sequence

import attrs

from .errors import InputError, label, listed, positive, unknown, whole
from .variables import Choice, Variable, grid_of


@attrs.frozen
class Cardinality:
    """Of the variables with these `names`, from `lower` to `upper` are not 0 in every trial.

    One that is not 0 has a size of at least `least`: a number for all, or numbers by name. By
    default that is one step, or else 1% of its range.
    """

    names: Sequence[str]
    lower: int = 0
    upper: int | None = None
    least: float | Mapping[str, float] | None = attrs.field(default=None, kw_only=True, hash=False)

    def __attrs_post_init__(self) -> None:
        given = listed(self.names, "the names of a Cardinality")
        names = tuple(label(name, "each name of a Cardinality") for name in given)
        owner = f"the cardinality of {', '.join(names) or 'nothing'}"
        if not names or len(set(names)) < len(names):
            raise InputError(f"{owner} must name some variables, and each only once")
        lower = whole(0 if self.lower is None else self.lower, f"lower of {owner}", 0)
        upper = len(names) if self.upper is None else whole(self.upper, f"upper of {owner}", 0)
        if lower > min(upper, len(names)):
            raise InputError(f"{owner} needs {lower} of them, and allows {min(upper, len(names))}")
        least = self.least
        if isinstance(least, Mapping):
            for stranger in (name for name in least if name not in names):
                raise unknown(f"name in least of {owner}", stranger, names)
            least = {name: positive(least[name], f"least of {name!r}") for name in least}
        elif least is not None:
            least = positive(least, f"least of {owner}")
        for field, value in {
            "names": names,
            "lower": lower,
            "upper": upper,
            "least": least,
        }.items():
            object.__setattr__(self, field, value)


def stated_least(cardinality: Cardinality, name: str) -> float | None:
    least = cardinality.least
    return least.get(name) if isinstance(least, Mapping) else least


def check_ingredients(cardinality: Cardinality, variables: Sequence[Variable]) -> None:
    numeric = {v.name: v for v in variables if not isinstance(v, Choice)}
    for name in cardinality.names:
        if name not in numeric:
            raise unknown("numeric variable in a cardinality", name, numeric)
        variable, grid = numeric[name], grid_of(numeric[name])
        is_inside = (variable.lower or 0) <= 0 <= (variable.upper or 0) and not variable.log
        is_fixed = variable.lower == variable.upper is not None
        if not is_fixed and not (is_inside and (grid is None or grid.index(0).is_integer())):
            raise InputError(
                f"{name!r} is in a cardinality, so it must be able to be 0. Give it lower=0, and "
                "give the Cardinality its least amount as least="
            )
