"""How a broken rule is reported."""


def require(condition: object, rule: str) -> None:
    """Like `assert`, but `python -O` cannot remove it."""
    if not condition:
        raise AssertionError(rule)
