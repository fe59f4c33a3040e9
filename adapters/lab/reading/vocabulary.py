"""The other words that a study's sheets may use, such as a name from before it was changed."""

import attrs


@attrs.define
class Vocabulary:
    titles: dict[str, str | None] = attrs.Factory(dict)  # folded; None is a column to pass over
    spellings: dict[str, dict[str, str]] = attrs.Factory(dict)  # by name: what a cell stands for
    defaults: dict[str, str] = attrs.Factory(dict)  # of the settings that older sheets lack
    optional: set[str] = attrs.Factory(set)  # the outputs that older sheets lack
    former_units: dict[str, list[str]] = attrs.Factory(dict)
    left_out: set[str] = attrs.Factory(set)  # the digests of rows
