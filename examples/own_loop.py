"""Drive the optimizer yourself, four experiments at a time, some of which go wrong."""

from asktell_mads import Choice, Constraint, Integer, Optimizer, Problem, Real

problem = Problem(
    [
        Real("temperature", 20, 90, step=0.5),
        Integer("passes", 1, 8),
        Choice("solvent", ["water", "ethanol"]),
    ],
    [Constraint("impurity", upper=2.0)],
    objective="yield",
    maximize=True,
)


def experiment(temperature, passes, solvent):
    if solvent == "ethanol" and temperature > 78:
        raise RuntimeError("boiled over")
    product = 80 - (temperature - 70) ** 2 / 50 - (passes - 5) ** 2 + 6 * (solvent == "ethanol")
    return product, temperature / 32


optimizer = Optimizer(problem, budget=100)
while trials := optimizer.ask_many(4):
    for trial in trials:
        try:
            product, impurity = experiment(**trial.params)
        except RuntimeError as error:
            optimizer.fail(trial, str(error))
        else:
            optimizer.tell(trial, product, {"impurity": impurity})

print(optimizer.best)
print(optimizer.stop_message)
