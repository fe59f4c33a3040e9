"""What the benchmarks share: processes, a simulated clock, and tables in the docs."""

import argparse
import hashlib
import heapq
import json
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parents[1] / "docs"
CACHE = Path(__file__).with_name("cache")


def in_parallel(function, *arguments):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *arguments))


def kept(key, make):
    """A peer's runs. They are slow to make, so they are kept between calls, under `key`."""
    file = CACHE / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    if not file.exists():
        CACHE.mkdir(exist_ok=True)
        file.write_text(json.dumps(make()))
    return json.loads(file.read_text())


def simulate(optimizer, evaluate, workers, seed):
    """Run with `workers` points in flight on a simulated clock, with log-normal durations.

    Returns the time at which each result came.
    """
    rng, now, running, times = np.random.default_rng(seed), 0.0, [], []
    while True:
        for trial in optimizer.ask_many(workers - len(running)):
            heapq.heappush(running, (now + rng.lognormal(sigma=0.5), trial.id, trial))
        if not running:
            return times
        now, _, trial = heapq.heappop(running)
        optimizer.tell(trial, *evaluate(trial.x))
        times.append(now)


def publish(name, header, rows, footer=""):
    """Print a table, and put it between the `<!-- name -->` marks in docs/benchmarks.md."""
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    table += f"\n\n{footer}" if footer else ""
    print(f"\n{table}", flush=True)
    page, mark = DOCS / "benchmarks.md", f"<!-- {name} -->"
    text = page.read_text(encoding="utf-8")
    text = re.sub(f"{mark}.*{mark}", lambda _: f"{mark}\n{table}\n{mark}", text, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")


def main(description, *steps):
    """Run the steps named on the command line, or all of them."""
    by_name = {step.__name__: step for step in steps}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    for name in parser.parse_args().tables or by_name:
        by_name[name]()
