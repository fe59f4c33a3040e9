"""One step of an iteration, a search or the poll, as a queue of points waiting their turn."""

import attrs

from ..geometry.space import Site
from ..record.comparison import is_better, rank
from ..record.history import History, cache_key
from ..record.point import Point


@attrs.define
class Lane:
    origin: str
    search: int | None = None  # its index in the strategy
    allowance: float = 0  # how many more points the search may propose in this iteration
    asynchronous: bool = False  # it is filled again without waiting for its results
    round: int = 0
    closed: bool = False
    complete: bool = False  # it goes on after a success
    surrogate: bool = False
    resumes_mesh: bool = False
    step_from: Point | None = None  # the point that it steps from, if its steps are worth following
    queue: list[Site] = attrs.Factory(list)  # the next point is last
    awaited: list[Site] = attrs.Factory(list)
    unranked: list[Site] = attrs.Factory(list)  # held back until the surrogate has judged them
    benchmark: Site | None = None  # what they must beat on the surrogate

    def collect(self, history: History) -> list[Point]:
        """Catch up with the history, and return the results that have come back."""
        queue, surrogate = self.queue, self.surrogate
        while queue and not history.is_new(cache_key(queue[-1], surrogate)):
            self.awaited.append(queue.pop())
        results, awaited, self.awaited = [], self.awaited, []
        for site in awaited:
            key = cache_key(site, surrogate)
            if (point := history.cache.get(key)) is not None:
                results.append(point)
            elif key in history.in_flight:
                self.awaited.append(site)
            else:  # released
                queue.append(site)
        return results

    def hold_for_ranking(self, history: History, benchmark: Site | None) -> None:
        """Send the queue through the surrogate first."""
        self.unranked = [site for site in reversed(self.queue) if site.key not in history.cache]
        self.benchmark, self.surrogate = benchmark, True
        self.queue = self.unranked[::-1] + ([benchmark] if benchmark and self.unranked else [])

    def queue_ranked(self, history: History, order: bool) -> None:
        """Queue the points held back, now that the surrogate has judged them."""

        def cheap(site: Site) -> Point:
            return history.cache[cache_key(site, True)]

        sites = self.unranked
        if order:
            sites = sorted(sites, key=lambda site: rank(cheap(site)))
        if self.benchmark is not None and cheap(self.benchmark).usable:
            sites = [site for site in sites if is_better(cheap(site), cheap(self.benchmark))]
        self.queue, self.unranked, self.surrogate = sites[::-1], [], False
