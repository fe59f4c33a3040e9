"""Classic functions with several basins, each with the box of each variable, and their number.

The formulas are those collected by Jamil and Yang (2013). Boxes are not centred on the optimum.
"""

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

HARTMANN_3 = (
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
HARTMANN_6 = (
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)
SHEKEL = [
    ((4, 4, 4, 4), 0.1),
    ((1, 1, 1, 1), 0.2),
    ((8, 8, 8, 8), 0.2),
    ((6, 6, 6, 6), 0.4),
    ((3, 7, 3, 7), 0.4),
]
LANGERMANN = [((3, 5), 1), ((5, 2), 2), ((2, 1), 5), ((1, 4), 2), ((7, 9), 3)]


def squared(x):
    return np.dot(x, x)


def hartmann(x):
    wells = zip((1, 1.2, 3, 3.2), *(HARTMANN_3 if len(x) == 3 else HARTMANN_6), strict=True)
    return -sum(depth * exp(-np.dot(a, (x - np.divide(p, 1e4)) ** 2)) for depth, a, p in wells)


def levy(x):
    w = (x + 3) / 4
    inner = sum((v - 1) ** 2 * (1 + 10 * sin(pi * v + 1) ** 2) for v in w[:-1])
    return sin(pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * sin(sqrt(abs(b + a / 2))) - a * sin(sqrt(abs(a - b)))


def index(x):
    return np.arange(1, len(x) + 1)


# The default was tuned on functions of the first group, and never run on the second before.
GROUPS = {
    "tuned on": {
        "camel": (
            lambda x: (
                4 * x[0] ** 2
                - 2.1 * x[0] ** 4
                + x[0] ** 6 / 3
                + x.prod()
                - 4 * x[1] ** 2
                + 4 * x[1] ** 4
            ),
            -2,
            2.5,
            2,
        ),
        "holder": (
            lambda x: -abs(sin(x[0]) * cos(x[1])) * exp(abs(1 - sqrt(squared(x)) / pi)),
            -10,
            10,
            2,
        ),
        "schwefel": (lambda x: -x @ sin(sqrt(abs(x))), -500, 500, 2),
        "hartmann 3": (hartmann, 0, 1, 3),
        "alpine": (lambda x: -sqrt(x.prod()) * sin(x).prod(), 0, 10, 3),
        "michalewicz": (lambda x: -sin(x) @ sin(index(x) * x * x / pi) ** 20, 0, pi, 3),
        "shekel": (lambda x: -sum(1 / (squared(x - at) + c) for at, c in SHEKEL), 0, 10, 4),
        "ackley": (
            lambda x: -20 * exp(-sqrt(squared(x) / len(x)) / 5) - exp(cos(2 * pi * x).mean()),
            -15,
            30,
            4,
        ),
        "styblinski": (lambda x: sum(x**4 / 2 - 8 * x**2 + 2.5 * x), -5, 5, 4),
        "levy": (levy, -10, 10, 5),
        "hartmann 6": (hartmann, 0, 1, 6),
    },
    "set aside": {
        "eggholder": (eggholder, -512, 512, 2),
        "drop wave": (
            lambda x: -(1 + cos(12 * sqrt(squared(x)))) / (squared(x) / 2 + 2),
            -2,
            3.5,
            2,
        ),
        "langermann": (
            lambda x: sum(
                c * exp(-squared(x - at) / pi) * cos(pi * squared(x - at)) for at, c in LANGERMANN
            ),
            0,
            10,
            2,
        ),
        "mccormick": (
            lambda x: sin(x.sum()) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1],
            -3,
            4,
            2,
        ),
        "bird": (
            lambda x: (
                sin(x[0]) * exp((1 - cos(x[1])) ** 2)
                + cos(x[1]) * exp((1 - sin(x[0])) ** 2)
                + (x[0] - x[1]) ** 2
            ),
            -2 * pi,
            2 * pi,
            2,
        ),
        "rastrigin": (lambda x: sum(x * x - 10 * cos(2 * pi * x)), -3, 5, 3),
        "alpine 1": (lambda x: sum(abs(x * sin(x) + x / 10)), -6, 10, 4),
        "dixon price": (
            lambda x: (x[0] - 1) ** 2 + index(x)[1:] @ (2 * x[1:] ** 2 - x[:-1]) ** 2,
            -3,
            4,
            4,
        ),
        "griewank": (lambda x: squared(x) / 4000 - cos(x / sqrt(index(x))).prod(), -30, 50, 5),
        "cosine mixture": (lambda x: squared(x) - cos(5 * pi * x).sum() / 10, -0.7, 1, 6),
    },
}
