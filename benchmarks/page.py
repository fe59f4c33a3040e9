"""How long the lab's pages take."""

import io
import re
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from asktell_mads.adapters import Study
from asktell_mads.adapters.lab.web import create_app
from asktell_mads.adapters.study.study import store_of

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


@contextmanager
def served(results):
    """A study with so many results, its web app, and a function that makes one more."""
    rng = np.random.default_rng(0)
    truth, spread = response(rng)

    def add_to(run):
        x = [*rng.integers(51, size=3) / 50, rng.integers(3), rng.integers(2)]
        run.add(x, truth(x[0], x[1], x[3]) + 0.1 * spread * rng.normal())

    with TemporaryDirectory() as folder, Study.create(Path(folder, "s"), PROBLEM) as study:
        with store_of(study).transaction():
            for _ in range(results):
                add_to(study)
        yield study, create_app(study, "127.0.0.1", None).test_client(), partial(add_to, study)


def timed(call):
    started = time.process_time()
    assert call().status_code in (200, 303)
    return time.process_time() - started


def load_times(results):
    """Of each page, just after a new result. The median of three."""
    times = []
    with served(results) as (study, client, add_one):

        def with_pictures():
            pictures = re.findall('src="(/plots[^?]*)', client.get("/learnt").text)
            return max(map(client.get, pictures), key=lambda response: response.status_code)

        for _ in range(3):
            add_one(), study.ask_many(4 - len(study.pending))
            pages = [partial(client.get, path) for path in ("/", "/results?sort=f", "/learnt")]
            times.append([timed(call) for call in (*pages, with_pictures)])
    return np.median(times, axis=0)


def sheet_times(results, rows=200):
    """Of a sheet that answers pending runs, and of one that then corrects them all."""
    with served(results) as (study, client, _):
        ids = [trial.id for trial in study.ask_many(rows)]

        def upload(value):
            sheet = "\n".join(["id,f", *(f"{id},{value + id % 7 / 9:.2f}" for id in ids)])
            client.post("/preview", data={"sheet": (io.BytesIO(sheet.encode()), "runs.csv")})
            shown = re.search('name="shown" value="(.*?)"', client.get("/sheet").text)[1]
            return client.post("/sheet", data={"shown": shown})

        return [timed(partial(upload, value)) for value in (0, 0.5)]


def page():
    sizes = 50, 3000
    titles = ["the bench", "the results, sorted", "what was learnt", "and then its pictures"]
    titles += ["a sheet that answers 200 runs, with its preview", "one that corrects those 200"]
    columns = [[*load_times(size), *sheet_times(size)] for size in sizes]
    rows = [[title, *(f"{t:.2f}" for t in ts)] for title, *ts in zip(titles, *columns, strict=True)]
    publish("page", ["", *(f"{size:,} results, s" for size in sizes)], rows)


if __name__ == "__main__":
    main(__doc__, page)
