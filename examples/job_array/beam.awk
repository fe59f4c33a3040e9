# A steel cantilever, 2 m long, of rectangular section, with 5 kN at its tip.
# Reads the width and the height in mm. Prints the mass in kg, the stress in MPa and the sag in mm.
{
    inertia = $1 * $2 ^ 3 / 12
    print 7.85e-6 * $1 * $2 * 2000, 5000 * 2000 * $2 / 2 / inertia, 5000 * 2000 ^ 3 / (3 * 210000 * inertia)
}
