"""The mesh updates of PSD-MADS, in levels: a mesh at level η is 4⁻ᵑ of the first.

Inequality 4.2 reads: pollster >= coordinator >= every worker. Rule 4.3, for a worker's own
iterations, is the ordinary MADS update.
"""


def next_subproblem(last: int, success: bool, coordinator: int) -> int:
    """Rule 4.4: the level at which a worker starts again, from the one at which it stopped."""
    return max(last - 1, 0) if success else min(last + 1, coordinator)


def next_iteration(pollster: int, success: bool, workers: int) -> tuple[int, int]:
    """Rules 4.5 and 4.6: the coordinator's and the pollster's levels once the pollster is back.

    `workers` is the finest level that any worker may use, which caps the coordinator's mesh.
    """
    if success:
        return workers, workers
    return max((pollster + 1) // 3, workers), pollster + 1
