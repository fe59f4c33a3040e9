"""Calibrate a simulator against measurements: an epidemic, from its weekly counts of the sick."""

import numpy as np

from asktell_mads import Optimizer, Problem, Real

PEOPLE, WEEKS = 10_000, 20


def simulate(contacts, recovery, first_cases):
    """The sick at the end of each week. Its time step is too long for a violent outbreak."""
    healthy, sick, counts = PEOPLE - first_cases, first_cases, []
    for day in range(1, 7 * WEEKS + 1):
        infected = contacts * healthy * sick / PEOPLE
        healthy, sick = healthy - infected, sick + infected - recovery * sick
        if healthy < 0:
            raise ArithmeticError("the simulation diverged")
        if day % 7 == 0:
            counts.append(sick)
    return np.array(counts)


# These stand in for your measurements, which are 5% off.
measured = simulate(0.25, 0.1, 5) * np.random.default_rng(0).lognormal(0, 0.05, WEEKS)

variables = [Real("contacts", 0.05, 3), Real("recovery", 0.02, 0.5), Real("first_cases", 1, 100)]
optimizer = Optimizer(Problem(variables, residuals=WEEKS), budget=100)
while trial := optimizer.ask():
    try:
        # In logarithms, every week is about as noisy as any other.
        optimizer.tell(trial, np.log(simulate(**trial.params) / measured))
    except ArithmeticError as error:
        optimizer.fail(trial, str(error))

for name, error in optimizer.parameter_errors().items():
    print(f"{name} = {optimizer.best.params[name]:.4g} ± {error:.1g}")
correlation = optimizer.parameter_correlations()["contacts"]["first_cases"]
print(f"More first cases can make up for fewer contacts: their correlation is {correlation:.2f}.")
