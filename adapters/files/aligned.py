"""Tables whose columns are lined up with spaces."""

import re
from collections import Counter
from collections.abc import Iterator

from .cells import Cell

_PHRASE = re.compile(r"\S+(?: \S+)*")  # two spaces end it
_WORD = re.compile(r"\S+(?: [(\[][^\s]*[)\]])?")  # one does, unless a unit in brackets follows
_SEPARATED = re.compile(r"[;\t|]|,\S*,|\D,\D")  # unlike a decimal comma, or 1,4-dioxane
_SAMPLE = 100  # lines

Span = tuple[int, int]


def aligned_rows(text: str) -> Iterator[list[list[Cell]]]:
    """The rows, for each way of splitting the lines that gives most of them several cells."""
    lines = ["" if re.fullmatch(r"[-=_ ]{5,}", line) else line for line in text.split("\n")]
    sample = [line for line in lines[:_SAMPLE] if line.strip()]
    if 2 * sum(bool(_SEPARATED.search(line)) for line in sample) > len(sample):
        return
    for cell in (_PHRASE, _WORD):
        found = [[match.span() for match in cell.finditer(line)] for line in sample]
        counts = Counter(len(spans) for spans in found if len(spans) > 1)
        if 2 * counts.total() > len(sample):
            width = max(counts, key=lambda count: (counts[count] > 1, count))
            full = (spans for spans in found if len(spans) == width)
            columns = [(min(s)[0], max(end for _, end in s)) for s in zip(*full, strict=True)]
            yield [_placed(list(cell.finditer(line)), columns) for line in lines]


def _placed(cells: list[re.Match[str]], columns: list[Span]) -> list[Cell]:
    """In a row with gaps or with further words, each goes to the column that it is nearest to."""
    if len(cells) == len(columns):
        return [cell[0] for cell in cells]
    row = [""] * len(columns)
    for cell in cells:
        gaps = [max(start, cell.start()) - min(end, cell.end()) for start, end in columns]
        k = gaps.index(min(gaps))
        row[k] = f"{row[k]} {cell[0]}".strip()
    return list(row)
