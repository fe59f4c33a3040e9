"""How long the lab's page takes."""

import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from asktell_mads.adapters import Study
from asktell_mads.adapters.lab.web import create_app

from asktell_mads import Choice, Problem, Real

from .common import main, publish

NUMBERS = [Real(name, 0, 1, step=0.02) for name in "abc"]
PROBLEM = Problem([*NUMBERS, Choice("kind", [*"xyz"]), Choice("lot", [*"pq"])], noisy=True)


def response(rng):
    """Of two strong numbers and a weaker choice. The other two variables are idle."""
    peak, offsets = rng.uniform(0.55, 0.9), rng.permutation([-0.35, 0, 0.35])
    slope, twist = rng.choice([-1, 1]) * rng.uniform(1.4, 2), rng.uniform(-1, 1)

    def of(a, b, kind):
        bump = 1.6 * np.exp(-(((a - peak) / 0.35) ** 2))
        return bump + (slope + twist * (a - 0.5)) * (b - 0.5) + offsets[int(kind)]

    return of, np.std([of(*rng.random(2), rng.integers(3)) for _ in range(300)])


def load_time(results):
    """Of the front page and its pictures, just after a new result. The median of three."""
    rng = np.random.default_rng(0)
    truth, spread = response(rng)
    with TemporaryDirectory() as folder, Study.create(Path(folder, "s"), PROBLEM) as study:
        client, times = create_app(study, "127.0.0.1", None).test_client(), []
        for count in range(results + 3):
            x = [*rng.integers(51, size=3) / 50, rng.integers(3), rng.integers(2)]
            study.add(x, truth(x[0], x[1], x[3]) + 0.1 * spread * rng.normal())
            if count >= results:
                study.ask_many(4 - len(study.pending))
                started = time.process_time()
                pictures = re.findall('src="(/plots[^?]*)', client.get("/").text)
                between = time.process_time()
                assert all(client.get(picture).status_code == 200 for picture in pictures)
                times.append([between - started, time.process_time() - started])
    return np.median(times, axis=0)


def page():
    few, many = load_time(50), load_time(500)
    figures = zip(("the page", "with its pictures"), few, many, strict=True)
    rows = [[what, f"{a:.2f}", f"{b:.2f}", f"{b / a:.1f}"] for what, a, b in figures]
    publish("page", ["", "50 results, s", "500 results, s", "ratio"], rows)


if __name__ == "__main__":
    main(__doc__, page)
