"""The Halton sequence, and its rounding to integer directions (thesis 5.2.1 and 5.2.2)."""

import heapq
import math
from collections.abc import Sequence
from functools import cache


@cache
def _primes(count: int) -> tuple[int, ...]:
    found: list[int] = []
    candidate = 2
    while len(found) < count:
        if all(candidate % prime for prime in found):
            found.append(candidate)
        candidate += 1
    return tuple(found)


def halton(t: int, n: int) -> list[float]:
    """Element t of the Halton sequence in n dimensions: t's digits, mirrored, in n prime bases."""
    point = []
    for base in _primes(n):
        rest, mirrored, scale = t, 0, 1
        while rest:
            mirrored, scale, rest = mirrored * base + rest % base, scale * base, rest // base
        point.append(mirrored / scale)
    return point


def adjusted(direction: Sequence[float], ratio: int) -> list[int]:
    """The longest round(α · direction) whose squared norm is at most `ratio` (problem 5.3).

    Rounding moves a vector by at most √n / 2, so α is near √ratio. From a safe α below that, the
    entries grow by one at known values of α; this takes them in order while the norm allows.
    """
    sizes = [abs(entry) for entry in direction]
    alpha = max(math.sqrt(ratio) - math.sqrt(len(sizes)) / 2, 0) / math.hypot(*sizes)
    entries = [int(alpha * size + 0.5) for size in sizes]
    room = ratio - sum(entry * entry for entry in entries)
    upcoming = sorted(((entries[i] + 0.5) / size, i) for i, size in enumerate(sizes) if size)
    while (cost := 2 * entries[i := upcoming[0][1]] + 1) <= room:
        room, entries[i] = room - cost, entries[i] + 1
        heapq.heapreplace(upcoming, ((entries[i] + 0.5) / sizes[i], i))
    return [entry if sign > 0 else -entry for entry, sign in zip(entries, direction, strict=True)]
