# As beam.awk, but in NOMAD's convention: a constraint is met at 0 or below.
{
    inertia = $1 * $2 ^ 3 / 12
    print 7.85e-6 * $1 * $2 * 2000, 5000 * 2000 * $2 / 2 / inertia - 200, 5000 * 2000 ^ 3 / (3 * 210000 * inertia) - 10
}
