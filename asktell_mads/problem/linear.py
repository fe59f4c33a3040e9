"""Linear constraints that are known beforehand."""

from collections.abc import Mapping

import attrs

from .errors import InputError, finite, limits


@attrs.frozen
class Linear:
    """A weighted sum of variables, by name, that stays between `lower` and `upper` in every trial.

    Equal limits make it an equation, as for fractions that sum to 1.
    """

    coefficients_by_name: Mapping[str, float] = attrs.field(hash=False)
    lower: float | None = attrs.field(default=None, kw_only=True)
    upper: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        given = self.coefficients_by_name
        if not isinstance(given, Mapping):
            raise InputError(f"coefficients_by_name must map names to numbers, not {given!r:.60}")
        coefficients = {
            name: finite(c, f"the coefficient of {name!r}") for name, c in given.items()
        }
        owner = f"the linear constraint on {', '.join(map(str, coefficients)) or 'nothing'}"
        lower, upper = limits(self.lower, self.upper, owner)
        if not any(coefficients.values()) or (lower is None and upper is None):
            raise InputError(
                f"{owner} needs a coefficient that is not 0, and a lower or upper limit"
            )
        for field, value in zip(
            attrs.fields_dict(Linear), (coefficients, lower, upper), strict=True
        ):
            object.__setattr__(self, field, value)
