"""A steel cantilever, 2 m long, of rectangular section, with 5 kN at its tip.

Reads the width and the height in mm. Prints the mass in kg, the stress in MPa and the sag in mm.
"""

import sys

LENGTH, LOAD, DENSITY, STIFFNESS = 2000, 5000, 7.85e-6, 210_000

with open(sys.argv[-1]) as file:
    width, height = map(float, file.read().split())
inertia = width * height**3 / 12
mass = DENSITY * width * height * LENGTH
stress = LOAD * LENGTH * height / 2 / inertia
sag = LOAD * LENGTH**3 / (3 * STIFFNESS * inertia)
if "--excess" in sys.argv:  # NOMAD's convention: a constraint is met at 0 or below
    stress, sag = stress - 200, sag - 10
print(mass, stress, sag)
