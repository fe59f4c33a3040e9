"""A cantilever that is light and stiff. No beam is best in both, so the answer is a front."""

from asktell_mads import Choice, Constraint, Objective, Optimizer, Problem, Real

LENGTH, LOAD = 1000, 2000  # mm, N
METALS = {"steel": (7.85e-6, 210e3, 250), "aluminium": (2.70e-6, 69e3, 160)}  # kg/mm³, MPa, MPa

problem = Problem(
    [
        Real("height", 30, 150, step=1, unit="mm"),
        Real("width", 20, 80, step=1, unit="mm"),
        Choice("wall", [1.5, 2, 3, 5, 8], ordered=True, unit="mm"),
        Choice("metal", list(METALS)),
    ],
    [Constraint("share of yield stress", upper=1)],
    objectives=[Objective("mass", unit="kg"), Objective("stiffness", maximize=True, unit="N/mm")],
    recorded=["stress"],
    forbidden=[{"metal": "aluminium", "wall": {"below": 3}}],  # too thin to weld
)


def analyse(height, width, wall, metal):
    density, modulus, yield_stress = METALS[metal]
    inner_height, inner_width = height - 2 * wall, width - 2 * wall
    inertia = (width * height**3 - inner_width * inner_height**3) / 12
    stress = LOAD * LENGTH * height / 2 / inertia
    return {
        "mass": density * LENGTH * (width * height - inner_width * inner_height),
        "stiffness": 3 * modulus * inertia / LENGTH**3,
        "share of yield stress": stress / yield_stress,
        "stress": stress,
    }


optimizer = Optimizer(problem, budget=80)
while trial := optimizer.ask():
    optimizer.tell(trial, analyse(**trial.params))

for beam in optimizer.front:
    mass, stiffness = beam.values.values()
    print(f"{mass:5.1f} kg {stiffness:6.0f} N/mm  {beam.params}")
print("A balanced one:", optimizer.best.params)
