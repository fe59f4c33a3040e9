"""A search of your own: try the midpoint of the two best points so far."""

from collections import Counter

from asktell_mads import Strategy, minimize
from asktell_mads.searches import Search, Speculative


class Midpoint(Search):
    def propose(self, view):
        usable = [evaluation for evaluation in view.history if evaluation.feasible]
        if len(usable) >= 2:
            first, second = sorted(usable, key=lambda evaluation: evaluation.value)[:2]
            yield (first.x + second.x) / 2


strategy = Strategy(searches=[Midpoint(), Speculative()])
run = minimize(lambda x: abs(x[0] - 1) + 3 * abs(x[1] + 2), [5, 5], strategy=strategy, budget=200)
print(run.best)
print(Counter(evaluation.origin for evaluation in run.history))
